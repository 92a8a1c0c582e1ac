use game::{Mix, Request, Seat, Seats};
use talk::Role::{self, Possessed, Seer, Werewolf};

use super::{after, trained, untrained};
use crate::bayes::Bayes;
use crate::bayes::estimate::Evidence;
use crate::bayes::scores::Scores;
use crate::scene::Scene;

fn seat(number: u8) -> Seat {
    Seat::new(number).unwrap()
}

/// At that day's vote.
fn scores(scene: &Scene, mut agent: Bayes, own: u8, day: u32) -> Scores {
    let game = scene.play(&mut agent, own, |game, request, _| (game.day(), request) != (day, Request::Vote));
    agent.scores(&game.view(seat(own)), false)
}

#[test]
fn the_topic_of_a_turn_tells_the_role() {
    let scores = scores(&Scene::large().claim(1, 1, "SEER").say(1, 1, "DIVINED #9 HUMAN"), trained(0), 8, 1);
    assert!(scores.role(seat(1), Seer) > 0.5 && scores.role(seat(9), Seer) < 0.1);
}

#[test]
fn an_action_tells_the_role() {
    let scene = Scene::large().say(1, 1, "DIVINED #9 HUMAN").say(1, 4, "DIVINED #10 WEREWOLF");
    let scores = scores(&scene, trained(0), 8, 1);
    assert!(scores.role(seat(4), Possessed) > scores.role(seat(1), Possessed));
}

#[test]
fn reweighting_follows_the_documents_formula() {
    let (mut evidence, mix) = (Evidence::default(), Mix::of([Role::Villager, Role::Villager, Werewolf]));
    evidence.add(seat(1), std::array::from_fn(|role| if role == Werewolf as usize { 8.0 } else { 1.0 }));
    let prior = |_| std::array::from_fn(|role| mix.count(Role::ALL[role]) as f32);
    let chances = evidence.posterior(prior, (1..=3).map(seat).collect::<Seats>(), mix);
    let (werewolves, villagers) = (0.8 + 2.0 / 3.0, 0.2 + 4.0 / 3.0);
    let expected = (0.8 / werewolves) / (0.8 / werewolves + 0.2 * 2.0 / villagers);
    assert!((chances[1][Werewolf as usize] - expected).abs() < 1e-5);
}

#[test]
fn an_opponents_habit_in_a_role_is_learned_across_a_set() {
    let telltale = Scene::large().say(1, 5, "ESTIMATE #9 VILLAGER").say(1, 9, "ESTIMATE #9 VILLAGER");
    let veteran = (0..5).fold(untrained(0), |agent, _| after(&telltale, 8, agent));
    let (new, learned) = (scores(&telltale, untrained(0), 8, 1), scores(&telltale, veteran, 8, 1));
    assert_eq!(new.evil(seat(5)), new.evil(seat(9)));
    assert!(learned.evil(seat(5)) > 2.0 * learned.evil(seat(9)));
}

#[test]
fn attacks_divinations_seances_and_guards_settle_a_species() {
    let is_werewolf = |scene: &Scene, own, other| {
        let score = scores(scene, untrained(0), own, 2).role(seat(other), Werewolf);
        assert!(score == 0.0 || score == 2.0, "{score}");
        score > 1.0
    };
    assert!(!is_werewolf(&Scene::large(), 8, 14));
    assert!(
        is_werewolf(&Scene::large().divine(0, 5), 1, 5) && !is_werewolf(&Scene::large().divine(0, 9), 1, 9)
    );
    assert!(is_werewolf(&Scene::large().execute(1, 5), 2, 5));
    assert!(!is_werewolf(&Scene::large().target(1, Request::Guard, 0, 14), 3, 14));
}

#[test]
fn each_inconsistency_costs_a_seer_its_trust() {
    let honest = || Scene::large().say(1, 1, "DIVINED #9 HUMAN");
    let lies =
        |lines: &[(u32, &str)]| lines.iter().fold(honest(), |scene, &(day, line)| scene.say(day, 4, line));
    let four = ["#9", "#10", "#5", "#6"].map(|who| format!("DIVINED {who} WEREWOLF"));
    for (why, scene) in [
        ("accuses us", lies(&[(1, "DIVINED #8 WEREWOLF")])),
        ("accuses the attacked", lies(&[(1, "DIVINED #14 WEREWOLF")])),
        ("changes its word", lies(&[(1, "DIVINED #9 HUMAN"), (2, "DIVINED #9 WEREWOLF")])),
        ("divines itself", lies(&[(1, "DIVINED #4 HUMAN")])),
        ("finds four", lies(&[(1, &four[0]), (2, &four[1]), (3, &four[2]), (4, &four[3])])),
        (
            "has all three dead",
            lies(&[(1, "DIVINED #15 WEREWOLF"), (2, "DIVINED #13 WEREWOLF"), (3, "DIVINED #11 WEREWOLF")]),
        ),
        (
            "has more results than nights",
            (9..14).fold(honest(), |scene, who| scene.say(1, 4, &format!("DIVINED #{who} HUMAN"))),
        ),
        ("differs from the medium", lies(&[(1, "DIVINED #15 WEREWOLF")]).say(2, 2, "IDENTIFIED #15 HUMAN")),
        ("is identified", lies(&[(1, "DIVINED #9 HUMAN")]).execute(1, 4).say(2, 2, "IDENTIFIED #4 WEREWOLF")),
        ("comes late", lies(&[(4, "DIVINED #9 HUMAN")])),
    ] {
        let scores = scores(&scene, untrained(0), 8, 4);
        assert!(scores.seer(seat(4)) < 0.5 * scores.seer(seat(1)), "{why}");
    }
    let scores = scores(&lies(&[(1, "DIVINED #6 WEREWOLF")]), untrained(0), 8, 4);
    assert_eq!(scores.seer(seat(4)), scores.seer(seat(1)));
}

#[test]
fn only_the_most_trusted_seer_is_believed() {
    let scene = Scene::large().say(1, 1, "DIVINED #5 WEREWOLF").say(2, 1, "DIVINED #9 HUMAN");
    let scene = scene.say(1, 4, "DIVINED #10 WEREWOLF").say(2, 4, "DIVINED #8 WEREWOLF");
    let scores = scores(&scene, untrained(0), 8, 2);
    let [accused, cleared, slandered, unnamed] = [5, 9, 10, 11].map(|number| scores.evil(seat(number)));
    assert!(accused > unnamed && cleared < unnamed && slandered == unnamed);
}

#[test]
fn claimed_seers_and_mediums_are_spared_until_day_four() {
    let scene = Scene::large().claim(1, 1, "SEER").claim(1, 2, "MEDIUM").execute(4, 7);
    let spared = |day| {
        let scores = scores(&scene, untrained(0), 3, day);
        [1, 2].map(|claimant| scores.evil(seat(claimant)) < scores.evil(seat(4)))
    };
    assert_eq!((spared(4), spared(5)), ([true; 2], [false; 2]));
}

#[test]
fn statements_count_inside_and_but_not_inside_not_or_for_another() {
    let accuses = |line: &str| {
        let scores = scores(&Scene::large().say(1, 1, line), untrained(0), 8, 1);
        scores.evil(seat(5)) > scores.evil(seat(9))
    };
    assert!(accuses("AND (COMINGOUT #1 SEER) (DAY 0 (DIVINED #5 WEREWOLF))"));
    assert!(!accuses("NOT (DIVINED #5 WEREWOLF)") && !accuses("#2 DIVINED #5 WEREWOLF"));
    assert!(!accuses("DIVINED #25 WEREWOLF") && !accuses("DIVINED ANY WEREWOLF"));
}
