use game::Role;
use league::*;
use rand::Rng;

fn record(name: &str, by_block: Vec<Tally>) -> Record {
    let mut by_role = [Tally::default(); Role::COUNT];
    by_role[Role::Villager as usize] = by_block.iter().copied().sum();
    Record { name: name.to_owned(), status: Status::Active, reason: None, by_role, by_block }
}

fn tally(points: u64, games: u64) -> Tally {
    Tally { games, points }
}

#[test]
fn rank_is_by_average_then_games_and_only_for_the_active() {
    let forfeited = Record { status: Status::Forfeited, ..record("cheat", vec![tally(9, 9)]) };
    let records = vec![
        forfeited,
        record("few", vec![tally(1, 2)]),
        record("many", vec![tally(2, 4)]),
        record("top", vec![tally(561, 1004)]),
    ];
    let table = standings(records, 1, 15, Seed::from_number(1));
    let ranks: Vec<_> = table.iter().map(|row| (row.record.name.as_str(), row.rank)).collect();
    assert_eq!(ranks, [("top", Some(1)), ("many", Some(2)), ("few", Some(3)), ("cheat", None)]);
    assert_eq!(format!("{:.3?}", table[0].interval), "(0.528, 0.589)");
}

#[test]
fn the_role_adjusted_average_removes_the_luck_of_the_deal() {
    let with = |name, villager, werewolf| {
        let mut record = record(name, vec![villager]);
        record.by_role[Role::Werewolf as usize] = werewolf;
        record
    };
    let table = standings(
        vec![with("lucky", tally(2, 10), tally(24, 30)), with("unlucky", tally(6, 30), tally(8, 10))],
        1,
        1,
        Seed::from_number(1),
    );
    assert_eq!(
        table.iter().map(|row| (row.total.average(), row.role_adjusted)).collect::<Vec<_>>(),
        [(0.65, 0.5), (0.35, 0.5)]
    );
}

/// Entrants of known strength. Within a set their form is off by up to `swing`.
fn simulate(strengths: &[f64], games_per_set: u64, swing: f64, rng: &mut impl Rng) -> Vec<Standing> {
    let per_block = games_per_set.max(10);
    let records = strengths.iter().map(|strength| {
        let blocks = (0..1000 / per_block).map(|_| {
            let form = strength + rng.random_range(-swing..=swing);
            tally((0..per_block).filter(|_| rng.random_bool(form)).count() as u64, per_block)
        });
        record(&strength.to_string(), blocks.collect())
    });
    standings(records.collect(), games_per_set as u32, 2, Seed::from_number(1))
}

#[test]
fn intervals_cover_the_true_strength_95_times_in_100() {
    let strengths: Vec<f64> = (0..40).map(|step| 0.35 + f64::from(step) * 0.007).collect();
    for (games_per_set, swing) in [(1, 0.0), (100, 0.0), (100, 0.15)] {
        let mut rng = Seed::from_number(95).rng();
        let rows: Vec<_> =
            (0..100).flat_map(|_| simulate(&strengths, games_per_set, swing, &mut rng)).collect();
        let covered = rows
            .iter()
            .filter(|row| (row.interval.0..=row.interval.1).contains(&row.record.name.parse().unwrap()));
        let coverage = covered.count() as f64 / rows.len() as f64;
        println!(
            "sets of {games_per_set}, form within {swing}: {:.1}% of {} intervals cover",
            100.0 * coverage,
            rows.len()
        );
        assert!((0.935..0.965).contains(&coverage), "{games_per_set}: {coverage}");
    }
}

#[test]
fn the_cut_is_clear_only_between_entrants_that_differ() {
    let mut rng = Seed::from_number(2).rng();
    let apart = simulate(&[0.7, 0.6, 0.4], 1, 0.0, &mut rng);
    assert!(cut_is_clear(&apart, 2));
    assert_eq!((apart[2].rank_range, apart[2].advance_chance), (Some((3, 3)), Some(0.0)));
    let level = simulate(&[0.7, 0.5, 0.5, 0.5, 0.5], 1, 0.0, &mut rng);
    assert!(!cut_is_clear(&level, 2));
    assert!((level.iter().map(|row| row.advance_chance.unwrap()).sum::<f64>() - 2.0).abs() < 1e-9);
}

#[test]
fn a_few_sets_seldom_claim_to_tell_equal_entrants_apart() {
    let mut rng = Seed::from_number(3).rng();
    for sets in [2, 3, 5] {
        let mut equal = |name| {
            let set = |_| tally((0..100).filter(|_| rng.random_bool(0.5)).count() as u64, 100);
            record(name, (0..sets).map(set).collect())
        };
        let is_sure = |_: &u32| {
            standings(vec![equal("a"), equal("b")], 100, 1, Seed::from_number(1))[0].rank_range
                == Some((1, 1))
        };
        let sure = (0..400).filter(is_sure).count();
        assert!(sure <= 36, "{sure} of 400 with {sets} sets");
    }
}
