//! A log that the coordinator refuses is a fault, and so is a panic. No reply may bring either about.

use game::{Game, Mix, Reply, Request, RuleSet, Rules, Seat, Seeded};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use wire::log::Log;

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "Over", "Skip", "Agent[01] ", "Agent[00] ", "Agent[99] ", "Agent[3] ", "ANY ", " ", "\t", ",", "\u{3000}", "\u{2028}",
    "\u{feff}", "\u{85}", "(", ")", "VOTE ", "ESTIMATE ", "COMINGOUT ", "DIVINED ", "IDENTIFIED ", "INQUESTED ", "GUARDED ",
    "ATTACK ", "SEER", "WEREWOLF", "FOX", "HUMAN", "ANY", "REQUEST", "NOT ", "AND ", "DAY 1 ", "AGREE TALK day9 ID:999",
];

fn wild_sentence(rng: &mut impl Rng, depth: u32) -> String {
    let who = |rng: &mut _| {
        *["Agent[01]", "Agent[02]", "Agent[05]", "Agent[00]", "Agent[31]", "ANY"].choose(rng).unwrap()
    };
    let (subject, target) =
        (if rng.random_bool(0.3) { format!("{} ", who(rng)) } else { String::new() }, who(rng));
    let role = ["SEER", "MEDIUM", "WEREWOLF", "FOX", "FREEMASON", "ANY"].choose(rng).unwrap();
    let species = ["HUMAN", "WEREWOLF", "ANY"].choose(rng).unwrap();
    let body = match rng.random_range(0..if depth < 2 { 13 } else { 8 }) {
        0 => format!("VOTE {target}"),
        1 => format!("ESTIMATE {target} {role}"),
        2 => format!("COMINGOUT {target} {role}"),
        3 => format!("DIVINED {target} {species}"),
        4 => format!("IDENTIFIED {target} {species}"),
        5 => format!("ATTACK {target}"),
        6 => format!("AGREE TALK day{} ID:{}", rng.random_range(0..4), rng.random_range(0..400)),
        7 => (*["Over", "Skip"].choose(rng).unwrap()).to_owned(),
        8 => format!("REQUEST({})", wild_sentence(rng, depth + 1)),
        9 => format!("REQUEST {target} ({})", wild_sentence(rng, depth + 1)),
        10 => format!("DAY {} ({})", rng.random_range(0..300), wild_sentence(rng, depth + 1)),
        11 => format!("NOT ({})", wild_sentence(rng, depth + 1)),
        _ => format!("AND ({}) ({})", wild_sentence(rng, depth + 1), wild_sentence(rng, depth + 1)),
    };
    subject + &body
}

fn wild_reply(request: Request, rng: &mut impl Rng) -> Reply {
    if request.is_notice() || rng.random_bool(0.2) {
        Reply::Nothing
    } else if request.wants_target() {
        Seat::new(rng.random_range(0..7)).map_or(Reply::Nothing, Reply::Target)
    } else if rng.random_bool(0.5) {
        Reply::Say(wild_sentence(rng, 0).into())
    } else {
        let pieces = (0..rng.random_range(1..5)).map(|_| *PIECES.choose(rng).unwrap());
        Reply::Say(pieces.collect::<String>().into())
    }
}

fn play_and_verify(rules: Rules, seats: usize, seed: u64) {
    let mut rng = rand::rngs::StdRng::seed_from_u64(seed);
    let mut deal = Mix::standard(seats).unwrap().roles();
    deal.shuffle(&mut rng);
    let names = house::NAMES.iter().cycle().take(seats);
    let mut houses: Vec<_> =
        names.map(|name| house::create(name, seed).filter(|_| rng.random_bool(0.3))).collect();
    let (mut game, mut chance) = (Game::new(rules, &deal).unwrap(), Seeded::new([1; 32], seed));
    while let Some(call) = game.next(&mut chance) {
        match &mut houses[game.position(call.seat)] {
            Some(house) => {
                let reply = house.respond(call.request, &game.view(call.seat));
                game.answer(reply, &mut chance).unwrap();
            }
            // Invalid talk is the agent's slip.
            None => _ = game.answer(wild_reply(call.request, &mut rng), &mut chance),
        }
    }
    let text = wire::log::write(rules.rule_set, game.events(), &vec!["team"; seats]);
    let verdict = Log::parse(rules.rule_set, &text).and_then(|log| log.verify(rules).map(drop));
    assert!(verdict.is_ok(), "{rules:?}, {seats} seats, seed {seed}: {verdict:?}");
}

#[test]
fn whatever_agents_reply_the_log_verifies_and_house_agents_play_on() {
    let variants: [&[(&str, &str)]; 4] = [
        &[],
        &[("validate_utterance", "false")],
        &[("validate_utterance", "true"), ("enable_no_attack", "true"), ("max_attack_revote", "3")],
        &[("revote", "runoff"), ("max_revote", "3"), ("invalid_target", "random")],
    ];
    for &rule_set in RuleSet::ALL {
        for variant in variants {
            let mut rules = Rules::shipped(rule_set);
            for (name, value) in variant {
                let unknown = rules.set(name, value).is_err();
                assert!(!unknown || rule_set != RuleSet::V06, "{name}");
            }
            for seed in 0..60 {
                play_and_verify(rules, if seed % 3 == 0 { 15 } else { 5 }, seed);
            }
        }
    }
}
