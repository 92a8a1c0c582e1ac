//! What a log of either division says, without a check against the rules.

use game::{Action, Event, Role, RuleSet, Rules, Seat, Team};

use crate::text::LineError;

#[derive(Clone, Debug)]
pub struct Player {
    pub seat: Seat,
    pub role: Role,
    /// Its entrant's name. Under rule set `nlp` it is the connection's, less its trailing digits.
    pub team: String,
    /// What the others call it, as in `Agent[03]`.
    pub name: String,
}

#[derive(Clone, Debug)]
pub struct Transcript {
    /// `None` under rule set `nlp`, where talk is free text.
    pub rule_set: Option<RuleSet>,
    pub players: Vec<Player>,
    /// They end with the result, if there is a winner.
    pub events: Vec<Event>,
}

impl Transcript {
    /// `rule_set` is as in the struct.
    pub fn parse(rule_set: Option<RuleSet>, text: &str) -> Result<Self, LineError> {
        let Some(rule_set) = rule_set else { return Self::parse_nlp(text) };
        let log = crate::log::Log::parse(rule_set, text)?;
        let statuses = log.events.iter().filter_map(|event| match event.action {
            Action::Status { seat, role, .. } => Some((seat, role)),
            _ => None,
        });
        let player = |((seat, role), team): ((Seat, Role), &String)| Player {
            seat,
            role,
            team: team.trim().to_owned(),
            name: format!("Agent[{:02}]", seat.number()),
        };
        let players = statuses.zip(&log.names).map(player).collect();
        Ok(Self { rule_set: Some(rule_set), players, events: log.events })
    }

    /// Of whichever rule set fits. A log that follows none is still read, if it can be.
    pub fn parse_any(text: &str) -> Result<Self, LineError> {
        let nlp = crate::nlp::log::Log::parse(text);
        if nlp.as_ref().is_ok_and(|log| !log.is_early) {
            return Self::parse_nlp(text);
        }
        let fits = |&rule_set: &RuleSet| {
            let follows = |log: &crate::log::Log, rules| log.verify_so_far(rules).is_ok();
            let rules = [Rules::for_contest(rule_set), Rules::shipped(rule_set)];
            crate::log::Log::parse(rule_set, text)
                .is_ok_and(|log| rules.into_iter().any(|rules| follows(&log, rules)))
        };
        let newest_first = || RuleSet::ALL.iter().rev().copied();
        match newest_first().find(fits) {
            Some(rule_set) => Self::parse(Some(rule_set), text),
            None if nlp.is_ok_and(|log| crate::nlp::verify_as_told(&log).is_ok()) => Self::parse_nlp(text),
            None => {
                let read = newest_first()
                    .map(Some)
                    .chain([None])
                    .find_map(|rule_set| Self::parse(rule_set, text).ok());
                read.map_or_else(|| Self::parse(Some(RuleSet::V06), text), Ok)
            }
        }
    }

    /// What an utterance says in the protocol division's language. `None` for free text.
    pub fn sentence(&self, text: &str) -> Option<talk::Sentence> {
        talk::Grammar::lenient(self.rule_set?.dialect()).parse(text).ok()
    }

    /// `rules` is the name of a rule set, as a stored game has it.
    pub fn parse_stored(rules: &str, text: &str) -> Result<Self, String> {
        let rule_set = if rules == game::nlp::RULE_SET { None } else { Some(rules.parse()?) };
        Self::parse(rule_set, text).map_err(|error| format!("a stored log: {error}"))
    }

    fn parse_nlp(text: &str) -> Result<Self, LineError> {
        let mut log = crate::nlp::log::Log::parse(text)?;
        let (day, (humans, werewolves)) = (log.ending.day, log.ending.survivors);
        let result = |winner| Event { day, action: Action::Result { humans, werewolves, winner } };
        log.events.extend(log.ending.winner.map(result));
        let seats = (1_u8..).map_while(Seat::new);
        let player = |(seat, (player, connection)): (Seat, (game::nlp::Player, &String))| Player {
            seat,
            role: player.role,
            team: crate::nlp::team_of(connection.trim()).to_owned(),
            name: player.character.name,
        };
        let players = seats.zip(log.players.into_iter().zip(&log.names)).map(player).collect();
        Ok(Self { rule_set: None, players, events: log.events })
    }

    pub fn winner(&self) -> Option<Team> {
        self.events.iter().rev().find_map(|event| match event.action {
            Action::Result { winner, .. } => Some(winner),
            _ => None,
        })
    }

    /// Its place in `players`.
    pub fn position(&self, seat: Seat) -> Option<usize> {
        self.players.iter().position(|player| player.seat == seat)
    }

    pub fn player(&self, seat: Seat) -> Option<&Player> {
        self.position(seat).map(|position| &self.players[position])
    }

    /// Each seat with the name that the others call it.
    pub fn cast(&self) -> Vec<(Seat, &str)> {
        self.players.iter().map(|player| (player.seat, player.name.as_str())).collect()
    }
}
