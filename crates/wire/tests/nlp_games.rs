//! Games under rule set `nlp`: what seats are told, speak-anytime talk, lengths, and records.

use std::sync::Arc;

use game::nlp::{Call, Character, Game, Reply, Request, Settings, Step};
use game::{Chance, Draw, Role, Seat, Seats};
use league::Seed;
use league::nlp::Setup;
use proptest::prelude::*;
use serde_json::{Value, json};
use wire::nlp::log::Log;
use wire::nlp::packet::encode;
use wire::nlp::record::{Move, Noted, Record, Sitter};

fn settings(table: Value) -> Arc<Settings> {
    Arc::new(Setup::from_table(&table).unwrap().settings)
}

fn record_for(roles: &[Role]) -> Record {
    let sitter = |(seat, &role): (usize, &Role)| Sitter {
        team: format!("team{seat}"),
        name: format!("team{seat}"),
        role,
        character: Character::numbered(seat),
    };
    Record { seats: (1..).zip(roles).map(sitter).collect(), ..Default::default() }
}

fn seat(number: u8) -> Seat {
    Seat::new(number).unwrap()
}

/// A draw depends on what it is among, and not on the draws that came before.
struct Memoryless(u64);

impl Memoryless {
    fn below(&self, bound: usize, context: impl std::fmt::Debug) -> usize {
        Seed::from_number(self.0 as i64).derive(&format!("{context:?}"), 0).number() as usize % bound
    }
}

impl Chance for Memoryless {
    fn pick(&mut self, draw: Draw, among: Seats, _: usize) -> Seat {
        among.iter().nth(self.below(among.len(), (draw, among))).unwrap()
    }
}

struct Played {
    record: Record,
    game: Game,
    packets: Vec<(Call, Value)>,
}

/// The choices of the agents do not depend on who has which role. Everyone attacks `victims` in turn, and guards nobody.
fn play(settings: &Arc<Settings>, roles: &[Role], luck: u64, victims: &[usize]) -> Played {
    let (mut record, mut packets, mut chance) = (record_for(roles), Vec::new(), Memoryless(luck));
    let mut game = record.deal(settings.clone()).unwrap();
    while let Some(step) = game.next(&mut Noted(&mut chance, &mut record.draws)) {
        let name = |index: usize| Character::numbered(index % roles.len() + 1).name;
        let made = match step {
            Step::Listen(_, speakers) => {
                let speaker = chance.pick(Draw::Speaker, speakers, 0).number();
                Move::Message {
                    seat: speaker,
                    text: format!("I am {speaker}, @{}", name(0)),
                    time: 1_800_000_000_000,
                }
            }
            Step::Call(call) => {
                packets.push((
                    call,
                    serde_json::from_str(&encode(&game.view(call.seat), call.request, "id")).unwrap(),
                ));
                let choice =
                    chance.below(roles.len(), (call.seat, game.day(), game.view(call.seat).remaining()));
                let text = match call.request {
                    request if request.is_notice() => continue,
                    Request::Talk | Request::Whisper => {
                        ["Over", "Skip", "Hello, @Agent[02] all.", "ふむ", "Well.\rSo.\r\n"][choice % 5]
                            .to_owned()
                    }
                    Request::Attack => name(victims[game.day() as usize % victims.len()]),
                    Request::Divine => name(game.day() as usize),
                    Request::Guard => String::new(),
                    _ => name(choice),
                };
                Move::Answer { text: Some(text), asked: 0, answered: 0 }
            }
        };
        made.apply(&mut game);
        record.moves.push(made);
    }
    Played { record, game, packets }
}

fn deals() -> impl Strategy<Value = Vec<Role>> {
    prop_oneof![Just(5), Just(9), Just(13)]
        .prop_flat_map(|seats| Just(game::nlp::table(seats).unwrap().roles()).prop_shuffle())
}

fn some_settings() -> impl Strategy<Value = Arc<Settings>> {
    (any::<[bool; 2]>(), any::<bool>(), 1..3, 0..2).prop_map(|(is_anytime, is_visible, rounds, skips)| {
        let [talk, whisper] =
            is_anytime.map(|is| json!({ "duration": if is { 1000 } else { -1 }, "max_skip": skips }));
        let vote = json!({ "max_count": rounds });
        settings(json!({ "talk": talk, "whisper": whisper, "vote_visibility": is_visible, "vote": vote }))
    })
}

