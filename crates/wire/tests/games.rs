//! Whole games by unruly agents, under every rule set and mix of settings.

use game::*;
use proptest::prelude::{ProptestConfig, prop_assert, prop_assert_eq, proptest};
use proptest::test_runner::RngSeed;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wire::log::Log;
use wire::{Announced, Encoder};

const WORDS: &[&str] = &[
    "Over",
    "Over",
    "Over",
    "Over",
    "Skip",
    "Skip",
    "",
    "VOTE Agent[02]",
    "Agent[01] VOTE Agent[03]",
    "Agent[01] Over",
    "REQUEST(VOTE Agent[01])",
    "NOT (VOTE ANY) ",
    "こんにちは, \"all\"",
    "two\nlines",
    "INQUESTED Agent[01] HUMAN",
];

fn any_rules(rng: &mut ChaCha8Rng) -> (Rules, Vec<Role>) {
    let mut rules = Rules::shipped(*RuleSet::ALL.choose(rng).unwrap());
    let values =
        ["0", "1", "3", "true", "false", "runoff", "random", "team", "ask", "at_dawn", "random_if_all"];
    for _ in 0..rng.random_range(0..150) {
        // Most pairs do not fit, and are refused.
        let _ = rules.set(Rules::SETTINGS.choose(rng).unwrap(), values.choose(rng).unwrap());
    }
    loop {
        let mut deal = match rng.random_range(0..3) {
            0 => (0..rng.random_range(3..=MAX_SEATS)).map(|_| *Role::ALL.choose(rng).unwrap()).collect(),
            size => Mix::standard([5, 15][size - 1]).unwrap().roles(),
        };
        deal.shuffle(rng);
        if Game::new(rules, &deal).is_ok() {
            return (rules, deal);
        }
    }
}

/// Returns the game, and each packet with its seat.
fn play(
    rules: Rules,
    deal: &[Role],
    mut agent: impl FnMut(&Game, Call) -> Reply,
    chance: &mut dyn Chance,
) -> (Game, Vec<(Call, String)>) {
    let (mut game, mut encoder, mut packets) =
        (Game::new(rules, deal).unwrap(), Encoder::new(Announced::default()), Vec::new());
    while let Some(call) = game.next(chance) {
        let mut packet = Vec::new();
        encoder.encode(&game.view(call.seat), call.request, &mut packet);
        packets.push((call, String::from_utf8(packet).unwrap()));
        assert!(packets.len() < 1_000_000, "the game does not end");
        let reply = agent(&game, call);
        let _ = game.answer(reply, chance);
    }
    (game, packets)
}

fn unruly(rng: &mut ChaCha8Rng) -> impl FnMut(&Game, Call) -> Reply {
    move |game, call| match rng.random_range(0..10) {
        0 => Reply::Nothing,
        _ if call.request.wants_target() => {
            Reply::Target(Seat::new(rng.random_range(0..=game.seats().len() + 1)).unwrap())
        }
        _ => Reply::Say((*WORDS.choose(rng).unwrap()).into()),
    }
}

/// Chance that does not depend on how many secret draws came before.
struct Lowest;

impl Chance for Lowest {
    fn pick(&mut self, _: Draw, among: Seats, _: usize) -> Seat {
        among.iter().next().unwrap()
    }
}

