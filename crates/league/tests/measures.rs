use std::collections::BTreeMap;

use game::{Action, Channel, Event, Role, Seat, Species, Team};
use league::Seed;
use league::measures::Measure::{self, *};
use league::measures::{Sums, count};
use rand::Rng;

const ROLES: [Role; 7] = [
    Role::Werewolf,
    Role::Werewolf,
    Role::Seer,
    Role::Possessed,
    Role::Bodyguard,
    Role::Villager,
    Role::Villager,
];
const NAMES: [&str; 7] = ["Ann", "Anna", "リン", "リンダ", "Eve", "Fay", "Gus"];

fn seat(number: u8) -> Seat {
    Seat::new(number).unwrap()
}

fn morning(day: u32, dead: &[u8]) -> impl Iterator<Item = Event> {
    let status =
        move |(number, role)| Action::Status { seat: seat(number), role, alive: !dead.contains(&number) };
    (1..).zip(ROLES).map(move |player| Event { day, action: status(player) })
}

fn say(speaker: u8, text: &str) -> Action {
    Action::Say { channel: Channel::Talk, id: 0, turn: 0, seat: seat(speaker), text: text.to_owned().into() }
}

fn vote(voter: u8, target: u8) -> Action {
    Action::Vote { seat: seat(voter), target: seat(target) }
}

fn one_day(actions: Vec<Action>) -> Vec<Event> {
    let result =
        Event { day: 2, action: Action::Result { humans: 2, werewolves: 2, winner: Team::Werewolves } };
    let day = actions.into_iter().map(|action| Event { day: 1, action });
    morning(1, &[]).chain(day).chain(morning(2, &[])).chain([result]).collect()
}

fn add(totals: &mut BTreeMap<u8, Sums>, events: &[Event], times: i64) {
    let cast: Vec<_> = (1..).map(seat).zip(NAMES).collect();
    Sums::add_seats(totals, (1..).zip(count(events, &cast).unwrap()), times);
}

#[test]
fn each_measure_has_its_count_and_its_share_of_chance() {
    let mut actions = vec![
        say(1, "Anna, and リンダさん?"),
        say(1, "Anna, and リンダさん?"),
        say(2, "Over"),
        say(3, "I am リン."),
    ];
    actions.extend([vote(1, 2), vote(3, 1), vote(4, 7), vote(5, 5), vote(6, 7), vote(7, 6)]);
    actions.extend([
        Action::Execute { target: seat(7), role: Role::Villager },
        Action::Divine { seat: seat(3), target: seat(1), species: Species::Werewolf },
        Action::AttackVote { seat: seat(1), target: seat(2) },
        Action::AttackVote { seat: seat(2), target: seat(3) },
        Action::Attack { target: Some(seat(3)), killed: true },
    ]);
    let mut totals = BTreeMap::new();
    add(&mut totals, &one_day(actions), 1);
    let expected: [(u8, Measure, u64, f64); 22] = [
        (7, Executed, 1, 1.0 / 7.0),
        (7, Voted, 2, 4.0 / 6.0),
        (5, Voted, 0, 5.0 / 6.0),
        (1, Divined, 1, 1.0 / 5.0),
        (7, Divined, 0, 0.0),
        (3, Attacked, 1, 1.0 / 4.0),
        (3, AttackVoted, 1, 1.0 / 4.0),
        (1, Attacked, 0, 0.0),
        (2, Mentioned, 2, 4.0 / 6.0),
        (3, Mentioned, 0, 4.0 / 6.0),
        (4, Mentioned, 2, 4.0 / 6.0),
        (3, DivinationAccuracy, 1, 2.0 / 5.0),
        (3, VoteAccuracy, 1, 2.0 / 6.0),
        (4, PossessedAvoidsWerewolves, 1, 1.0),
        (1, WerewolfVotesForPartner, 1, 1.0),
        (2, NoVote, 1, 1.0),
        (5, SelfVote, 1, 1.0),
        (1, AttackVoteForWerewolf, 1, 1.0),
        (5, NoGuard, 1, 1.0),
        (3, NoDivination, 0, 1.0),
        (2, SilentDay, 1, 1.0),
        (1, RepeatedUtterance, 1, 2.0),
    ];
    for (number, measure, count, by_chance) in expected {
        let found = totals[&number].estimate(measure);
        assert!(
            found.count == count && (found.expected - by_chance).abs() < 1e-8,
            "{number} {measure}: {found:?}"
        );
        assert_eq!(found.value.is_some(), by_chance > 0.0);
    }
}

#[test]
fn a_game_without_a_winner_does_not_count_and_a_voided_one_leaves_no_trace() {
    let game = one_day(vec![vote(1, 2), vote(3, 1)]);
    assert!(count(&game[..game.len() - 1], &[]).is_none());
    let mut totals = BTreeMap::new();
    add(&mut totals, &game, 1);
    add(&mut totals, &game, -1);
    assert!(totals.values().flat_map(|sums| &sums.0).all(|&sum| sum == 0));
}

#[test]
fn an_interval_holds_chance_although_voters_follow_each_other_and_narrows_with_the_games() {
    let mut rng = Seed::from_number(1).rng();
    let mut widths = Vec::new();
    for games in [3, 30, 300] {
        let (mut held, mut width) = (0, 0.0);
        for _ in 0..200 {
            let mut totals = BTreeMap::new();
            for _ in 0..games {
                let target = rng.random_range(1..=7);
                add(
                    &mut totals,
                    &one_day((1..=7).filter(|&one| one != target).map(|one| vote(one, target)).collect()),
                    1,
                );
            }
            let (low, high) = totals[&1].estimate(Voted).interval.unwrap();
            held += u32::from((low..=high).contains(&1.0));
            width += (high - low) / 200.0;
        }
        assert!(held >= 180, "{held} of 200 at {games} games");
        widths.push(width);
    }
    assert!(widths[0] > 5.0 * widths[2], "{widths:?}");
}
