//! One scenario for each rule of the paper.

use game::Request::{self, Attack, Divine, Guard, Vote};

use crate::scene::{Scene, all_but, spelled};

fn choices_of(name: &str, scene: &Scene, seat: u8, day: u32, request: Request) -> Vec<u8> {
    scene.choices(|seed| crate::create(name, seed).unwrap(), seat, day, request)
}

fn choices(scene: &Scene, seat: u8, day: u32, request: Request) -> Vec<u8> {
    choices_of("baseline", scene, seat, day, request)
}

fn talk(name: &str, scene: &Scene, seat: u8, seed: u64) -> Vec<Vec<String>> {
    scene.talk(&mut *crate::create(name, seed).unwrap(), seat)
}

fn two_seers() -> Scene {
    Scene::large().claim(1, 1, "SEER").claim(1, 4, "SEER")
}

fn three_seers() -> Scene {
    two_seers().claim(1, 5, "SEER")
}

/// On day 2 the medium shows that 4 has lied, which confirms 1. It has cleared 8.
fn confirmed() -> Scene {
    let first_day = two_seers().say(1, 1, "DIVINED #8 HUMAN").say(1, 4, "DIVINED #7 HUMAN");
    first_day.execute(1, 7).attack(1, 15).say(2, 2, "IDENTIFIED #7 WEREWOLF")
}

#[test]
fn villagers_the_bodyguard_and_werewolves_say_nothing() {
    for seat in [3, 5, 8] {
        assert!(talk("baseline", &confirmed(), seat, 0).concat().is_empty());
    }
}

#[test]
fn only_claimed_seers_and_the_medium_move_a_vote() {
    let scene = Scene::large().declare(1, 9..=15, 5).say(1, 2, "ESTIMATE #5 WEREWOLF");
    assert_eq!(choices(&scene, 8, 1, Vote), all_but(15, &[8]));
}

#[test]
fn the_seer_claims_on_the_first_day_and_tells_every_result() {
    let said = talk("baseline", &Scene::large().divine(0, 8).divine(1, 5), 1, 0);
    assert_eq!(said[1], ["COMINGOUT #1 SEER", "DIVINED #8 HUMAN"].map(spelled));
    assert_eq!(said[2], [spelled("DIVINED #5 WEREWOLF")]);
}

#[test]
fn the_seer_divines_neither_twice_nor_a_rival() {
    assert_eq!(choices(&two_seers().divine(0, 8), 1, 1, Divine), all_but(14, &[1, 4, 8]));
}

/// The share of seeds in which a false seer accuses on this day, among those where it has not before.
fn first_accusations(name: &str, scene: &Scene, seat: u8, day: usize) -> f64 {
    let accuses = |lines: &Vec<String>| lines.iter().any(|line| line.ends_with("WEREWOLF"));
    let games = (0..3000).map(|seed| talk(name, scene, seat, seed));
    let fresh: Vec<_> = games.filter(|days| !days[..day].iter().any(accuses)).collect();
    fresh.iter().filter(|days| accuses(&days[day])).count() as f64 / fresh.len() as f64
}

#[test]
fn the_possessed_claims_seer_and_accuses_by_the_papers_formula() {
    assert_eq!(talk("baseline", &Scene::large(), 4, 0)[1][0], spelled("COMINGOUT #4 SEER"));
    assert!((first_accusations("baseline", &Scene::large(), 4, 1) - 3.0 / 15.0).abs() < 0.025);
    assert!((first_accusations("baseline", &confirmed(), 4, 3) - 2.0 / 11.0).abs() < 0.03);
}

#[test]
fn a_false_seer_names_no_seat_twice_and_no_more_werewolves_than_there_are() {
    for seed in 0..500 {
        let days = talk("baseline", &two_seers(), 4, seed);
        let mut reports = days[2..=4].concat();
        assert!(days.concat().iter().filter(|line| line.ends_with("WEREWOLF")).count() <= 3);
        let count = reports.len();
        reports.iter_mut().for_each(|line| line.truncate("DIVINED Agent[00]".len()));
        reports.sort();
        reports.dedup();
        assert!(reports.len() == count && count == 3 && !reports.contains(&spelled("DIVINED #1")));
    }
}

#[test]
fn the_medium_hides_until_a_werewolf_is_executed_and_then_tells_all() {
    let said = talk("baseline", &Scene::large().execute(2, 7), 2, 0);
    assert!(said[..3].concat().is_empty());
    assert_eq!(said[3], ["COMINGOUT #2 MEDIUM", "IDENTIFIED #7 WEREWOLF"].map(spelled));
    assert_eq!(said[4], [spelled("IDENTIFIED #11 HUMAN")]);
}

#[test]
fn each_report_moves_a_seat_one_grade() {
    let accused = two_seers().say(1, 1, "DIVINED #5 WEREWOLF").say(1, 4, "DIVINED #9 WEREWOLF");
    assert_eq!(choices(&accused, 8, 1, Vote), [5, 9]);
    assert_eq!(choices(&accused.clone().say(2, 4, "DIVINED #5 WEREWOLF"), 8, 2, Vote), [5]);
    assert_eq!(choices(&accused.say(2, 1, "DIVINED #9 HUMAN"), 8, 2, Vote), [5]);
    assert_eq!(choices(&two_seers().say(1, 1, "DIVINED #9 HUMAN"), 8, 1, Vote), all_but(15, &[8, 9]));
}

#[test]
fn three_seers_make_seven_grades() {
    let scene =
        [1, 4, 5].into_iter().fold(three_seers(), |scene, seer| scene.say(1, seer, "DIVINED #9 WEREWOLF"));
    let scene = scene.say(2, 1, "DIVINED #6 WEREWOLF").say(2, 4, "DIVINED #6 WEREWOLF");
    assert_eq!(choices(&scene, 8, 2, Vote), [9]);
}

