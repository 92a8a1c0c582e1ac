//! Recordings of the official servers and their validator, read from `WOLFLEAGUE_CONFORMANCE`.

mod shared;

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::process::Command;

use game::{Reply, RuleSet, Rules, Seat};
use serde_json::Value;
use shared::{data, logs};
use wire::log::Log;
use wire::{Announced, Encoder};

/// Removes the differences that are meant.
fn comparable(mut packet: Value) -> Value {
    if let Some(setting) = packet["gameSetting"].as_object_mut() {
        for key in ["randomSeed", "timeLimit", "enableRoleRequest"] {
            setting.entry(key).and_modify(|value| *value = Value::Null);
        }
    }
    for (key, value) in packet["gameInfo"].as_object_mut().into_iter().flatten() {
        if key.to_lowercase().ends_with("votelist") {
            value.as_array_mut().unwrap().sort_by_key(|vote| vote["agent"].as_i64());
        }
    }
    packet
}

fn transcript(log: &Path, rule_set: RuleSet) -> BTreeMap<u64, VecDeque<Value>> {
    let unpacked = Command::new("xz").arg("-dc").arg(log.with_extension("jsonl.xz")).output().unwrap();
    let mut seats = BTreeMap::<u64, VecDeque<Value>>::new();
    for row in serde_json::Deserializer::from_slice(&unpacked.stdout).into_iter::<Value>().map(Result::unwrap)
    {
        if !["NAME", "ROLE"].contains(&row["packet"]["request"].as_str().unwrap().to_uppercase().as_str()) {
            seats.entry(row["seat"].as_u64().unwrap()).or_default().push_back(row);
        }
    }
    if rule_set.is_classic() {
        seats
            .values_mut()
            .for_each(|rows| assert_eq!(rows.pop_back().unwrap()["packet"], rows.back().unwrap()["packet"]));
    }
    seats
}

#[test]
fn recorded_games_replay_to_the_same_packets_and_log() {
    let Some(folder) = data("recorded_games_replay_to_the_same_packets_and_log", "wire") else { return };
    let mut games = 0;
    for &rule_set in RuleSet::ALL {
        for path in logs(&folder.join(rule_set.word())) {
            let text = wire::text::read(&path).unwrap();
            let log = Log::parse(rule_set, &text).unwrap();
            let replay =
                log.verify(Rules::shipped(rule_set)).unwrap_or_else(|error| panic!("{path:?}: {error}"));
            let mut expected = transcript(&path, rule_set);
            let mut encoder = Encoder::new(Announced::default());
            let game = replay.play(|game, call| {
                let row = expected.get_mut(&call.seat.number().into()).unwrap().pop_front().unwrap();
                let mut sent = Vec::new();
                encoder.encode(&game.view(call.seat), call.request, &mut sent);
                assert!(sent.is_ascii());
                assert_eq!(
                    comparable(serde_json::from_slice(&sent).unwrap()),
                    comparable(row["packet"].clone()),
                    "{path:?}"
                );
                match row["reply"].as_str() {
                    Some(line) if call.request.wants_target() => {
                        wire::parse_target(line).and_then(Seat::new).map_or(Reply::Nothing, Reply::Target)
                    }
                    Some(line) => Reply::Say(line.to_owned().into()),
                    None => Reply::Nothing,
                }
            });
            assert!(expected.values().all(VecDeque::is_empty), "{path:?}: packets were left unsent");
            assert_eq!(wire::log::write(rule_set, game.events(), &log.names), text, "{path:?}");
            games += 1;
        }
    }
    assert_eq!(games, 56);
}

#[test]
fn contest_logs_verify() {
    let Some(folder) = data("contest_logs_verify", "contest-logs") else { return };
    let mut games = 0;
    let mut failures = Vec::new();
    for (contest, rule_set, settings) in [
        ("gat2016", RuleSet::V03, &[("opening_whisper", "false")][..]),
        ("gat2017", RuleSet::V04, &[("executed_dies", "at_dawn"), ("max_whisper_turn", "10")]),
        ("cedec2017", RuleSet::V04, &[]),
        ("gat2018", RuleSet::V04, &[]),
        ("cedec2018", RuleSet::V04, &[]),
        ("anac2019", RuleSet::V05, &[]),
        ("anac2020", RuleSet::V06, &[]),
    ] {
        let mut rules = Rules::shipped(rule_set);
        settings.iter().for_each(|(name, value)| rules.set(name, value).unwrap());
        let tables = ["05", "15"].map(|seats| folder.join(format!("{contest}-{seats}-seats")));
        for path in tables.iter().filter(|table| table.exists()).flat_map(|table| logs(table)) {
            let log = Log::parse(rule_set, &wire::text::read(&path).unwrap());
            if let Err(error) = log.and_then(|log| log.verify(rules).map(drop)) {
                failures.push(format!("{}: {error}", path.display()));
            }
            games += 1;
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert_eq!(games, 650);
}

#[test]
fn utterances_get_the_official_verdict_and_normal_form() {
    let Some(path) = data("utterances_get_the_official_verdict_and_normal_form", "utterances.tsv") else {
        return;
    };
    let grammar = Rules::shipped(RuleSet::V06).grammar();
    let text = std::fs::read_to_string(path).unwrap();
    let differing: Vec<_> = text
        .lines()
        .filter(|row| {
            let [utterance, verdict, normal] = row.split('\t').collect::<Vec<_>>()[..] else {
                panic!("{row}")
            };
            let ours =
                grammar.parse(utterance).ok().map(|sentence| sentence.normalized().text(grammar.dialect));
            ours.as_deref() != (verdict == "valid").then_some(normal)
        })
        .collect();
    assert_eq!(differing, [""; 0]);
    assert!(text.lines().count() > 2000);
}

#[test]
fn a_log_that_several_rule_sets_can_be_bent_to_is_given_the_one_whose_talk_it_has() {
    let Some(folder) = data("finding a log's settings", "contest-logs/gat2017-15-seats") else { return };
    for log in logs(&folder).iter().take(10) {
        let rules = wire::detect::rules_of(&wire::text::read(log).unwrap(), Rules::default()).unwrap();
        assert!(rules.validate_utterance, "{}: {}", log.display(), wire::detect::flags_for(rules));
    }
}
