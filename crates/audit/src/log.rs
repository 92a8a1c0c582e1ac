//! Replays one log of either division.

use std::sync::Arc;

use game::{Role, Rules, Team, nlp};
use league::{PlayedGame, Settings};
use wire::text::LineError;

/// What a log has to follow.
#[derive(Clone, Debug)]
pub enum Rulebook {
    Classic(Rules),
    /// Without settings, each log is asked for its own.
    NaturalLanguage(Option<Arc<nlp::Settings>>),
}

/// What a game that follows the rules has come to.
#[derive(Clone, Debug)]
pub struct Replayed {
    /// These two are by seat.
    pub names: Vec<String>,
    pub roles: Vec<Role>,
    /// `None` if it ran out of days.
    pub winner: Option<Team>,
    pub days: u32,
}

impl Rulebook {
    pub fn of(settings: &Settings) -> Self {
        match &settings.nlp {
            Some(terms) => Self::NaturalLanguage(Some(Arc::new(terms.game.clone()))),
            None => Self::Classic(settings.rules),
        }
    }

    /// The error has the first line that breaks the rules.
    pub fn replay(&self, text: &str) -> Result<Replayed, LineError> {
        match self {
            Self::Classic(rules) => {
                let log = wire::log::Log::parse(rules.rule_set, text)?;
                let game = log.verify(*rules)?.game;
                Ok(Replayed::of_classic(&game, log.names))
            }
            Self::NaturalLanguage(settings) => {
                let log = wire::nlp::log::Log::parse(text)?;
                let game = match settings {
                    Some(settings) => wire::nlp::verify(&log, settings.clone())?,
                    None => wire::nlp::verify_as_told(&log)?,
                };
                Ok(Replayed::of_nlp(&game, log.names))
            }
        }
    }
}

impl Replayed {
    pub fn of_classic(game: &game::Game, names: Vec<String>) -> Self {
        let roles = game.seats().iter().map(|seat| game.role(seat)).collect();
        Self { names, roles, winner: game.winner(), days: game.day() }
    }

    pub fn of_nlp(game: &nlp::Game, names: Vec<String>) -> Self {
        let roles = game.players().iter().map(|player| player.role).collect();
        Self { names, roles, winner: game.winner(), days: game.day() }
    }

    /// `log` is compressed.
    pub fn with_log(self, log: Vec<u8>) -> PlayedGame {
        PlayedGame { roles: self.roles, winner: self.winner, days: self.days, log }
    }
}