#[test]
fn the_medium_exposes_a_false_seer_whose_word_then_counts_for_nothing() {
    let scene = confirmed().say(2, 4, "DIVINED #9 WEREWOLF").execute(2, 4);
    assert_eq!(choices(&scene, 10, 2, Vote), [4]);
    assert_eq!(choices(&scene, 10, 3, Vote), [3, 5, 6, 9, 11, 13, 14]);
}

#[test]
fn a_confirmed_seers_word_is_certain() {
    assert_eq!(choices(&confirmed().say(2, 1, "DIVINED #5 WEREWOLF"), 10, 2, Vote), [4, 5]);
}

#[test]
fn a_werewolf_spares_its_fellows_only_among_equals() {
    let scene = two_seers().say(1, 1, "DIVINED #6 WEREWOLF");
    assert_eq!(choices(&scene, 5, 1, Vote), [6]);
    assert_eq!(choices(&scene.say(1, 4, "DIVINED #9 WEREWOLF"), 5, 1, Vote), [9]);
}

#[test]
fn a_claimed_seer_votes_by_its_own_reports() {
    let scene = two_seers().divine(0, 5).say(1, 4, "DIVINED #9 WEREWOLF");
    assert_eq!(choices(&scene, 1, 1, Vote), [5]);
}

#[test]
fn werewolves_avoid_claimed_seers_and_the_medium_while_they_can() {
    let scene = two_seers().claim(1, 2, "MEDIUM");
    assert_eq!(choices(&scene, 5, 1, Attack), [3, 8, 9, 10, 11, 12, 13, 14]);
    let small = Scene::small().claim(1, 1, "SEER").claim(1, 2, "SEER").claim(1, 4, "MEDIUM");
    assert_eq!(choices(&small, 3, 1, Attack), [1, 2, 4]);
}

#[test]
fn with_a_confirmed_seer_werewolves_attack_the_medium_and_the_cleared() {
    assert_eq!(choices(&confirmed(), 5, 2, Attack), [2, 8]);
    let both_dead = confirmed().attack(2, 2).execute(3, 8);
    assert_eq!(choices(&both_dead, 5, 3, Attack), [3, 4, 9, 10, 11, 12, 14]);
}

#[test]
fn once_half_are_dead_they_attack_the_confirmed_seer_too() {
    assert_eq!(choices(&confirmed().attack(4, 14), 5, 4, Attack), [2, 8]);
    assert_eq!(choices(&confirmed().attack(4, 14).execute(5, 4), 5, 5, Attack), [1, 2, 8]);
}

#[test]
fn the_bodyguard_guards_a_claimed_seer_or_the_medium() {
    assert_eq!(choices(&two_seers().claim(1, 2, "MEDIUM"), 3, 1, Guard), [1, 2, 4]);
}

#[test]
fn the_bodyguard_guards_the_confirmed_seer_while_it_lives() {
    assert_eq!(choices(&confirmed(), 3, 2, Guard), [1]);
    assert_eq!(choices(&confirmed().attack(2, 1), 3, 3, Guard), [2]);
}

#[test]
fn without_them_it_guards_the_confirmed_human_and_then_the_whitest() {
    let gone = two_seers().say(1, 1, "DIVINED #8 HUMAN").execute(1, 4).attack(1, 1);
    assert_eq!(choices(&gone.clone().say(1, 4, "DIVINED #9 HUMAN"), 3, 2, Guard), [8, 9]);
    let both = gone.say(1, 4, "DIVINED #9 HUMAN").say(1, 4, "DIVINED #8 HUMAN");
    assert_eq!(choices(&both, 3, 2, Guard), [8]);
}

#[test]
fn under_a_one_werewolf_plays_as_the_possessed_does() {
    assert_eq!(talk("baseline-a", &Scene::large(), 5, 0)[1][0], spelled("COMINGOUT #5 SEER"));
    assert!(talk("baseline-a", &Scene::large(), 6, 0).concat().is_empty());
    assert!((first_accusations("baseline-a", &Scene::large(), 5, 1) - 3.0 / 15.0).abs() < 0.025);
}

#[test]
fn under_b_it_clears_a_fellow_on_the_first_day() {
    let first: std::collections::BTreeSet<_> =
        (0..50).map(|seed| talk("baseline-b", &Scene::large(), 5, seed)[1][1].clone()).collect();
    assert_eq!(Vec::from_iter(first), ["DIVINED #6 HUMAN", "DIVINED #7 HUMAN"].map(spelled));
    assert!((first_accusations("baseline-b", &Scene::large(), 5, 2) - 3.0 / 13.0).abs() < 0.025);
}

#[test]
fn under_r_three_claimed_seers_are_executed_in_turn_but_not_two() {
    assert_eq!(choices_of("baseline-r", &three_seers(), 8, 1, Vote), [1, 4, 5]);
    assert_eq!(choices_of("baseline-r", &three_seers().execute(1, 4), 8, 2, Vote), [1, 5]);
    assert_eq!(choices_of("baseline-r", &two_seers(), 8, 1, Vote), all_but(15, &[8]));
}

#[test]
fn r_ends_when_the_medium_finds_the_werewolf_and_those_it_cleared_are_suspect() {
    let scene = three_seers().say(1, 5, "DIVINED #6 HUMAN").execute(1, 5).say(2, 2, "IDENTIFIED #5 WEREWOLF");
    assert_eq!(choices_of("baseline-r", &scene, 8, 2, Vote), [6]);
}
