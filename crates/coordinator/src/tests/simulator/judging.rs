//! Plays sequences of what can happen to a round of judging, beside a model that knows only the core's rules.

use std::collections::BTreeMap;
use std::sync::Arc;

use game::nlp::{Character, Game, Player, Reply, Settings, Step};
use league::Seed;
use league::contest::Actor;
use league::contest::judging::{Action, Round, State};
use proptest::prelude::*;
use proptest::sample::select;

use crate::tests::rig::Database;
use crate::{Caller, Coordinator, GamePage, ImportedGame, Options};

const TEAMS: [&str; 6] = ["alpha", "bravo", "charlie", "delta", "echo", "foxtrot"];
const GAMES: usize = 6;

/// Judge 0 belongs to the first team.
#[derive(Clone, Debug)]
pub enum Move {
    Open,
    Steer(Action),
    Hold,
    Link(usize),
    Remove(usize),
    Rank { judge: usize, place: usize, ranks: [u32; 5] },
    RankAsModel { game: u32, ranks: [u32; 5] },
    Void(usize),
}

pub fn sequences() -> impl Strategy<Value = Vec<Move>> {
    let ranks = || prop::array::uniform5(prop_oneof![30 => 1..=5_u32, 1 => Just(0), 1 => Just(6)]);
    let one = prop_oneof![
        2 => Just(Move::Open),
        6 => select(Action::ALL).prop_map(Move::Steer),
        2 => Just(Move::Steer(Action::Reopen)),
        1 => Just(Move::Hold),
        5 => (0..2_usize).prop_map(Move::Link),
        1 => (0..2_usize).prop_map(Move::Remove),
        10 => (0..2_usize, 1..4_usize, ranks()).prop_map(|(judge, place, ranks)| Move::Rank { judge, place, ranks }),
        3 => (1..=GAMES as u32, ranks()).prop_map(|(game, ranks)| Move::RankAsModel { game, ranks }),
        1 => (0..GAMES).prop_map(Move::Void),
    ];
    prop::collection::vec(one, 0..50)
}

/// The character of team `t` in game `g` is named `g.t`, so that the model can see through the blinding.
fn imported_game(number: usize) -> ImportedGame {
    let teams: Vec<usize> = (0..TEAMS.len()).filter(|&team| team != number).collect();
    let player = |(team, role)| Player {
        role,
        character: Character { name: format!("{number}.{team}"), profile: None },
    };
    let players = teams.iter().zip(game::nlp::table(5).unwrap().roles()).map(player).collect();
    let mut game = Game::new(Arc::new(Settings::shipped(talk::Language::English)), players).unwrap();
    let mut chance = game::Seeded::new(Seed::from_number(1).0, 0);
    let mut talkers: Vec<_> = (0..game::Seat::LIMIT as u64).map(house::Talker::new).collect();
    while let Some(Step::Call(call)) = game.next(&mut chance) {
        let answer = talkers[call.seat.index()].respond(call.request, &game.view(call.seat));
        if !call.request.is_notice() {
            game.answer(Reply::Text(&answer));
        }
    }
    let names: Vec<String> = teams.iter().map(|&team| TEAMS[team].to_owned()).collect();
    ImportedGame::of_nlp(&game, &names, &wire::nlp::log::write(&game, &names)).unwrap()
}

fn game_and_team(character: &str) -> (usize, usize) {
    character.split_once('.').map(|(game, team)| (game.parse().unwrap(), team.parse().unwrap())).unwrap()
}

struct World<'a> {
    database: &'a Database,
    coordinator: Coordinator,
    league: String,
    state: Option<State>,
    is_held: bool,
    links: [Option<String>; 2],
    voided: Vec<usize>,
    /// By judge and game. The model is judge 2.
    rankings: BTreeMap<(usize, usize), rpc::Ranking>,
}

fn ranking(game: &rpc::BlindGame, ranks: [u32; 5]) -> rpc::Ranking {
    let player = |(player, rank): (&rpc::BlindPlayer, u32)| rpc::RankedPlayer {
        name: player.name.clone(),
        rank,
        ..Default::default()
    };
    rpc::Ranking {
        criterion: "wit".to_owned(),
        players: game.players.iter().zip(ranks).map(player).collect(),
        ..Default::default()
    }
}