/// What the rules let `viewer` learn of the roles on the way: who dies at night, and what it divines or sees as a medium.
fn lawful_knowledge(played: &Played, viewer: Seat) -> Vec<(u32, String)> {
    use game::Action::*;
    let (game, role) = (&played.game, played.game.role(viewer));
    let fact = |event: &game::Event| match event.action {
        Attack { target: Some(target), killed: true } => Some(format!("killed {target}")),
        Divine { target, species, .. } if role == Role::Seer => Some(format!("{target} is {species}")),
        Execute { role: executed, .. } if role == Role::Medium => Some(executed.species().to_string()),
        _ => None,
    };
    let mut facts: Vec<_> =
        game.events().iter().filter_map(|event| Some((event.day, fact(event)?))).collect();
    facts.push((game.day() - 1, "the end".to_owned()));
    facts
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(128))]

    #[test]
    fn a_seats_packets_and_their_order_do_not_depend_on_roles_that_it_may_not_know(
        roles in deals(), settings in some_settings(), luck: u64, viewer: prop::sample::Index,
        victims in prop::collection::vec(0..13_usize, 4),
    ) {
        let viewer = viewer.index(roles.len());
        let is_hidden = |at: &usize| *at != viewer && (roles[viewer], roles[*at]) != (Role::Werewolf, Role::Werewolf);
        let hidden: Vec<usize> = (0..roles.len()).filter(is_hidden).collect();
        let (mut other, mut moved) = (roles.clone(), hidden.clone());
        game::draws::shuffle(&mut moved, &mut Seed::from_number(luck as i64).rng());
        hidden.iter().zip(moved).for_each(|(&to, from)| other[to] = roles[from]);

        let viewer = seat(viewer as u8 + 1);
        let games = [&roles, &other].map(|roles| play(&settings, roles, luck, &victims));
        let [first, second] = games.each_ref().map(|played| lawful_knowledge(played, viewer));
        let differing = first.iter().zip(&second).find(|(first, second)| first != second);
        let last_same_day = differing.map_or(u32::MAX, |(first, second)| first.0.min(second.0));
        // What happens at night shows in packets from the next morning on. Only a guard or an attack comes later that night.
        let [first, second] = games.each_ref().map(|played| {
            let own = played.packets.iter().filter(|(call, _)| call.seat == viewer && call.request != Request::Finish);
            let mut own: Vec<&Value> = own.map(|(_, packet)| packet).collect();
            let is_dusk = |packet: &&Value| packet["request"] == "DAILY_FINISH" && packet["info"]["day"] == last_same_day;
            own.truncate(own.iter().position(is_dusk).map_or(usize::MAX, |dusk| dusk + 1));
            own
        });
        prop_assert!(first.len() > 3);
        prop_assert_eq!(first, second);
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn a_record_gives_its_game_again_and_the_log_verifies(roles in deals(), settings in some_settings(), luck: u64) {
        let Played { record, game, packets } = play(&settings, &roles, luck, &[0, 3, 2, 7]);
        let (log, json) = Record::parse(&record.to_text()).unwrap().files(settings.clone()).unwrap();
        prop_assert_eq!(&log, &record.log(&game));
        let json: Value = serde_json::from_str(&json).unwrap();
        prop_assert_eq!(json["entries"].as_array().unwrap().len(), packets.len());
        let read_back = wire::text::decode(log.as_bytes()).unwrap();
        let verified = wire::nlp::verify(&Log::parse(&read_back).unwrap(), settings.clone()).unwrap();
        prop_assert_eq!(verified.events(), game.events());
        let cut = Record { moves: record.moves[1..].to_vec(), ..record };
        prop_assert!(!cut.files(settings).is_ok_and(|(cut, _)| cut == log));
    }
}

const FIVE: [Role; 5] = [Role::Werewolf, Role::Possessed, Role::Seer, Role::Villager, Role::Villager];

/// Goes on to the first moment at which somebody may speak, and returns the calls on the way.
fn until_talk(game: &mut Game) -> Vec<Value> {
    let mut packets = Vec::new();
    while let Some(Step::Call(call)) = game.next(&mut Memoryless(0)) {
        packets.push(serde_json::from_str(&encode(&game.view(call.seat), call.request, "id")).unwrap());
        if !call.request.is_notice() {
            break;
        }
    }
    packets
}

