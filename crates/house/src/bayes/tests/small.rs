use game::Request::{Attack, Divine, Vote};

use super::{after, choices, talk, trained, untrained};
use crate::scene::{Scene, spelled};

#[test]
fn a_villager_opens_on_a_winner_and_then_follows_its_suspicion() {
    let won_by_werewolves = Scene::small().execute(2, 1);
    let scene = Scene::small().say(1, 1, "DIVINED #5 WEREWOLF");
    for seed in 0..20 {
        let mut veteran = after(&won_by_werewolves, 4, untrained(seed));
        let said = &scene.talk(&mut veteran, 4)[1];
        assert!(["VOTE #2", "VOTE #3"].map(spelled).contains(&said[0]), "{said:?}");
    }
    let said = &talk(&scene, 4)[1];
    assert_eq!(said.last(), Some(&spelled("VOTE #5")));
    assert_eq!(choices(&scene, 4, 1, Vote), [5]);
}

#[test]
fn a_villager_does_not_vote_for_a_claimed_possessed() {
    let scene = Scene::small().attack(1, 1).say(1, 1, "DIVINED #2 WEREWOLF");
    assert_eq!(choices(&scene, 4, 2, Vote), [2]);
    assert_eq!(choices(&scene.claim(2, 2, "POSSESSED"), 4, 2, Vote), [3]);
}

#[test]
fn the_seer_divines_a_winner_first() {
    let veteran = |seed| Box::new(after(&Scene::small().execute(2, 1), 1, untrained(seed))) as _;
    assert_eq!(Scene::small().choices(veteran, 1, 0, Divine), [2, 3]);
}

#[test]
fn the_seer_tells_of_a_werewolf_and_lies_about_a_human() {
    assert_eq!(
        talk(&Scene::small().divine(0, 3), 1)[1][..2],
        ["COMINGOUT #1 SEER", "DIVINED #3 WEREWOLF"].map(spelled)
    );
    let scene = Scene::small().divine(0, 4).claim(1, 2, "SEER").claim(1, 5, "SEER");
    assert_eq!(talk(&scene, 1)[1][1], spelled("DIVINED #3 WEREWOLF"));
}

#[test]
fn on_day_two_the_seer_names_the_werewolf_that_is_left() {
    let scene = Scene::small().divine(0, 4).divine(1, 2).claim(1, 2, "SEER").claim(1, 5, "SEER");
    assert_eq!(talk(&scene, 1)[2], ["DIVINED #3 WEREWOLF", "VOTE #3"].map(spelled));
    assert_eq!(choices(&scene, 1, 2, Vote), [3]);
}

#[test]
fn the_werewolf_joins_the_most_declared_vote_on_another() {
    let scene = Scene::small().declare(1, [1, 2], 4).declare(1, [4, 5], 3);
    assert_eq!(talk(&scene, 3)[1].last(), Some(&spelled("VOTE #4")));
    assert_eq!(choices(&scene, 3, 1, Vote), [4]);
}

#[test]
fn the_werewolf_leaves_two_claimed_seers_and_attacks_a_lone_true_one() {
    let attacks = |scene: &Scene| scene.choices(|seed| Box::new(trained(seed)), 3, 1, Attack);
    let claims = |seer, possessed| {
        Scene::small().claim(1, 1, "SEER").say(1, 1, seer).claim(1, 2, "SEER").say(1, 2, possessed)
    };
    let scene = claims("DIVINED #3 WEREWOLF", "DIVINED #4 WEREWOLF");
    assert_eq!(attacks(&scene), [4]);
    assert_eq!(attacks(&scene.clone().execute(1, 2)), [1]);
    assert_eq!(attacks(&scene.execute(1, 1)), [4, 5]);
}

#[test]
fn the_werewolf_comes_out_to_a_claimed_possessed_and_they_outvote_the_third() {
    let scene = Scene::small().claim(2, 2, "POSSESSED");
    assert!(talk(&scene, 3)[2].contains(&spelled("COMINGOUT #3 WEREWOLF")));
    assert_eq!(choices(&scene, 3, 2, Vote), [1]);
    assert!(talk(&Scene::small(), 3)[2].iter().all(|line| line.starts_with("VOTE")));
}

#[test]
fn the_possessed_accuses_a_lone_rival_or_else_the_least_suspect_and_votes_so() {
    let rival = Scene::small().claim(1, 1, "SEER");
    assert_eq!(talk(&rival, 2)[1][..2], ["COMINGOUT #2 SEER", "DIVINED #1 WEREWOLF"].map(spelled));
    assert_eq!(choices(&rival, 2, 1, Vote), [1]);
    assert_eq!(talk(&Scene::small().claim(1, 4, "MEDIUM"), 2)[1][1], spelled("DIVINED #4 WEREWOLF"));
}

#[test]
fn on_the_last_day_the_possessed_claims_werewolf_and_spares_the_real_one() {
    let last_day = || Scene::small().attack(1, 1);
    assert_eq!(talk(&last_day(), 2)[2][0], spelled("COMINGOUT #2 WEREWOLF"));
    assert_eq!(choices(&last_day().say(1, 1, "DIVINED #3 WEREWOLF"), 2, 2, Vote), [4]);
    assert_eq!(choices(&last_day().say(1, 1, "DIVINED #3 HUMAN"), 2, 2, Vote), [3]);
    assert_eq!(choices(&last_day().say(1, 1, "DIVINED #3 HUMAN").claim(2, 3, "WEREWOLF"), 2, 2, Vote), [4]);
}
