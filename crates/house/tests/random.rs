use game::{Game, Mix, RuleSet, Rules, Seeded, Team};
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
        while let Some(call) = game.next(&mut chance) {
            let reply = agents[game.position(call.seat)].respond(call.request, &game.view(call.seat));
            game.answer(reply, &mut chance).unwrap();
        }
        wins += f64::from(game.winner() == Some(Team::Werewolves));
    }
    let (rate, standard_error) = (wins / GAMES as f64, (0.764 * 0.236 / GAMES as f64).sqrt());
    assert!((rate - 0.764).abs() < 3.0 * standard_error, "{rate}");
}
