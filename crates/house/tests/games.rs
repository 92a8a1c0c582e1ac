use game::{Game, Mix, Role, RuleSet, Rules, Seeded, Team};
use rand::SeedableRng;
use rand::seq::SliceRandom;

#[test]
fn werewolves_win_76_4_percent_among_random_agents() {
    const GAMES: u64 = 40_000;
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut deal = Mix::standard(15).unwrap().roles();
    let mut agents: Vec<_> = (0..15).map(|seed| house::create("random", seed).unwrap()).collect();
    let mut wins = 0.0;
    for number in 0..GAMES {
        deal.shuffle(&mut rng);
        let (mut game, mut chance) =
            (Game::new(Rules::shipped(RuleSet::V06), &deal).unwrap(), Seeded::new([7; 32], number));
        house::play(&mut game, &mut agents, &mut chance);
        wins += f64::from(game.winner() == Some(Team::Werewolves));
    }
    let (rate, standard_error) = (wins / GAMES as f64, (0.764 * 0.236 / GAMES as f64).sqrt());
    assert!((rate - 0.764).abs() < 3.0 * standard_error, "{rate}");
}

#[test]
fn every_agent_plays_a_set_at_every_table_under_every_rule_set() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(2);
    let exotic = [Role::Fox, Role::Freemason, Role::Freemason, Role::Seer, Role::Medium];
    for &rule_set in RuleSet::ALL {
        let tables = [3, 5, 15, 18].map(|seats| Mix::standard(seats).unwrap().roles());
        let large = [&tables[3][..], &exotic[usize::from(rule_set.is_classic())..]].concat();
        for mut deal in tables.into_iter().chain([large]) {
            let names = house::NAMES.iter().cycle().zip(0..deal.len() as u64);
            let mut agents: Vec<_> = names.map(|(name, seed)| house::create(name, seed).unwrap()).collect();
            for number in 0..40 {
                deal.shuffle(&mut rng);
                agents.rotate_left(usize::from(number % 8 == 0));
                let rules = Rules { strict_talk: true, ..Rules::for_contest(rule_set) };
                let mut game = Game::new(rules, &deal).unwrap();
                house::play(&mut game, &mut agents, &mut Seeded::new([7; 32], number));
                assert!(game::replay(rules, game.events()).is_ok() && game.winner().is_some());
            }
        }
    }
}

#[test]
fn bayes_beats_baseline_and_baseline_beats_random_in_a_mixed_field() {
    const GAMES: u64 = 1500;
    const FIELD: [&str; 3] = ["bayes", "baseline", "random"];
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    let mut agents: Vec<_> =
        (0..15).map(|seat| house::create(FIELD[seat % 3], seat as u64).unwrap()).collect();
    let (mut deal, mut wins) = (Mix::standard(15).unwrap().roles(), [0; 3]);
    for number in 0..GAMES {
        deal.shuffle(&mut rng);
        let mut game = Game::new(Rules::shipped(RuleSet::V06), &deal).unwrap();
        house::play(&mut game, &mut agents, &mut Seeded::new([7; 32], number));
        (0..15).for_each(|seat| wins[seat % 3] += u32::from(Some(deal[seat].team()) == game.winner()));
    }
    assert!(wins[0] > wins[1] && wins[1] > wins[2], "{wins:?}");
}
