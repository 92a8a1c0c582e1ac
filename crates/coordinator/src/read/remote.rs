//! What can be read about a league of remote teams, beyond what every league has.

use std::sync::Arc;

use league::contest::self_play::Requirement;
use league::nlp::WinRates;
use league::{Settings, Tally};
use store::{Db, League};
use wire::nlp::record::Record;

use super::leagues::find_stage;
use crate::{Caller, Coordinator, Error, Result, not_found};

/// A game's files, as the division's own server writes them.
pub struct OfficialFiles {
    /// Their name, less `.log` or `.json`.
    pub stem: String,
    pub log: String,
    pub json: String,
}

pub(crate) fn add_win_rates(settings: &Settings, standing: &mut rpc::Standing) {
    let role =
        |one: &rpc::RoleTally| Some((one.role.parse().ok()?, Tally { games: one.games, points: one.points }));
    let by_role: Vec<_> = standing.roles.iter().filter_map(role).collect();
    let games_at = |table: game::Mix| Some((table, standing.at_size(table.seats() as u32)?.games));
    let tables: Vec<_> = settings.tables().into_iter().filter_map(games_at).collect();
    standing.win_rates = WinRates::of(&by_role, &tables).map(|rates| rpc::WinRates {
        macro_rate: rates.macro_rate,
        micro_rate: rates.micro,
        weighted_micro_rate: rates.weighted_micro,
    });
}

pub(super) async fn teams(db: &Db<'_>, league: &League) -> Result<Vec<rpc::RemoteTeam>> {
    if league.settings.nlp.is_none() {
        return Ok(Vec::new());
    }
    let mut teams = db.remote_teams(league).await?;
    if league.self_play_games > 0 {
        let requirement = Requirement::new(&league.settings, league.self_play_games);
        for player in db.self_players(league).await? {
            let Some(team) = teams.iter_mut().find(|team| team.name == player.name) else { continue };
            team.self_play_games = requirement.progress(&player.passed);
            team.passed_self_play = team.self_play_games == requirement.games();
        }
    }
    Ok(teams)
}

/// The workers' names are left out, since they are not public.
pub(super) async fn teams_apart(db: &Db<'_>, league: &League) -> Result<Vec<rpc::TeamGroup>> {
    if league.settings.nlp.is_none() {
        return Ok(Vec::new());
    }
    Ok(db.teams_apart(league).await?.into_iter().map(|(_, teams)| rpc::TeamGroup { teams }).collect())
}

impl Coordinator {
    /// For the team itself, and for the organizer.
    pub async fn self_play_log(
        &self,
        caller: &Caller,
        league: &str,
        entrant: &str,
        id: i64,
    ) -> Result<String> {
        let session = self.store.session().await?;
        let (_, entrant) = caller.act_for(&session.db(), league, entrant).await?;
        let log = session.db().self_play_log(entrant.id, id).await?;
        log.ok_or_else(|| not_found("the team has no such game, or it is no longer kept"))
    }

    /// `None` unless remote teams played the game here.
    pub async fn official_files(
        &self,
        caller: &Caller,
        league: &str,
        match_id: i64,
    ) -> Result<Option<OfficialFiles>> {
        let game = self.game(caller, league, match_id, 0).await?;
        let session = self.store.session().await?;
        let (league, stage) = find_stage(&session.db(), league, &game.address()).await?;
        let terms = league.as_of(&stage).settings.nlp.clone();
        let (Some(packed), Some(terms)) = (session.db().record_of(match_id).await?, terms) else {
            return Ok(None);
        };
        drop(session);
        let mut record = Record::parse(&wire::log::decompress(&packed)?).map_err(Error::Fault)?;
        for (sitter, present) in record.seats.iter_mut().zip(game.seats).filter(|(_, name)| !name.is_empty())
        {
            (sitter.name, sitter.team) = (present.clone(), present);
        }
        let (log, json) = record.files(Arc::new(terms.game)).map_err(Error::Fault)?;
        Ok(Some(OfficialFiles { stem: record.file_stem(), log, json }))
    }
}
