use game::Role;
use league::*;
use rand::Rng;

fn settings(extra: &str) -> Settings {
    LeagueFile::parse(&format!("name = 'x'\n{extra}")).unwrap().settings
}

fn field(count: i32) -> Vec<Contender> {
    (0..count).map(|id| Contender { id, role: None, out: false }).collect()
}

fn replan(settings: &Settings, stage: StageKind, field: &[Contender], matches: &mut Vec<Dealt>) {
    let mut planner =
        Planner::new(settings, stage, settings.qualifier.min_games, Seed::from_number(7), field);
    for number in 0.. {
        match planner.step(matches.get(number)) {
            Step::Keep => {}
            Step::End => return matches.truncate(number),
            Step::Deal(deal) => {
                let dealt = Dealt { deal, counted: None, forfeits: Vec::new(), pinned: false };
                if number < matches.len() { matches[number] = dealt } else { matches.push(dealt) }
            }
        }
    }
}

fn plan(extra: &str, field: &[Contender]) -> Vec<Deal> {
    let mut matches = Vec::new();
    replan(&settings(extra), StageKind::Qualifier, field, &mut matches);
    matches.into_iter().map(|dealt| dealt.deal).collect()
}

fn roles_of(id: i32, deals: &[Deal]) -> Vec<Role> {
    let seats = deals.iter().flat_map(|deal| deal.table.iter().cycle().zip(&deal.roles));
    seats.filter(|(seated, _)| **seated == Some(id)).map(|(_, role)| *role).collect()
}

#[test]
fn the_stage_ends_at_the_first_match_that_gives_everyone_the_minimum() {
    let deals = plan("", &field(40));
    let fewest = |deals: &[Deal]| (0..40).map(|id| roles_of(id, deals).len()).min().unwrap();
    assert_eq!((fewest(&deals), fewest(&deals[..deals.len() - 1])), (1000, 999));
}

#[test]
fn two_table_sizes_come_in_equal_numbers_and_short_tables_are_filled() {
    let deals = plan("qualifier = { seats = [5, 15], games_per_set = 100 }", &field(9));
    let (small, large): (Vec<_>, Vec<_>) = deals.iter().partition(|deal| deal.table.len() == 5);
    assert_eq!(small.len(), large.len());
    assert!(large.iter().all(|deal| deal.table.iter().flatten().count() == 9 && deal.games() == 100));
}

#[test]
fn a_balanced_schedule_evens_out_games_and_roles_and_ends_sooner() {
    for set in [1, 100] {
        let deals =
            plan(&format!("qualifier = {{ schedule = 'balanced', games_per_set = {set} }}"), &field(30));
        assert_eq!(deals.len(), 2000 / set);
        assert!(deals.len() < plan(&format!("qualifier.games_per_set = {set}"), &field(30)).len());
        for roles in (0..30).map(|id| roles_of(id, &deals)) {
            let count = |role| roles.iter().filter(|&&had| had == role).count();
            assert!(count(Role::Werewolf).abs_diff(200) <= 2 && count(Role::Seer).abs_diff(67) <= 2);
        }
    }
}

#[test]
fn requested_roles_are_granted_while_they_last() {
    let mut field = field(5);
    [field[0].role, field[1].role, field[2].role] =
        [Some(Role::Werewolf), Some(Role::Seer), Some(Role::Seer)];
    let deals = plan("qualifier = { seats = 5, max_games = 250, games_per_set = 100 }", &field);
    assert_eq!(roles_of(0, &deals), [Role::Werewolf; 250]);
    let seer = |id| roles_of(id, &deals).iter().filter(|&&role| role == Role::Seer).count();
    assert!(seer(1) + seer(2) == 250 && seer(1) > 80 && seer(2) > 80);
}

#[test]
fn forfeits_give_the_same_stage_in_whatever_order_matches_finish() {
    let settings = settings("qualifier = { min_games = 60, games_per_set = 3 }\nfinals.games = 45");
    for (stage, entrants) in [(StageKind::Qualifier, 24), (StageKind::Finals, 15)] {
        let play = |workers: usize| {
            let (mut matches, mut rng) = (Vec::new(), Seed::from_number(workers as i64).rng());
            loop {
                replan(&settings, stage, &field(entrants), &mut matches);
                let open: Vec<_> =
                    (0..matches.len()).filter(|&at| matches[at].counted.is_none()).take(workers).collect();
                if open.is_empty() {
                    return matches
                        .into_iter()
                        .map(|dealt| (dealt.deal, dealt.counted.unwrap(), dealt.forfeits))
                        .collect::<Vec<_>>();
                }
                let dealt = &mut matches[open[rng.random_range(0..open.len())]];
                // Entrants 3 and 4 crash as werewolves.
                let mut seats = dealt.deal.table.iter().cycle().zip(&dealt.deal.roles).enumerate();
                let crash =
                    seats.find(|(_, (id, role))| matches!(id, Some(3 | 4)) && **role == Role::Werewolf);
                dealt.forfeits = crash.and_then(|(_, (id, _))| *id).into_iter().collect();
                dealt.counted = Some(crash.map_or(dealt.deal.games(), |(at, _)| at as u32 / 15));
            }
        };
        let alone = play(1);
        assert_eq!(alone.iter().map(|(.., forfeits)| forfeits.len()).sum::<usize>(), 2);
        let games: u32 = alone
            .iter()
            .filter(|(deal, ..)| deal.table.contains(&Some(0)))
            .map(|(_, counted, _)| counted)
            .sum();
        assert!(if stage == StageKind::Finals { games == 45 } else { games >= 60 });
        [2, 10, 1000].into_iter().for_each(|workers| assert_eq!(play(workers), alone));
    }
}

/// The digests are those of format 1. If this fails, stored leagues would be dealt otherwise after an upgrade.
#[test]
fn deals_stay_as_the_first_release_dealt_them() {
    let digest = |extra: &str, stage, entrants| {
        let mut matches = Vec::new();
        replan(&settings(extra), stage, &field(entrants), &mut matches);
        let text = |dealt: &Dealt| format!("{:?}{}", dealt.deal.table, encode_roles(&dealt.deal.roles));
        matches.iter().fold(Seed([0; 32]), |digest, dealt| digest.derive(&text(dealt), 0)).number()
    };
    let digests = [
        digest(
            "qualifier = { min_games = 30, seats = [5, 15], games_per_set = 3 }",
            StageKind::Qualifier,
            100,
        ),
        digest(
            "qualifier = { min_games = 30, schedule = 'balanced', games_per_set = 10 }",
            StageKind::Qualifier,
            19,
        ),
        digest("finals = { games = 2535, games_per_set = 100 }", StageKind::Finals, 15),
    ];
    assert_eq!(digests, [16027786544638880580, 15196122004496759982, 7544550108535649414]);
}
