//! Games of the natural-language division's own server, read from `WOLFLEAGUE_CONFORMANCE`.

mod shared;

use std::collections::VecDeque;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use game::nlp::{Character, Game, Player, Reply, Settings, Step};
use game::{Chance, Draw, Seat, Seats};
use league::nlp::Setup;
use serde_json::Value;
use shared::{data, logs};
use wire::nlp::log::{self, Log};

fn unpack(path: &Path) -> Vec<Value> {
    let unpacked = Command::new("xz").arg("-dc").arg(path).output().unwrap();
    serde_json::Deserializer::from_slice(&unpacked.stdout).into_iter().map(Result::unwrap).collect()
}

/// A packet's `setting` has the names of a league file's `[game]`, but leaves out limits that are off.
fn settings_in(packet: &Value) -> Settings {
    let mut setting = packet["setting"].clone();
    setting
        .as_object_mut()
        .unwrap()
        .retain(|key, _| !["agent_count", "role_num_map"].contains(&key.as_str()));
    for (channel, key) in
        ["talk", "whisper"].into_iter().flat_map(|c| [(c, "base_length"), (c, "mention_length")])
    {
        setting[channel]["max_length"].as_object_mut().unwrap().entry(key).or_insert(Value::Null);
    }
    Settings { edition: game::nlp::Edition::February2026, ..Setup::from_table(&setting).unwrap().settings }
}

struct AsRecorded<'a>(&'a Log);

impl Chance for AsRecorded<'_> {
    fn pick(&mut self, draw: Draw, among: Seats, event: usize) -> Seat {
        let action = &self.0.events[event].action;
        let seat = if draw == Draw::Speaker { action.actor() } else { action.target() };
        seat.filter(|&seat| among.contains(seat)).unwrap()
    }
}

/// Returns the number of packets that were compared.
fn replay(path: &Path) -> usize {
    let text = std::fs::read_to_string(path).unwrap();
    let (logged, name) = (Log::parse(&text).unwrap(), path.display());
    let mut rows = VecDeque::from(unpack(&path.with_extension("jsonl.xz")));
    rows.drain(..2 * logged.players.len());
    let first = rows[0]["to_agent"].clone();
    let (settings, game_id) = (Arc::new(settings_in(&first)), first["info"]["game_id"].as_str().unwrap());
    let player = |(player, row): (&Player, &Value)| {
        let profile = row["to_agent"]["info"]["profile"].as_str().map(str::to_owned);
        Player { role: player.role, character: Character { profile, ..player.character.clone() } }
    };
    let mut game =
        Game::new(settings.clone(), logged.players.iter().zip(&rows).map(player).collect()).unwrap();
    // The one meant difference: without lengths that server turned all talk into Over, and later ones do not.
    let loses_talk = settings.talk.lengths.base.is_none() && settings.talk.lengths.per_agent.is_none();
    let mut packets = 0;
    while let Some(Step::Call(call)) = game.next(&mut AsRecorded(&logged)) {
        let row = rows.pop_front().unwrap_or_else(|| panic!("{name}: {call:?} was not recorded"));
        let ours: Value =
            serde_json::from_str(&wire::nlp::packet::encode(&game.view(call.seat), call.request, game_id))
                .unwrap();
        assert_eq!(
            (u64::from(call.seat.number()), &ours),
            (row["seat"].as_u64().unwrap(), &row["to_agent"]),
            "{name}"
        );
        packets += 1;
        let mut reply = None;
        if rows.front().is_some_and(|next| next["from_agent"].is_string()) {
            reply = rows.pop_front().map(|row| row["from_agent"].as_str().unwrap().to_owned());
        }
        // After a timeout the server asks for the name, and perhaps gets something.
        if rows.front().is_some_and(|next| next["to_agent"]["request"] == "NAME") {
            rows.pop_front();
            while rows.front().is_some_and(|next| next["from_agent"].is_string()) {
                rows.pop_front();
            }
        }
        if !call.request.is_notice()
            && reply.is_none()
            && rows.iter().all(|later| later["seat"] != row["seat"])
        {
            game.break_seat(call.seat);
        }
        let is_lost = |text: &str| loses_talk && !call.request.wants_target() && !text.contains("Skip");
        game.answer(
            reply
                .as_deref()
                .map_or(Reply::Nothing, |text| Reply::Text(if is_lost(text) { "Over" } else { text })),
        );
    }
    assert!(rows.is_empty(), "{name}: {} was not sent", rows[0]);
    assert_eq!(log::write(&game, &logged.names), text, "{name}");
    wire::nlp::verify(&logged, settings).unwrap_or_else(|error| panic!("{name}: {error}"));
    packets
}

