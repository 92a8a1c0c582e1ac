//! Leagues at two table sizes, and intervals from few sets.

use std::collections::BTreeMap;

use game::Role;
use league::*;
use rand::Rng;

fn settings(extra: &str) -> Settings {
    LeagueFile::parse(&format!("name = 'x'\n{extra}")).unwrap().settings
}

fn plan(settings: &Settings, stage: StageKind, games: u32, entrants: i32) -> Vec<Deal> {
    let field: Vec<_> = (0..entrants).map(|id| Contender { id, role: None, out: false }).collect();
    let mut planner =
        Planner::with_method(Method::BySize, settings, stage, games, Seed::from_number(7), &field);
    let next = || match planner.step(None) {
        Step::Deal(deal) => Some(deal),
        _ => None,
    };
    std::iter::from_fn(next).collect()
}

/// The roles that these entrants have in each game that they share at this table size.
fn shared_games(deals: &[Deal], seats: usize, entrants: &[i32]) -> Vec<Vec<Role>> {
    let mut games = Vec::new();
    for deal in deals.iter().filter(|deal| deal.table.len() == seats) {
        let places: Option<Vec<usize>> =
            entrants.iter().map(|&id| deal.table.iter().position(|&seated| seated == Some(id))).collect();
        if let Some(places) = places {
            games.extend(deal.roles.chunks(seats).map(|roles| places.iter().map(|&at| roles[at]).collect()));
        }
    }
    games
}

#[test]
fn each_entrant_gets_half_the_minimum_at_each_size() {
    for (extra, entrants) in
        [("", 19), (", games_per_set = 100", 19), (", games_per_set = 7, schedule = 'balanced'", 8)]
    {
        let settings = settings(&format!("qualifier = {{ seats = [5, 15]{extra} }}"));
        let deals = plan(&settings, StageKind::Qualifier, 1001, entrants);
        for seats in [5, 15] {
            let fewest =
                (0..entrants).map(|id| shared_games(&deals, seats, &[id]).len()).min().unwrap() as u32;
            assert!(
                (501..501 + settings.qualifier.games_per_set).contains(&fewest),
                "{extra} {seats}: {fewest}"
            );
        }
    }
}

#[test]
fn finalists_play_equally_many_games_at_each_size_with_even_roles_and_partners() {
    for (games, per_set, partner_gap, role_gap) in
        [(4200, 1, 2, 8), (4200, 10, 20, 8), (84_000, 100, 200, 30)]
    {
        let finals = format!("finals = {{ seats = [5, 15], games = {games}, games_per_set = {per_set} }}");
        let deals = plan(&settings(&finals), StageKind::Finals, games, 15);
        assert_eq!(deals.iter().map(Deal::games).sum::<u32>(), games);
        assert!(deals[..deals.len() / 2].iter().any(|deal| deal.table.len() == 15));
        for (seats, id) in [5, 15].into_iter().flat_map(|seats| (0..15).map(move |id| (seats, id))) {
            let own = shared_games(&deals, seats, &[id]).concat();
            let table = game::Mix::standard(seats).unwrap();
            assert_eq!(own.len() as u32, games / 4);
            assert!(table.kinds().all(|role| own.iter().filter(|&&had| had == role).count()
                == own.len() / seats * table.count(role)));
        }
        let pairs: Vec<_> = (1..15).map(|other| shared_games(&deals, 5, &[0, other])).collect();
        let gap = |count: &dyn Fn(&Vec<Vec<Role>>) -> usize| {
            pairs.iter().map(count).max().unwrap() - pairs.iter().map(count).min().unwrap()
        };
        let as_allies =
            gap(&|games| games.iter().filter(|roles| roles[..] == [Role::Werewolf, Role::Possessed]).count());
        assert!(
            gap(&Vec::len) <= partner_gap && as_allies <= role_gap,
            "{finals}: {} and {as_allies}",
            gap(&Vec::len)
        );
    }
}

#[test]
fn finals_that_go_on_keep_their_games_and_stay_even() {
    let settings =
        settings("finals = { seats = [5, 15], games = 600, games_per_set = 10, settle_top = 200 }");
    let finals = settings.finals.unwrap();
    assert_eq!([600, 720, 780].map(|length| finals.length_after(length, 15)), [660, 780, 780]);
    let [short, long] = [600, 720].map(|length| plan(&settings, StageKind::Finals, length, 15));
    assert_eq!(long[..short.len()], short);
    assert!((0..15).all(|id| [5, 15].map(|seats| shared_games(&long, seats, &[id]).len()) == [180; 2]));
}

/// The digests are those of format 4. If this fails, stored leagues would be dealt otherwise after an upgrade.
#[test]
fn deals_by_size_stay_as_they_were_first_dealt() {
    let settings = settings(
        "qualifier = { seats = [5, 15], games_per_set = 3 }\nfinals = { seats = [5, 15], games = 120, settle_top = 60 }",
    );
    let digests =
        [(StageKind::Qualifier, 30, 19), (StageKind::Finals, 180, 15)].map(|(stage, games, entrants)| {
            let text = |deal: &Deal| format!("{:?}{}", deal.table, encode_roles(&deal.roles));
            plan(&settings, stage, games, entrants)
                .iter()
                .fold(Seed([0; 32]), |digest, deal| digest.derive(&text(deal), 0))
                .number()
        });
    assert_eq!(digests, [2370161511034489321, 18327287239505454944]);
}