fn seat(number: u8) -> Seat {
    Seat::new(number).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..Default::default() })]

    #[test]
    fn games_end_and_their_logs_verify(seed: u64) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (rules, deal) = any_rules(&mut rng);
        let (game, packets) = play(rules, &deal, unruly(&mut rng), &mut Seeded::new([1; 32], seed));
        prop_assert!(game.winner().is_some());
        for (_, packet) in packets.iter().step_by(50) {
            prop_assert!(packet.is_ascii() && serde_json::from_str::<serde_json::Value>(packet).is_ok(), "{}", packet);
        }
        let names: Vec<_> = (0..deal.len()).map(|seat| format!("チーム, {seat}")).collect();
        let log = Log::parse(rules.rule_set, &wire::log::write(rules.rule_set, game.events(), &names)).unwrap();
        prop_assert_eq!(&log.names, &names);
        let replay = log.verify(rules).unwrap();
        prop_assert_eq!(replay.game.events(), game.events());
    }

    /// Two deals that a seat cannot tell apart, played with the same public moves and different
    /// secret ones, send it the same bytes until a difference becomes public.
    #[test]
    fn packets_do_not_depend_on_what_a_seat_may_not_know(seed: u64) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (rules, deal) = any_rules(&mut rng);
        let watcher = rng.random_range(0..deal.len());
        let own = deal[watcher];
        let knows_species = matches!(own, Role::Werewolf | Role::Seer | Role::Medium);
        let fixed = |at: usize| at == watcher || (own == Role::Freemason && deal[at] == own) || (knows_species && deal[at] == Role::Werewolf);
        let mut hidden: Vec<Role> = (0..deal.len()).filter(|&at| !fixed(at)).map(|at| deal[at]).collect();
        hidden.shuffle(&mut rng);
        let other: Vec<Role> = (0..deal.len()).map(|at| if fixed(at) { deal[at] } else { hidden.pop().unwrap() }).collect();
        let watcher = seat(watcher as u8 + rules.first_seat());

        let [first, second] = [(&deal, "VOTE Agent[01]"), (&other, "VOTE Agent[02]")].map(|(deal, secret)| {
            let mut mornings = Vec::new();
            let agent = |game: &Game, call: Call| {
                let view = game.view(call.seat);
                if call.request == Request::DailyInitialize && mornings.len() == view.day() as usize {
                    mornings.push((view.alive(), view.found_dead()));
                }
                let last_human = view.alive().filter(|seat| game.role(seat) != Role::Werewolf).iter().last();
                match call.request {
                    Request::Whisper if own != Role::Werewolf => Reply::Say(secret.into()),
                    Request::Talk => Reply::Say(WORDS[(view.heard(Channel::Talk).len() + call.seat.index()) % WORDS.len()].into()),
                    Request::Attack => last_human.map_or(Reply::Nothing, Reply::Target),
                    Request::Divine | Request::Guard => Reply::Target(watcher),
                    _ => Reply::Nothing,
                }
            };
            let (_, packets) = play(rules, deal, agent, &mut Lowest);
            (mornings, packets.into_iter().filter(|(call, _)| call.seat == watcher).collect::<Vec<_>>())
        });
        let public_until = first.0.iter().zip(&second.0).take_while(|(a, b)| a == b).count();
        let next_morning = format!("\"day\":{public_until},\"divineResult\"");
        let [first, second] = [first.1, second.1].map(|packets| packets.into_iter().take_while(|(call, packet)| call.request != Request::Finish && !packet.contains(&next_morning)).collect::<Vec<_>>());
        prop_assert!(first.len() >= 3);
        prop_assert_eq!(first.iter().zip(&second).find(|(a, b)| a != b), None);
        prop_assert_eq!(first.len(), second.len());
    }
}

use Role::{Bodyguard, Fox, Freemason, Possessed, Seer, Villager, Werewolf};

/// Plays with fixed targets; `votes[n]` is whom seat n + 1 names on day 1.
fn scripted(
    settings: &[(&str, &str)],
    deal: &[Role],
    votes: &[u8],
    night: &[(Request, u8)],
) -> (String, Vec<(Call, String)>) {
    let mut rules = Rules::shipped(RuleSet::V06);
    settings.iter().for_each(|(name, value)| rules.set(name, value).unwrap());
    let agent = |game: &Game, call: Call| match night.iter().find(|(request, _)| *request == call.request) {
        Some(&(_, target)) => Reply::Target(seat(target)),
        None if call.request == Request::Vote && game.day() == 1 => {
            Reply::Target(seat(votes[game.position(call.seat)]))
        }
        None if call.request == Request::Whisper
            && game.view(call.seat).heard(Channel::Whisper).len() < 2 =>
        {
            Reply::Say("ATTACK Agent[05]".into())
        }
        None => Reply::Say("Over".into()),
    };
    let (game, packets) = play(rules, deal, agent, &mut Lowest);
    (wire::log::write(rules.rule_set, game.events(), &[""; 0]), packets)
}

const FIVE: &[Role] = &[Werewolf, Possessed, Seer, Villager, Villager];
const SEVEN: &[Role] = &[Werewolf, Werewolf, Seer, Bodyguard, Freemason, Freemason, Fox];

#[test]
fn a_werewolf_gets_each_day_0_whisper_exactly_once() {
    let (log, packets) = scripted(&[], SEVEN, &[2; 7], &[]);
    let day_0 = packets
        .iter()
        .filter(|(call, _)| call.seat == seat(2))
        .map(|(_, packet)| packet.as_str())
        .collect::<String>();
    assert!(log.contains("0,whisper,1,0,2,ATTACK Agent[05]"));
    for id in 0..3 {
        assert_eq!(day_0.matches(&format!("\"day\":0,\"idx\":{id},")).count(), 1);
    }
}

#[test]
fn the_other_werewolf_still_attacks_after_one_is_executed() {
    let (log, _) = scripted(&[], SEVEN, &[2, 1, 2, 2, 2, 2, 2], &[(Request::Attack, 5)]);
    assert!(log.contains("1,execute,2,WEREWOLF\n1,attackVote,1,5\n1,attack,5,true\n"), "{log}");
}