#[test]
fn speak_anytime_talk_is_broadcast_counted_and_closed() {
    let settings = settings(json!({ "talk": { "duration": "10m", "max_count": { "per_agent": 2 } } }));
    let mut game = record_for(&FIVE).deal(settings).unwrap();
    let opening = until_talk(&mut game);
    assert_eq!(opening[0]["setting"]["talk"]["duration"], 600_000);
    assert!(
        opening[10..]
            .iter()
            .all(|packet| packet["request"] == "TALK_PHASE_START" && packet["info"]["remain_count"] == 2)
    );
    let mut say = |speaker: u8, text: &str| {
        game.hear(seat(speaker), Reply::Text(text), 5);
        until_talk(&mut game)
    };
    assert_eq!(say(3, " Well, @Agent[05] @Agent[01]?\n").len(), 5);
    assert!(say(3, " \n").is_empty());
    let second = say(3, "Hm.");
    let said = json!({ "idx": 1, "day": 0, "turn": 1, "agent": "Agent[03]", "text": "Hm.", "skip": false, "over": false, "time": 5 });
    assert!(second.iter().all(|packet| packet["request"] == "TALK_BROADCAST" && packet["new_talk"] == said));
    assert_eq!(
        second.iter().map(|packet| packet["info"]["remain_count"].clone()).collect::<Vec<_>>(),
        [2, 2, 0, 2, 2]
    );
    assert!(say(3, "One too many").is_empty());
    game.close_floor();
    let closing = until_talk(&mut game);
    assert_eq!([&closing[0]["request"], &closing[5]["request"]], ["TALK_PHASE_END", "DAILY_FINISH"]);
    assert_eq!(closing[5]["talk_history"], json!([]));
    assert!(record_for(&FIVE).log(&game).contains("0,talk,0,0,3,Well,  @Agent[05]  @Agent[01]?,0\n"));
}

#[test]
fn lengths_that_crash_or_silence_the_official_server_do_neither() {
    let said = |lengths: Value, text: &str| {
        let mut game =
            record_for(&FIVE).deal(settings(json!({ "talk": { "max_length": lengths } }))).unwrap();
        let me = until_talk(&mut game).pop().unwrap()["info"]["agent"].clone();
        let other = if me == "Agent[01]" { "@Agent[02]" } else { "@Agent[01]" };
        game.answer(Reply::Text(&text.replace('@', other)));
        until_talk(&mut game)[0]["talk_history"][0]["text"].as_str().unwrap().replace(other, "@")
    };
    assert_eq!(said(json!({ "base_length": -1 }), "Hello there"), "Hello there");
    assert_eq!(said(json!({ "base_length": -1, "per_talk": 6 }), "Hello there"), "Hello t");
    let tight = json!({ "base_length": 1, "mention_length": 1, "per_agent": 1, "count_spaces": true });
    assert_eq!(said(tight, "a long start@ and more"), "a  @ ");
}

#[test]
fn a_game_without_ballots_ends_and_a_log_that_is_too_wordy_fails() {
    let mut game = record_for(&FIVE).deal(settings(json!({}))).unwrap();
    while game.next(&mut Memoryless(0)).is_some() {}
    assert_eq!((game.day(), game.winner()), (game::nlp::LAST_DAY + 1, None));
    let log = record_for(&FIVE).log(&game);
    let verify = |length: usize| {
        let log = Log::parse(&log.replacen("Skip", &"あ".repeat(length), 1)).unwrap();
        wire::nlp::verify(&log, settings(json!({}))).map(drop).map_err(|error| error.line)
    };
    assert_eq!(Log::parse(&log.replace('\n', " \r\n")).unwrap().events, game.events());
    assert_eq!((verify(50), verify(51)), (Ok(()), Err(6)));
}

#[test]
fn at_a_table_without_a_werewolf_the_village_wins_after_the_first_talk() {
    let settings = settings(json!({ "day_phases": [{ "actions": ["talk"] }], "night_phases": [] }));
    let Played { record, game, .. } = play(&settings, &[Role::Villager; 5], 1, &[0]);
    let log = record.log(&game);
    assert!(log.contains("\n0,talk,4,0,") && log.ends_with("\n1,result,5,0,VILLAGER"), "{log}");
    assert_eq!(wire::nlp::verify_as_told(&Log::parse(&log).unwrap()).unwrap().events(), game.events());
}

#[test]
fn in_speak_anytime_talk_one_over_may_follow_the_last_allowed_message() {
    let mut settings = Settings::shipped(talk::Language::English);
    (settings.talk.duration_ms, settings.talk.per_agent) = (Some(60_000), Some(1));
    let record = record_for(&[Role::Werewolf, Role::Seer, Role::Villager, Role::Villager, Role::Possessed]);
    let (mut game, mut chance) = (record.deal(Arc::new(settings)).unwrap(), Memoryless(1));
    for text in ["One.", "Two.", "Over", "Over"] {
        while !matches!(game.next(&mut chance), Some(Step::Listen(..))) {}
        Move::Message { seat: 1, text: text.to_owned(), time: 0 }.apply(&mut game);
    }
    let said = game.events().iter().filter_map(|event| match &event.action {
        game::Action::Say { turn, text, .. } => Some(format!("{turn} {text}")),
        _ => None,
    });
    assert_eq!(said.collect::<Vec<_>>(), ["0 One.", "1 Over"]);
}
