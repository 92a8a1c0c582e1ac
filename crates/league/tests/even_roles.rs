use std::collections::BTreeMap;

use game::Role;
use league::contest::seeds::StageSeed;
use league::nlp::even_roles::{COMPANIONS, OpenGame, draw};
use league::{Contender, Deal, LeagueFile, Method, Planner, Seed, StageKind, Step, encode_roles};
use rand::Rng;

fn open(deal: &Deal, is_seen: bool) -> OpenGame {
    let mix = game::nlp::table(deal.table.len()).unwrap();
    OpenGame { table: deal.table.clone(), mix, seen: if is_seen { deal.roles.clone() } else { Vec::new() } }
}

/// A qualifier as the planner deals it, whose roles are even in blocks.
fn in_blocks(teams: i32, seats: &str, games_each: u32, seed: i64) -> Vec<Deal> {
    let file = LeagueFile::parse(&format!("name = 'x'\nrules = 'nlp'\nqualifier.seats = {seats}")).unwrap();
    let field: Vec<_> = (1..=teams).map(|id| Contender { id, role: None, out: false }).collect();
    let (settings, seed) = (&file.settings, Seed::from_number(seed));
    let mut planner =
        Planner::with_method(Method::BySize, settings, StageKind::Qualifier, games_each, seed, &field);
    std::iter::from_fn(|| if let Step::Deal(deal) = planner.step(None) { Some(deal) } else { None }).collect()
}

fn as_a_whole(teams: i32, seats: &str, games_each: u32, seed: i64) -> Vec<Deal> {
    let deals = in_blocks(teams, seats, games_each, seed);
    let games: Vec<_> = deals.iter().map(|deal| open(deal, false)).collect();
    let roles = draw(&[], &games, &mut StageSeed(Seed::from_number(seed)).roles(0));
    deals.into_iter().zip(roles).map(|(deal, roles)| Deal { roles, ..deal }).collect()
}

/// By team, table size and role: how many more games it has had than its share.
#[derive(Default)]
struct Surplus(BTreeMap<(i32, usize, Role), f64>);

impl Surplus {
    fn add(&mut self, deal: &Deal) {
        let mix = game::nlp::table(deal.table.len()).unwrap();
        for (team, &had) in deal.table.iter().zip(&deal.roles) {
            for (team, role) in team.iter().flat_map(|&team| mix.kinds().map(move |role| (team, role))) {
                let share = mix.count(role) as f64 / mix.seats() as f64;
                *self.0.entry((team, mix.seats(), role)).or_default() += f64::from(role == had) - share;
            }
        }
    }
}

fn worst(deals: &[Deal]) -> f64 {
    let mut surplus = Surplus::default();
    deals.iter().for_each(|deal| surplus.add(deal));
    surplus.0.values().fold(0.0, |worst, one| one.abs().max(worst))
}

/// How often a team that is not the werewolf names it, by naming the one that is most due.
fn rate_of_counting(stages: impl Iterator<Item = Vec<Deal>>) -> f64 {
    let (mut right, mut guesses) = (0, 0);
    for deals in stages {
        let mut surplus = Surplus::default();
        for deal in &deals {
            let had = |seat: usize| surplus.0.get(&(deal.table[seat].unwrap(), 5, Role::Werewolf)).copied();
            for guesser in (0..5).filter(|&seat| deal.roles[seat] != Role::Werewolf) {
                let others = (0..5).filter(|&seat| seat != guesser);
                let named = others.min_by(|&a, &b| had(a).unwrap_or(0.0).total_cmp(&had(b).unwrap_or(0.0)));
                right += u32::from(deal.roles[named.unwrap()] == Role::Werewolf);
                guesses += 1;
            }
            surplus.add(deal);
        }
    }
    f64::from(right) / f64::from(guesses)
}

#[test]
fn counting_earlier_games_hardly_tells_the_werewolf() {
    assert!(rate_of_counting((0..5).map(|seed| in_blocks(5, "5", 200, seed))) > 0.4);
    for (teams, games_each) in [(5, 200), (6, 166), (6, 200), (10, 200)] {
        let rate = rate_of_counting((0..100).map(|seed| as_a_whole(teams, "5", games_each, seed)));
        println!("{teams} teams of {games_each} games: {rate:.4}");
        assert!((0.25..=0.32).contains(&rate), "{teams} teams: {rate}");
    }
}

#[test]
fn each_team_gets_its_share_of_each_role_at_each_table() {
    let stages = [(1, "5", 7), (5, "5", 1), (6, "5", 30), (7, "5", 12), (11, "[5, 9]", 50), (100, "13", 26)];
    for (teams, seats, games_each) in stages {
        for seed in 0..5 {
            let worst = worst(&as_a_whole(teams, seats, games_each, seed));
            assert!(worst < 0.999, "{teams} teams at {seats}, seed {seed}: {worst}");
        }
    }
}

#[test]
fn roles_end_within_one_of_even_when_half_of_the_games_break_and_none_is_dealt_as_it_was() {
    for (teams, games_each) in [(5, 1), (5, 10), (6, 30), (10, 15)] {
        for seed in 0..10 {
            let (mut deals, mut chance) =
                (as_a_whole(teams, "5", games_each, seed), Seed::from_number(seed).rng());
            for next in 0..deals.len() {
                while chance.random_bool(0.5) {
                    let end = deals.len().min(next + 1 + COMPANIONS as usize);
                    let games: Vec<_> = (next..end).map(|at| open(&deals[at], at == next)).collect();
                    let kept: Vec<_> = deals[..next].iter().chain(&deals[end..]).collect();
                    let roles = draw(&kept, &games, &mut chance);
                    assert_ne!(roles[0], deals[next].roles);
                    deals[next..end].iter_mut().zip(roles).for_each(|(deal, roles)| deal.roles = roles);
                }
            }
            assert!(worst(&deals) < 1.001, "{teams} teams, seed {seed}: {}", worst(&deals));
        }
    }
}

#[test]
fn roles_stay_as_they_were_first_drawn() {
    let roles: Vec<_> = as_a_whole(6, "5", 5, 1).iter().map(|deal| encode_roles(&deal.roles)).collect();
    assert_eq!(roles.join(" "), "PWVVS SPWVV VPWVS VWVPS VSVWP VPVSW");
}