#[test]
fn the_example_contests_are_sound_league_files() {
    let first = LeagueFile::parse(include_str!("../../../examples/contest-2015.toml")).unwrap().settings;
    assert_eq!((first.rules.rule_set, first.limits.tolerance), (game::RuleSet::V02, 0.0));
    let last = LeagueFile::parse(include_str!("../../../examples/contest-2023.toml")).unwrap().settings;
    assert_eq!((last.games_each(StageKind::Finals), last.practice.unwrap().every_seconds), (180_000, 86_400));
    for (text, problem) in [
        ("finals = { seats = [5, 15], games = 100 }", "multiple of 60, so that roles come out even; try 120"),
        ("finals.seats = [5, 9, 15]", "one or two table sizes"),
        ("practice.every = 24", "a time with its unit"),
    ] {
        assert!(LeagueFile::parse(&format!("name = 'x'\n{text}")).unwrap_err().problem.contains(problem));
    }
}

fn totals(by_block: Vec<Tally>) -> Totals {
    let mut by_role = [Tally::default(); Role::COUNT];
    by_role[Role::Villager as usize] = by_block.iter().copied().sum();
    Totals { by_role, by_block }
}

fn rank(sizes: Vec<(String, BTreeMap<u32, Totals>)>, games_per_set: u32) -> Vec<Ranked> {
    let record = |(name, sizes)| SizedRecord { name, status: Status::Active, reason: None, sizes };
    let ranking = Ranking { method: Method::BySize, games_per_set, advance: 1, lots: Seed::from_number(1) };
    ranking.rank(&sizes.into_iter().map(record).collect::<Vec<_>>())
}

#[test]
fn the_average_is_the_mean_of_the_sizes_whatever_the_share_of_each() {
    let entrant = |name: &str, sizes: [(u64, u64); 2]| {
        let [small, large] = sizes.map(|(points, games)| totals(vec![Tally { games, points }]));
        (name.to_owned(), BTreeMap::from([(5, small), (15, large)]))
    };
    let table =
        rank(vec![entrant("lucky", [(630, 900), (30, 100)]), entrant("better", [(75, 100), (315, 900)])], 1);
    let rows: Vec<_> =
        table.iter().map(|row| format!("{} {:.2}", row.standing.record.name, row.average)).collect();
    assert_eq!(rows, ["better 0.55", "lucky 0.50"]);
}

/// Entrants that are named for their true average: 10 points more at 5 seats, and 10 less at 15. Within a set
/// their form is off by up to `swing`. An entrant has `sets` sets at 15 seats, and up to two more at 5.
fn simulate(strengths: &[f64], sets: u64, length: u64, swing: f64, rng: &mut impl Rng) -> Vec<Ranked> {
    let mut play = |strength: f64, small: bool| {
        let count = sets + if small { rng.random_range(0..=2) } else { 0 };
        let set = |_| {
            let form = strength + rng.random_range(-swing..=swing);
            Tally {
                games: length.max(10),
                points: (0..length.max(10)).filter(|_| rng.random_bool(form)).count() as u64,
            }
        };
        totals((0..count).map(set).collect())
    };
    let entrant = |(number, strength): (usize, &f64)| {
        (
            format!("{strength} {number}"),
            BTreeMap::from([(5, play(strength + 0.1, true)), (15, play(strength - 0.1, false))]),
        )
    };
    rank(strengths.iter().enumerate().map(entrant).collect(), length as u32)
}

#[test]
fn intervals_of_the_two_size_average_cover_the_truth_94_to_96_times_in_100() {
    let strengths: Vec<f64> = (0..40).map(|step| 0.35 + f64::from(step) * 0.007).collect();
    for (sets, length, swing) in [(50, 1, 0.0), (5, 100, 0.0), (5, 100, 0.15), (2, 100, 0.0), (2, 100, 0.15)]
    {
        let mut rng = Seed::from_number(95).rng();
        let rows: Vec<_> =
            (0..200).flat_map(|_| simulate(&strengths, sets, length, swing, &mut rng)).collect();
        let covers = |row: &&Ranked| {
            let truth = row.standing.record.name.split(' ').next().unwrap().parse().unwrap();
            (row.standing.interval.0..=row.standing.interval.1).contains(&truth)
        };
        let coverage = rows.iter().filter(covers).count() as f64 / rows.len() as f64;
        println!(
            "{sets} blocks, sets of {length}, form within {swing}: {:.1}% of {} cover",
            100.0 * coverage,
            rows.len()
        );
        assert!((0.94..=0.96).contains(&coverage), "{sets} of {length}, {swing}: {coverage}");
    }
}

#[test]
fn intervals_from_two_sets_are_of_like_width_and_chances_go_with_them() {
    let mut rng = Seed::from_number(3).rng();
    let table = simulate(&[0.5; 19], 2, 100, 0.1, &mut rng);
    let mut widths: Vec<f64> =
        table.iter().map(|row| row.sizes[1].interval.1 - row.sizes[1].interval.0).collect();
    widths.sort_by(f64::total_cmp);
    assert!(widths[18] < 1.3 * widths[0], "{widths:?}");
    assert!(!top_is_clear(&table, 1));
    assert!(top_is_clear(&simulate(&[0.7, 0.5, 0.3, 0.3], 10, 100, 0.0, &mut rng), 2));
    let claims = (0..400).filter(|_| top_is_clear(&simulate(&[0.5; 2], 2, 100, 0.1, &mut rng), 1)).count();
    // Either of the two may seem the better, each 5 times in 100.
    assert!((15..=55).contains(&claims), "{claims} of 400");
}
