//! Makes a finished league of games that were played elsewhere.

use std::collections::{BTreeSet, HashMap};

use audit::Replayed;
use game::{Game, Mix, Rules};
use league::{Phase, PlayedGame, Qualifier, Schedule, Seed, Settings, StageKind};
use store::{NewMatch, PlayedMatch, TokenRole};

use crate::{Caller, Coordinator, Result, invalid, taken};

const MAX_PROFILE_CHARS: usize = 4000;

/// A game that has been verified.
pub struct ImportedGame {
    names: Vec<String>,
    table: Mix,
    game: PlayedGame,
    /// Under rule set `nlp`, the settings that its log tells of.
    nlp: Option<game::nlp::Settings>,
    /// By seat, if they are known.
    profiles: Vec<String>,
}

impl ImportedGame {
    fn of(
        replayed: Replayed,
        log: &str,
        nlp: Option<game::nlp::Settings>,
    ) -> std::result::Result<Self, String> {
        replayed.names.iter().try_for_each(|name| league::check_name(name))?;
        let log = wire::log::compress(log).map_err(|error| error.to_string())?;
        Ok(Self {
            names: replayed.names.clone(),
            table: Mix::of(replayed.roles.clone()),
            game: replayed.with_log(log),
            nlp,
            profiles: Vec::new(),
        })
    }

    /// Gives judges the profile of each seat's character.
    pub fn with_profiles(self, profiles: impl Iterator<Item = String>) -> Self {
        Self {
            profiles: profiles.map(|profile| rpc::printable_text(&profile, MAX_PROFILE_CHARS)).collect(),
            ..self
        }
    }

    /// `names` has the name at each seat.
    pub fn new(game: &Game, names: &[String]) -> std::result::Result<Self, String> {
        let names: Vec<String> = names.iter().map(|name| name.trim().to_owned()).collect();
        let log = wire::log::write(game.rules().rule_set, game.events(), &names);
        Self::of(Replayed::of_classic(game, names), &log, None)
    }

    /// `log` is the text that gave `game`, and `connections` has the name at each seat.
    pub fn of_nlp(
        game: &game::nlp::Game,
        connections: &[String],
        log: &str,
    ) -> std::result::Result<Self, String> {
        game.winner().ok_or("it has no winner, and the division does not score such games")?;
        let names = connections.iter().map(|name| wire::nlp::team_of(name.trim()).to_owned()).collect();
        Self::of(Replayed::of_nlp(game, names), log, Some(game.settings().clone()))
    }
}

impl Coordinator {
    /// Games in a row with the same names in the same seats are taken for one set.
    pub async fn import(
        &self,
        caller: &Caller,
        name: &str,
        rules: Rules,
        games: Vec<ImportedGame>,
    ) -> Result<()> {
        caller.require(TokenRole::Organizer)?;
        league::check_name(name).map_err(invalid)?;
        let names: BTreeSet<String> = games.iter().flat_map(|game| &game.names).cloned().collect();
        if names.is_empty() || names.len() > league::MAX_ENTRANTS {
            return Err(invalid(format!(
                "a league has 1 to {} entrants, and these logs have {}",
                league::MAX_ENTRANTS,
                names.len()
            )));
        }
        let (mut sets, mut tables) = (Vec::<(Vec<String>, Vec<PlayedGame>)>::new(), Vec::new());
        let nlp = games.first().and_then(|game| game.nlp.clone()).map(league::nlp::Terms::new);
        // Under rule set nlp, each game is a set of its own.
        let profiles: Vec<Vec<String>> = games.iter().map(|game| game.profiles.clone()).collect();
        for ImportedGame { names, table, game, .. } in games {
            tables.extend(Some(table).filter(|table| !tables.contains(table)));
            match sets.last_mut().filter(|(seated, set)| {
                nlp.is_none() && *seated == names && set.len() < league::MAX_GAMES_PER_SET as usize
            }) {
                Some((_, set)) => set.push(game),
                None => sets.push((names, vec![game])),
            }
        }
        let games_per_set = sets.iter().map(|(_, set)| set.len() as u32).max().unwrap_or(1);
        let qualifier = Qualifier {
            min_games: 0,
            max_games: None,
            games_per_set,
            tables,
            advance: 15,
            schedule: Schedule::Random,
            settle_cut: 0,
        };
        let settings = Settings {
            rules,
            limits: Default::default(),
            deadlines: Default::default(),
            qualifier,
            finals: None,
            practice: None,
            nlp,
        };

        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let league =
            db.create_league(name, &settings, &rpc::Platform::default(), Seed::from_number(0)).await?;
        let mut league = league.ok_or_else(|| taken("a league", name))?;
        let mut ids = HashMap::new();
        for name in names {
            let entrant = db.add_entrant(&league, &rpc::NewEntrant { name, ..Default::default() }).await?;
            ids.extend(entrant.map(|entrant| (entrant.name, entrant.id)));
        }
        let mut stage = db
            .create_stage(&league, StageKind::Qualifier, 0, &ids.values().copied().collect::<Vec<_>>())
            .await?;
        let dealt = |(number, (names, set)): (i32, &(Vec<String>, Vec<PlayedGame>))| NewMatch {
            number,
            seats: names.iter().map(|name| ids.get(name).copied()).collect(),
            roles: set.iter().map(|game| league::encode_roles(&game.roles)).collect(),
            runtimes: Vec::new(),
        };
        let match_ids =
            db.add_matches(&league, &stage, &(0..).zip(&sets).map(dealt).collect::<Vec<_>>()).await?;
        for (&match_id, profiles) in
            match_ids.iter().zip(&profiles).filter(|(_, profiles)| !profiles.is_empty())
        {
            db.add_imported_profiles(match_id, profiles).await?;
        }
        db.close_imported(&stage).await?;
        db.summarize_schedule(&stage).await?;
        for (match_id, (_, games)) in match_ids.into_iter().zip(sets) {
            let finished = PlayedMatch {
                lease: rpc::LeaseId { match_id, attempt: 1 },
                games,
                conduct: Vec::new(),
                spoiled_log: String::new(),
            };
            db.store_played(&stage, &[finished]).await?;
        }
        (stage.finished, league.phase) = (true, Phase::Finished);
        db.save_stage(&stage).await?;
        db.save_league(&league).await?;
        db.audit(&league, &caller.label(), "import", "").await?;
        Ok(db.commit().await?)
    }
}