#[test]
fn the_recorded_games_replay_to_the_same_packets_and_logs() {
    let Some(folder) = data("nlp recordings", "nlp/recorded") else { return };
    let packets: Vec<usize> = logs(&folder).iter().map(|path| replay(path)).collect();
    assert_eq!(packets.len(), 22);
    println!("{} packets", packets.iter().sum::<usize>());
}

fn contest_logs(test: &str) -> Vec<(String, String)> {
    let Some(folder) = data(test, "nlp/contest-logs") else { return Vec::new() };
    let contests =
        std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_dir());
    let read = |path: std::path::PathBuf| (path.display().to_string(), wire::text::read(&path).unwrap());
    let all: Vec<_> = contests.flat_map(|contest| logs(&contest)).map(read).collect();
    assert_eq!(all.len(), 52);
    all
}

fn verify(text: &str) -> Result<Game, wire::text::LineError> {
    wire::nlp::verify_as_told(&Log::parse(text)?)
}

#[test]
fn the_contest_logs_verify_under_the_settings_that_they_tell_of() {
    for (name, text) in contest_logs("nlp contest logs") {
        let game = verify(&text).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(game.settings().talk.duration_ms.is_some(), name.contains("freeform"), "{name}");
        assert_eq!((game.settings().vote.rounds, game.settings().allow_no_target), (1, false), "{name}");
    }
}

#[test]
fn the_logs_of_2026_verify_under_the_default_edition_with_four_utterances_a_day() {
    for (name, text) in
        contest_logs("nlp logs of 2026").into_iter().filter(|(name, _)| name.contains("jsai2026"))
    {
        let mut settings = game::nlp::Settings::shipped(talk::Language::Japanese);
        (settings.talk.lengths, settings.whisper.lengths) = Default::default();
        settings.talk.duration_ms = name.contains("freeform").then_some(600_000);
        let verified = wire::nlp::verify(&Log::parse(&text).unwrap(), settings.into());
        verified.unwrap_or_else(|error| panic!("{name}: {error}"));
    }
}

#[test]
fn a_contest_log_fails_once_a_line_that_the_rules_decide_is_changed_or_lost() {
    let changes = [
        ("HUMAN", "WEREWOLF"),
        ("DEAD", "ALIVE"),
        (",true", ",false"),
        (",SEER,", ",VILLAGER,"),
        (",talk,1,", ",talk,2,"),
    ];
    for (name, text) in contest_logs("changed nlp contest logs") {
        let lines: Vec<&str> = text.lines().collect();
        for (number, line) in lines.iter().enumerate() {
            let with = |line: &[&str]| [&lines[..number], line, &lines[number + 1..]].concat().join("\n");
            let kind = line.split(',').nth(1).unwrap();
            if ["execute", "attack", "result"].contains(&kind) {
                assert!(verify(&with(&[])).is_err(), "{name} passes without {line}");
            }
            let is_sampled = !["status", "talk", "whisper"].contains(&kind) || number % 10 == 6;
            for (from, to) in
                changes.iter().filter(|(from, _)| is_sampled && line.find(from).is_some_and(|at| at < 25))
            {
                let is_free_text = ["talk", "whisper"].contains(&kind) && !from.starts_with(",talk");
                assert!(
                    is_free_text || verify(&with(&[&line.replacen(from, to, 1)])).is_err(),
                    "{name}: {line} with {to}"
                );
            }
        }
    }
}