fn is_complete(ranking: &rpc::Ranking) -> bool {
    ranking.players.iter().all(|player| player.rank > 0)
}

impl World<'_> {
    fn is_open(&self) -> bool {
        self.state == Some(State::Open)
    }

    fn about_judge(&self, judge: usize) -> rpc::JudgeRequest {
        let team = if judge == 0 { TEAMS[0] } else { "" }.to_owned();
        rpc::JudgeRequest { league: self.league.clone(), round: 1, name: format!("judge{judge}"), team }
    }

    async fn steer(&mut self, action: Action) {
        let request =
            rpc::SteerRoundRequest { league: self.league.clone(), round: 1, action: action.to_string() };
        assert!(self.coordinator.steer_round(&Caller::default(), &request).await.is_err());
        let has_rankings = self.rankings.values().any(is_complete);
        let next =
            self.state.and_then(|state| Round { state, has_rankings }.apply(Actor::Organizer, action).ok());
        assert_eq!(self.coordinator.steer_round(&Caller::local(), &request).await.is_ok(), next.is_some());
        self.is_held &= !(action == Action::Close && next.is_some());
        self.state = next.unwrap_or(self.state);
        if self.state.is_none() {
            (self.links, self.rankings) = Default::default();
        }
    }

    async fn rank(&mut self, judge: usize, place: usize, ranks: [u32; 5]) {
        let Some(link) = self.links[judge].clone() else { return };
        let Ok(page) = self.coordinator.judges_page(&link, Some(place)).await else { return };
        let game = page.game.unwrap();
        assert!(self.is_open() && TEAMS.iter().all(|team| !format!("{game:?}").contains(team)));
        let seated: Vec<_> = game.players.iter().map(|player| game_and_team(&player.name)).collect();
        assert!(seated.iter().all(|&(game, team)| !self.voided.contains(&game) && (judge, team) != (0, 0)));
        let given = ranking(&game, ranks);
        assert_eq!(self.coordinator.rank_as_person(&link, place, &given).await.is_ok(), !ranks.contains(&6));
        if !ranks.contains(&6) {
            self.rankings.insert((judge, seated[0].0), given);
        }
    }

    async fn rank_as_model(&mut self, game: u32, ranks: [u32; 5]) {
        let judge = Some(rpc::ModelJudge {
            name: "model".to_owned(),
            model: "model".to_owned(),
            ..Default::default()
        });
        let place = rpc::BlindGameRequest { league: self.league.clone(), round: 1, game, judge };
        let Ok(game) = self.coordinator.blind_game(&Caller::local(), place.clone()).await else { return };
        let (given, is_valid) = (ranking(&game, ranks), ranks.iter().all(|rank| (1..=5).contains(rank)));
        let request = rpc::RankAsModelRequest { game: Some(place), ranking: Some(given.clone()) };
        assert_eq!(self.coordinator.rank_as_model(&Caller::local(), request).await.is_ok(), is_valid);
        if is_valid {
            self.rankings.insert((2, game_and_team(&game.players[0].name).0), given);
        }
    }

    async fn make(&mut self, next: &Move) {
        let (organizer, league) = (Caller::local(), self.league.clone());
        match *next {
            Move::Open if self.state.is_none() => {
                let request = rpc::OpenRoundRequest {
                    league,
                    criteria: "wit | Is it witty?".to_owned(),
                    ..Default::default()
                };
                self.state =
                    self.coordinator.open_round(&organizer, &request).await.ok().map(|_| State::Open);
                assert_eq!(self.is_open(), self.voided.len() < GAMES);
            }
            Move::Open => {}
            Move::Steer(action) => self.steer(action).await,
            Move::Hold => {
                let request = rpc::HoldReplaysRequest { league, stage: String::new(), held: true };
                self.is_held = self.coordinator.hold_replays(&organizer, &request).await.is_ok();
            }
            Move::Link(judge) => {
                let link = self.coordinator.add_judge(&organizer, &self.about_judge(judge)).await;
                assert_eq!(link.is_ok(), self.is_open());
                let replaced =
                    link.ok().and_then(|link| self.links[judge].replace(link.path.replace("/judge/", "")));
                assert!(self.coordinator.judges_page(&replaced.unwrap_or_default(), None).await.is_err());
            }
            Move::Remove(judge) => {
                let is_removed =
                    self.coordinator.remove_judge(&organizer, &self.about_judge(judge)).await.is_ok();
                assert_eq!(
                    is_removed,
                    matches!(self.state, Some(State::Open | State::Closed)) && self.links[judge].is_some()
                );
                self.links[judge].take_if(|_| is_removed);
                self.rankings.retain(|&(by, _), _| !is_removed || by != judge);
            }
            Move::Rank { judge, place, ranks } => self.rank(judge, place, ranks).await,
            Move::RankAsModel { game, ranks } => self.rank_as_model(game, ranks).await,
            Move::Void(game) => {
                let its_league = format!("(SELECT id FROM leagues WHERE name = '{league}')");
                let sql = format!(
                    "UPDATE matches SET state = 'void' WHERE number = {game} AND league_id = {its_league}"
                );
                self.database.execute(&sql).await;
                self.voided.extend(Some(game).filter(|game| !self.voided.contains(game)));
            }
        }
    }

    /// Each team's mean rank, by the models or by the people.
    fn recount(&self, by_models: bool) -> BTreeMap<String, String> {
        let mut ranks = BTreeMap::<String, Vec<usize>>::new();
        for (&(judge, game), given) in &self.rankings {
            if (judge == 2) == by_models && is_complete(given) && !self.voided.contains(&game) {
                for player in &given.players {
                    let better = given.players.iter().filter(|other| other.rank < player.rank).count();
                    ranks
                        .entry(TEAMS[game_and_team(&player.name).1].to_owned())
                        .or_default()
                        .push(1 + better);
                }
            }
        }
        let mean =
            |ranks: Vec<usize>| format!("{:.6}", ranks.iter().sum::<usize>() as f64 / ranks.len() as f64);
        ranks.into_iter().map(|(team, ranks)| (team, mean(ranks))).collect()
    }

    async fn check(&self) {
        let (public, league) = (Caller::default(), &self.league);
        assert_eq!(
            self.coordinator.round_result(&public, league, 1).await.is_ok(),
            self.state == Some(State::Published)
        );
        let request = rpc::ListGamesRequest { league: league.clone(), ..Default::default() };
        assert_eq!(
            self.coordinator.games(&public, &request, &GamePage::default()).await.is_err(),
            self.is_held
        );
        let panels =
            self.coordinator.round_result(&Caller::local(), league, 1).await.unwrap_or_default().panels;
        for by_models in [false, true] {
            let teams = panels
                .iter()
                .filter(|panel| panel.model_labelled == by_models)
                .flat_map(|panel| &panel.teams);
            let shown = teams.map(|team| (team.name.clone(), format!("{:.6}", team.overall.unwrap().mean)));
            assert_eq!(shown.collect::<BTreeMap<_, _>>(), self.recount(by_models));
        }
        let measures = self.coordinator.measures(league, "", Some(TEAMS[0])).await.unwrap();
        let games = (1..GAMES).filter(|game| !self.voided.contains(game)).count();
        assert_eq!(measures.teams[0].get(league::measures::Measure::Executed).games, games as u64);
    }
}

pub async fn play(database: &Database, moves: &[Move]) {
    let (coordinator, league) = (
        Coordinator::new(database.store.clone(), Options::default()),
        format!("j{}", Seed::random().number()),
    );
    coordinator
        .import(&Caller::local(), &league, Default::default(), (0..GAMES).map(imported_game).collect())
        .await
        .unwrap();
    let mut world = World {
        database,
        coordinator,
        league,
        state: None,
        is_held: false,
        links: Default::default(),
        voided: Vec::new(),
        rankings: BTreeMap::new(),
    };
    for next in [Move::Open].iter().chain(moves) {
        world.make(next).await;
        world.check().await;
    }
}
