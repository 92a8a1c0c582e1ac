//! Reads counted games back.

use league::EntrantId;

use crate::{Db, League, Result, Stage};

#[derive(Clone, Debug)]
pub struct StoredGame {
    pub match_id: i64,
    /// The match's number, and the game's place in it.
    pub place: (i32, i32),
    pub stage: String,
    pub round: i32,
    pub seats: Vec<Option<EntrantId>>,
    pub roles: String,
    pub winner: String,
    pub days: i32,
    /// Compressed with zstd.
    pub log: Vec<u8>,
    /// The rule set of its stage.
    pub rules: String,
}

impl StoredGame {
    pub fn decode_roles(&self) -> Result<Vec<game::Role>> {
        crate::decode_roles(format_args!("of game {} of match {}", self.place.1, self.match_id), &self.roles)
    }
}

/// One page of a stage's games.
#[derive(Clone, Debug, Default)]
pub struct GameFilter {
    /// Only games in which all of these played.
    pub entrants: Vec<EntrantId>,
    /// The place of the previous page's last game.
    pub past: Option<(i32, i32)>,
    pub newest_first: bool,
    pub limit: u32,
}

/// The games of the counted matches that the query `matches` gives.
fn select_games(matches: &str) -> String {
    format!(
        "SELECT m.id, m.number, g.position, s.kind, m.seats, g.roles, g.winner, g.days, g.log,
            CASE WHEN l.settings ? 'nlp' THEN 'nlp' ELSE coalesce(s.settings, l.settings) -> 'rules' ->> 'rule_set' END,
            s.round
        FROM ({matches}) m
        JOIN games g ON g.match_id = m.id
        JOIN stages s ON s.id = m.stage_id
        JOIN leagues l ON l.id = s.league_id"
    )
}

fn read(row: &tokio_postgres::Row) -> Result<StoredGame> {
    Ok(StoredGame {
        match_id: row.try_get(0)?,
        place: (row.try_get(1)?, row.try_get(2)?),
        stage: row.try_get(3)?,
        seats: row.try_get(4)?,
        roles: row.try_get(5)?,
        winner: row.try_get(6)?,
        days: row.try_get(7)?,
        log: row.try_get(8)?,
        rules: row.try_get(9)?,
        round: row.try_get(10)?,
    })
}

impl Db<'_> {
    pub async fn games(&self, stage: &Stage, filter: &GameFilter) -> Result<Vec<StoredGame>> {
        let (beyond, order, start) =
            if filter.newest_first { ("<", "DESC", i32::MAX) } else { (">", "ASC", -1) };
        // The matches are limited first, or Postgres may sort all of an entrant's. The first may have no game left.
        let games = select_games(&format!(
            "SELECT id, number, seats, stage_id
            FROM matches
            WHERE stage_id = $1 AND state <> 'void' AND state = 'done' AND games > 0 AND seats @> $2 AND number {beyond}= $3
            ORDER BY number {order}
            LIMIT $5::bigint + 1"
        ));
        let sql = format!(
            "{games} WHERE (m.number, g.position) {beyond} ($3, $4) ORDER BY m.number {order}, g.position {order} LIMIT $5"
        );
        let (number, position) = filter.past.unwrap_or((start, start));
        self.query(&sql, &[&stage.id, &filter.entrants, &number, &position, &i64::from(filter.limit)])
            .await?
            .iter()
            .map(read)
            .collect()
    }

    /// The entrant's games in so many matches from number `from` on, up to the first match that is yet to be played.
    pub async fn outcomes(
        &self,
        stage: &Stage,
        entrant: EntrantId,
        from: i32,
        matches: i32,
    ) -> Result<rpc::ListOutcomesResponse> {
        let sql = "WITH next AS (
                SELECT id, number, state, array_position(seats, $2) AS seat
                FROM matches
                WHERE stage_id = $1 AND state <> 'void' AND number >= $3 AND number < $3 + $4
            ), bound AS (
                SELECT coalesce(min(number) FILTER (WHERE state IN ('queued', 'leased')), max(number) + 1, $3) AS next_match
                FROM next
            )
            SELECT next_match, ARRAY(
                SELECT json_build_object('role', r.name, 'won', r.team = g.winner)
                FROM next
                JOIN games g ON g.match_id = next.id
                JOIN roles r ON r.letter = substr(g.roles, seat, 1)
                WHERE state = 'done' AND number < next_match
                ORDER BY number, g.position
            ) AS outcomes
            FROM bound";
        self.one(sql, &[&stage.id, &entrant, &from, &matches]).await
    }

    pub async fn game(&self, league: &League, match_id: i64, position: i32) -> Result<Option<StoredGame>> {
        let games = select_games("SELECT * FROM matches WHERE league_id = $1 AND id = $2 AND state = 'done'");
        let sql = format!("{games} WHERE g.position = $3");
        self.query(&sql, &[&league.id, &match_id, &position]).await?.first().map(read).transpose()
    }
}