#[test]
fn the_fox_survives_an_attack_dies_when_divined_and_wins_alone() {
    let (log, _) = scripted(&[], SEVEN, &[2, 1, 2, 2, 2, 2, 2], &[(Request::Attack, 7)]);
    assert!(log.contains("1,attack,7,false\n") && log.ends_with(",OTHERS\n"), "{log}");
    let (log, _) = scripted(&[], SEVEN, &[2; 7], &[(Request::Divine, 7)]);
    assert!(log.contains("0,divine,3,7,HUMAN\n") && log.contains("1,status,7,FOX,DEAD"), "{log}");
}

#[test]
fn freemasons_know_each_other() {
    let (_, packets) = scripted(&[], SEVEN, &[2; 7], &[]);
    assert!(packets[4].1.contains(r#""roleMap":{"5":"FREEMASON","6":"FREEMASON"}"#));
}

#[test]
fn in_a_runoff_the_tied_do_not_vote_and_only_they_can_be_named() {
    let first_round = "1,vote,1,4\n1,vote,2,4\n1,vote,3,5\n1,vote,4,5\n1,vote,5,1\n";
    let (log, _) = scripted(&[("revote", "runoff")], FIVE, &[4, 4, 5, 5, 1], &[]);
    assert!(log.contains(&format!("{first_round}1,vote,1,4\n1,vote,2,4\n1,vote,3,5\n1,execute,4,")), "{log}");
    let (log, _) = scripted(&[("enable_no_execution", "true")], FIVE, &[4, 4, 5, 5, 1], &[]);
    assert!(log.contains(&format!("{first_round}{first_round}1,attack,")), "{log}");
}

#[test]
fn an_invalid_target_is_ignored_or_replaced() {
    let night = [(Request::Divine, 20)];
    assert!(!scripted(&[], FIVE, &[2; 5], &night).0.contains(",divine,"));
    assert!(
        scripted(&[("invalid_target", "random")], FIVE, &[2; 5], &night).0.contains("0,divine,3,1,WEREWOLF")
    );
}

#[test]
fn parity_by_team_counts_the_possessed_with_the_werewolves() {
    let game = |parity| scripted(&[("parity", parity)], FIVE, &[4, 4, 4, 5, 4], &[(Request::Attack, 5)]).0;
    assert!(game("team").ends_with("2,result,2,1,WEREWOLF\n"));
    assert!(game("species").contains("2,execute,"));
}

#[test]
fn over_is_passed_over_or_asked_again() {
    let asked = |over| {
        let mut rules = Rules::shipped(RuleSet::V03);
        rules.set("over", over).unwrap();
        let agent = |game: &Game, call: Call| {
            let opens = call.request == Request::Talk && game.view(call.seat).heard(Channel::Talk).is_empty();
            Reply::Say(if opens { "Skip" } else { "Over" }.into())
        };
        let (game, _) = play(rules, FIVE, agent, &mut Lowest);
        game.events()
            .iter()
            .filter(|event| {
                event.day == 0 && matches!(event.action, Action::Say { channel: Channel::Talk, .. })
            })
            .count()
    };
    assert_eq!((asked("wait"), asked("ask")), (6, 10));
}

#[test]
fn falsified_logs_fail_at_the_line_that_was_changed() {
    let (log, _) = scripted(&[], FIVE, &[4, 4, 4, 5, 4], &[(Request::Attack, 5)]);
    let verify = |text: &str| {
        Log::parse(RuleSet::V06, text).and_then(|log| log.verify(Rules::shipped(RuleSet::V06)).map(drop))
    };
    assert_eq!(verify(&log), Ok(()));
    for (genuine, forged) in [
        ("1,vote,2,4\n", ""),
        ("1,execute,4,VILLAGER", "1,execute,5,VILLAGER"),
        ("2,talk,0,0,1,Over", "2,talk,0,0,4,Over"),
        ("1,talk,0,0,1,Over", "1,talk,0,0,1,hello"),
        ("1,attack,5,true", "1,attack,5,false"),
        ("3,result,2,0,VILLAGER", "3,result,2,0,WEREWOLF"),
        ("2,status,1,WEREWOLF,ALIVE,", "2,status,1,WEREWOLF,ALIVE,someone else"),
    ] {
        let line = log[..log.find(genuine).expect(genuine)].lines().count() + 1;
        assert_eq!(verify(&log.replacen(genuine, forged, 1)).unwrap_err().line, line, "{forged}");
    }
    for length in [log.len() / 2, log.rfind("3,result").unwrap(), log.len() - 4] {
        assert!(verify(&log[..length]).unwrap_err().problem.contains("cut off"));
    }
    assert!(verify(&log.repeat(2)).unwrap_err().problem.contains("after the result"));
}

#[test]
fn spaces_at_the_end_of_every_line_change_nothing() {
    let (log, _) = scripted(&[], FIVE, &[4, 4, 4, 5, 4], &[(Request::Attack, 5)]);
    let read = |text: &str| Log::parse(RuleSet::V06, text).map(|log| (log.events, log.names)).unwrap();
    assert_eq!(read(&log.replace('\n', " \r\n")), read(&log));
    assert_ne!(read(&log.replacen("Over\n", "Over \n", 1)), read(&log));
}

/// The log of a game of eight under these changes to rule set 0.4.
fn log_under(changes: &[(&str, &str)], seed: u64) -> String {
    let mut rules = Rules::shipped(RuleSet::V04);
    changes.iter().for_each(|(name, value)| rules.set(name, value).unwrap());
    let (deal, mut rng) = (Mix::standard(8).unwrap().roles(), ChaCha8Rng::seed_from_u64(seed));
    let (game, _) = play(rules, &deal, unruly(&mut rng), &mut Seeded::new([1; 32], seed));
    wire::log::write(rules.rule_set, game.events(), &["name"; 8])
}

#[test]
fn the_server_of_2017_spares_the_village_after_the_first_werewolfs_execution_and_not_after_the_last() {
    let mut seen = [false; 2];
    for log in (0..60).map(|seed| log_under(&[("miscount_werewolves", "true")], seed)) {
        let executions = log.lines().filter(|line| line.contains(",execute,") && line.ends_with("WEREWOLF"));
        for (nth, line) in executions.enumerate() {
            let day = line.split(',').next().unwrap();
            assert_eq!(log.contains(&format!("\n{day},attack,")), nth == 1, "{log}");
            seen[nth] = true;
        }
    }
    assert_eq!(seen, [true; 2]);
}

#[test]
fn the_settings_of_a_log_are_found_and_none_are_for_a_forged_one() {
    let given = Rules::shipped(RuleSet::V04);
    for changes in [
        &[("miscount_werewolves", "true")][..],
        &[("executed_dies", "at_dawn"), ("max_whisper_turn", "2")],
        &[("talk_on_first_day", "true"), ("max_talk_turn", "3"), ("max_revote", "0")],
    ] {
        let mut logs = (0..).map(|seed| log_under(changes, seed));
        let log = logs.find(|log| Log::parse(RuleSet::V04, log).unwrap().verify(given).is_err()).unwrap();
        let found = wire::detect::rules_of(&log, given).unwrap();
        assert!(wire::detect::flags_for(found).contains(&format!("--set {}={}", changes[0].0, changes[0].1)));
        assert!(Log::parse(found.rule_set, &log).unwrap().verify(found).is_ok());
        let forged = format!("{}OTHERS\n", log.trim_end().trim_end_matches(char::is_alphabetic));
        assert_eq!(wire::detect::rules_of(&forged, given), None);
    }
}

#[test]
fn under_the_2023_regulation_a_victim_is_drawn_only_if_every_attack_vote_is_bad() {
    // Seats 1 and 2 are the werewolves, 3 the seer and 4 the bodyguard. Seat 10 is executed first.
    let mut deal = vec![Role::Werewolf, Role::Werewolf, Role::Seer, Role::Bodyguard];
    deal.resize(10, Role::Villager);
    let first_night = |variant: &str, second_werewolfs_target: u8| {
        let mut rules = Rules::default();
        rules.set("invalid_target", variant).unwrap();
        let asked = std::cell::Cell::new(0);
        let agent = |game: &Game, call: Call| {
            if call.request == Request::Attack && game.day() == 1 {
                asked.set(asked.get() + 1);
            }
            match call.request {
                Request::Attack if call.seat == seat(2) => Reply::Target(seat(second_werewolfs_target)),
                request if request.wants_target() => Reply::Target(seat(10)),
                _ => Reply::Say("Over".into()),
            }
        };
        let (game, _) = play(rules, &deal, agent, &mut Lowest);
        let log = wire::log::write(rules.rule_set, game.events(), &["name"; 10]);
        let is_night =
            |line: &&str| ["1,attack", "1,guard", "1,divine"].iter().any(|kind| line.starts_with(kind));
        (log.lines().filter(is_night).collect::<Vec<_>>().join(" "), asked.get())
    };
    assert_eq!(first_night("random_if_all", 7), ("1,attackVote,2,7 1,attack,7,true".to_owned(), 2));
    assert_eq!(first_night("random_if_all", 1), ("1,attack,3,true".to_owned(), 2));
    assert_eq!(first_night("ignore", 1), ("1,guard,4,10,VILLAGER 1,attack,3,true".to_owned(), 4));
}
