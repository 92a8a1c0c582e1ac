use game::Request::{Attack, Divine, Guard, Vote};

use super::{after, choices, talk, trained, untrained};
use crate::scene::{Scene, all_but, spelled};

/// The lone seer has accused 5.
fn accused() -> Scene {
    Scene::large().say(1, 1, "DIVINED #5 WEREWOLF")
}

#[test]
fn a_villager_declares_its_top_suspect_and_votes_as_declared() {
    assert_eq!(talk(&accused(), 8)[2], [spelled("VOTE #5")]);
    assert_eq!(choices(&accused(), 8, 2, Vote), [5]);
}

#[test]
fn after_the_first_turn_it_joins_votes_on_a_suspect_but_not_on_the_innocent() {
    assert_eq!(talk(&accused().declare(2, 9..=13, 6), 8)[2], ["VOTE #5", "VOTE #6"].map(spelled));
    let knows_better = Scene::large().divine(0, 9).declare(1, 10..=15, 9);
    assert!(!choices(&knows_better, 1, 1, Vote).contains(&9));
}

#[test]
fn when_it_is_about_to_be_executed_it_votes_to_live() {
    let scene = Scene::large().divine(0, 9).declare(1, 4..=7, 1).declare(1, 10..=12, 9);
    assert_eq!(choices(&scene, 1, 1, Vote), [9]);
}

#[test]
fn the_seer_claims_at_once_and_tells_of_a_werewolf() {
    let said = talk(&Scene::large().divine(0, 5).divine(1, 6), 1);
    assert_eq!(said[1], ["COMINGOUT #1 SEER", "DIVINED #5 WEREWOLF", "VOTE #5"].map(spelled));
    assert_eq!(said[2][0], spelled("DIVINED #6 WEREWOLF"));
}

#[test]
fn a_seer_that_finds_a_human_accuses_its_top_suspect() {
    let scene = (2..=14).fold(Scene::large().divine(0, 9), |scene, seat| scene.claim(1, seat, "MEDIUM"));
    assert_eq!(talk(&scene, 1)[1][1], spelled("DIVINED #15 WEREWOLF"));
}

#[test]
fn the_seer_first_divines_a_winner_and_then_suspects_who_claim_nothing() {
    let won_by_werewolves = Scene::large();
    let veteran = |seed| Box::new(after(&won_by_werewolves, 1, untrained(seed))) as _;
    assert_eq!(Scene::large().choices(veteran, 1, 0, Divine), [4, 5, 6, 7]);
    let scene = Scene::large().divine(0, 9).claim(1, 4, "SEER").claim(1, 2, "MEDIUM");
    let targets = choices(&scene, 1, 1, Divine);
    assert_eq!(targets, all_but(14, &[1, 2, 4, 9]));
}

#[test]
fn the_medium_claims_at_once_and_tells_each_result_first() {
    let said = talk(&Scene::large().execute(2, 5), 2);
    let first_words = [&said[1][0], &said[2][0], &said[3][0]].map(String::clone);
    assert_eq!(
        first_words,
        ["COMINGOUT #2 MEDIUM", "IDENTIFIED #15 HUMAN", "IDENTIFIED #5 WEREWOLF"].map(spelled)
    );
}

#[test]
fn the_bodyguard_guards_the_likeliest_seer() {
    let scene = accused().say(1, 4, "DIVINED #3 WEREWOLF");
    assert_eq!(scene.choices(|seed| Box::new(trained(seed)), 3, 1, Guard), [1]);
}

#[test]
fn from_day_four_the_bodyguard_leaves_a_seer_that_is_suspect() {
    let scene = Scene::large().say(1, 1, "DIVINED #5 WEREWOLF").say(2, 1, "DIVINED #4 HUMAN");
    assert!(choices(&scene, 3, 3, Guard).contains(&5));
    assert!(!choices(&scene, 3, 4, Guard).contains(&5));
}

#[test]
fn a_werewolf_talks_as_a_villager_would() {
    let said = talk(&Scene::large().say(1, 4, "DIVINED #9 WEREWOLF"), 5);
    assert_eq!(said[2], [spelled("VOTE #9")]);
    assert!(said[..5].concat().iter().all(|line| line.starts_with("VOTE")));
}

#[test]
fn a_werewolf_votes_with_the_crowd_unless_its_vote_can_save_a_fellow() {
    assert_eq!(choices(&Scene::large().declare(1, 9..=12, 8), 5, 1, Vote), [8]);
    let close = Scene::large().declare(1, 9..=11, 6).declare(1, 12..=14, 8);
    assert_eq!(choices(&close, 5, 1, Vote), [8]);
    let lost = Scene::large().declare(1, 9..=14, 6).declare(1, [15], 8);
    assert_eq!(choices(&lost, 5, 1, Vote), [6]);
}

#[test]
fn werewolves_attack_who_votes_against_them_but_not_the_possessed() {
    let scene = Scene::large().target(1, Vote, 9, 6).target(1, Vote, 4, 6).claim(1, 4, "SEER");
    let scene = scene.say(1, 4, "DIVINED #10 WEREWOLF").claim(1, 1, "SEER").say(1, 1, "DIVINED #10 HUMAN");
    assert_eq!(scene.choices(|seed| Box::new(trained(seed)), 5, 2, Attack), [9]);
}

#[test]
fn the_possessed_claims_seer_and_accuses_a_lone_rival() {
    let said = talk(&Scene::large().claim(1, 1, "SEER"), 4);
    assert_eq!(said[1], ["COMINGOUT #4 SEER", "DIVINED #1 WEREWOLF", "VOTE #1"].map(spelled));
}

#[test]
fn otherwise_the_possessed_accuses_the_innocent_until_day_three() {
    let scene = Scene::large().claim(1, 2, "MEDIUM").say(1, 1, "Skip").claim(1, 1, "SEER");
    let said = talk(&scene, 4);
    assert_eq!(
        [&said[1][1], &said[2][0]].map(String::clone),
        ["DIVINED #2 WEREWOLF", "DIVINED #1 WEREWOLF"].map(spelled)
    );
    assert!(said[3][0].starts_with("DIVINED") && said[4].iter().all(|line| line.starts_with("VOTE")));
}

#[test]
fn from_day_four_the_possessed_votes_for_the_least_suspect() {
    let scene = Scene::large().claim(4, 8, "MEDIUM");
    assert_eq!(choices(&scene, 4, 4, Vote), [8]);
}
