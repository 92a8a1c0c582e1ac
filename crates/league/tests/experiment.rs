use league::comparison::{Design, compare};
use league::{Direction, Experiment, Tally};
use rand::{Rng, SeedableRng};

fn experiment(arms: usize) -> Experiment {
    let arms: String =
        (0..arms).map(|number| format!("[[arm]]\nname = 'a{number}'\nall = 'baseline'\n")).collect();
    Experiment::parse(&format!("name = 'x'\n{arms}")).unwrap()
}

fn tallies(games: u64, wins: &[u64]) -> Vec<Tally> {
    wins.iter().map(|&points| Tally { games, points }).collect()
}

#[test]
fn p_values_are_the_pooled_tests_with_holms_correction() {
    // Uncorrected, z is 2.2389, 3.1387 and 0.4472: p is 0.025165, 0.001697 and 0.654705.
    let results = compare(&experiment(4).arms, &tallies(1000, &[500, 550, 430, 510]), 0.05);
    assert_eq!(results[0].p_value, None);
    for (result, expected) in results[1..].iter().zip([2.0 * 0.025165, 3.0 * 0.001697, 0.654705]) {
        assert!((result.p_value.unwrap() - expected).abs() < 2e-5, "{result:?}");
    }
    let findings: Vec<_> = results.iter().map(|result| result.finding).collect();
    assert_eq!(findings, [None, None, Some(Direction::Lower), None]);
    assert_eq!(compare(&experiment(2).arms, &tallies(10, &[10, 10]), 0.05)[1].p_value, Some(1.0));
}

#[test]
fn in_simulation_the_level_and_the_power_hold() {
    let design = Design { level: 0.05, power: 0.8, difference: 0.1 };
    let (arms, games) = (experiment(4).arms, design.games_needed(0.6, 3));
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut share_with_a_finding = |rates: [f64; 4]| {
        let mut finds = || {
            let wins = rates.map(|rate| (0..games).filter(|_| rng.random_bool(rate)).count() as u64);
            let results = compare(&arms, &tallies(games, &wins), design.level);
            results.iter().any(|result| result.finding.is_some())
        };
        (0..1500).filter(|_| finds()).count() as f64 / 1500.0
    };
    assert!((0.025..0.06).contains(&share_with_a_finding([0.6; 4])));
    assert!((0.77..0.84).contains(&share_with_a_finding([0.6, 0.6, 0.5, 0.6])));
}

#[test]
fn mistakes_are_reported_with_their_line() {
    let arm = "[[arm]]\nname = 'a'\nall = 'baseline'";
    for (text, line, words) in [
        (String::new(), 1, "no arms"),
        (format!("game_count = 3\n{arm}"), 2, "unknown key"),
        (format!("games = [0]\n{arm}"), 2, "from 1 to"),
        (format!("power = 1\n{arm}"), 2, "power is a share"),
        (format!("{arm}\nwolf = 'bayes'"), 5, "unknown key `wolf`"),
        (format!("seats = 5\n{arm}\nmedium = 'bayes'"), 6, "unknown key `medium`"),
        (format!("{arm}\nseer = {{ bundel = 'x' }}"), 5, "expected a house agent"),
        (format!("{arm}\nexpect = 'lower'"), 3, "is the control"),
        (format!("{arm}\n{arm}"), 6, "duplicate name"),
        ("[[arm]]\nname = 'a'\nseer = 'bayes'".to_owned(), 3, "no strategy for the BODYGUARD"),
    ] {
        let error = Experiment::parse(&format!("name = 'x'\n{text}")).unwrap_err();
        assert!(error.line == line && error.problem.contains(words), "{text}: {error}");
    }
}
