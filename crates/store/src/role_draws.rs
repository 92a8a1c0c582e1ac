//! The roles of a stage that draws them as a whole. Every draw needs the league's lock.

use std::collections::HashMap;
use std::ops::Range;

use league::nlp::even_roles::{COMPANIONS, SPAN};
use league::{Deal, EntrantId};
use serde::Deserialize;
use tokio_postgres::types::Json;

use crate::{Db, Match, Result, Stage};

/// The attempt that a match is being played at, or will be next.
const ATTEMPT: &str = "(attempt + (state = 'queued')::integer)";

/// What a match's teams have seen in its latest eight attempts. To rule out all could leave no deal.
fn seen_roles() -> String {
    format!(
        "right(concat(seen_roles, CASE WHEN drawn_for < {ATTEMPT} THEN roles END), 8 * cardinality(seats))"
    )
}

/// What a draw takes in.
pub struct DrawInputs {
    pub serial: u32,
    pub open: Vec<rpc::OpenMatch>,
    /// The other matches of the span, by number.
    pub kept: HashMap<u32, Deal>,
}

impl Db<'_> {
    /// The leased match's roles, if they have been drawn for this attempt.
    pub async fn drawn_roles(&self, leased: &Match) -> Result<Option<String>> {
        let sql = "SELECT (SELECT roles FROM matches WHERE id = $1 AND drawn_for = $2)";
        self.value(sql, &[&leased.id, &leased.attempt]).await
    }

    /// Open are the leased match, the queued ones of its span that lack roles, and some that have them. It locks these.
    pub async fn draw_inputs(&self, stage: &Stage, leased: &Match) -> Result<DrawInputs> {
        #[derive(Deserialize)]
        struct Row {
            number: u32,
            seats: Vec<Option<EntrantId>>,
            roles: String,
        }
        const IN_SPAN: &str = "stage_id = $1 AND state <> 'void' AND number >= $2 AND number < $3";
        let first = leased.number - leased.number % SPAN as i32;
        let (end, seen) = (first + SPAN as i32, seen_roles());
        let sql = format!(
            "SELECT number, array_replace(seats, NULL, 0) AS seats, {seen} AS seen
            FROM matches
            WHERE {IN_SPAN} AND (
                id = $4 AND state = 'leased' AND attempt = $5
                OR state = 'queued' AND (drawn_for IS DISTINCT FROM attempt + 1 OR id = ANY (ARRAY(
                    SELECT id FROM matches
                    WHERE {IN_SPAN} AND state = 'queued' AND drawn_for = attempt + 1
                    ORDER BY number
                    LIMIT {COMPANIONS}
                )))
            )
            ORDER BY number
            FOR UPDATE"
        );
        let open: Vec<rpc::OpenMatch> =
            self.all(&sql, &[&stage.id, &first, &end, &leased.id, &leased.attempt]).await?;
        let sql = format!(
            "SELECT number, seats, roles FROM matches WHERE {IN_SPAN} AND state <> 'set_aside' AND drawn_for = {ATTEMPT}"
        );
        let mut kept = HashMap::new();
        for Row { number, seats, roles } in self.all(&sql, &[&stage.id, &first, &end]).await? {
            let roles = crate::decode_roles(format_args!("of match {number} of stage {}", stage.id), &roles)?;
            kept.insert(number, Deal { table: seats, roles });
        }
        open.iter().for_each(|one| _ = kept.remove(&one.number));
        Ok(DrawInputs { serial: self.count_role_draws(stage).await?, open, kept })
    }

    /// `roles` are those of its open matches, in their order.
    pub async fn add_role_draw(
        &self,
        stage: &Stage,
        serial: u32,
        draw: &rpc::RoleDraw,
        roles: &[String],
    ) -> Result<()> {
        let sql = "INSERT INTO role_draws VALUES ($1, $2, $3)";
        self.execute(sql, &[&stage.id, &(serial as i32), &Json(draw)]).await?;
        let numbers: Vec<i32> = draw.open.iter().map(|one| one.number as i32).collect();
        let by_number: HashMap<_, _> = numbers.iter().zip(roles).collect();
        let sql = format!(
            "UPDATE matches SET roles = $3::jsonb ->> number::text, drawn_for = {ATTEMPT}, seen_roles = {}
            WHERE stage_id = $1 AND state <> 'void' AND number = ANY ($2)",
            seen_roles()
        );
        self.execute(&sql, &[&stage.id, &numbers, &Json(by_number)]).await.map(drop)
    }

    /// After a change to the schedule, the roles that nobody has seen no longer make it even.
    pub(crate) async fn forget_unseen_roles(&self, stage: &Stage) -> Result<()> {
        let sql = "UPDATE matches SET drawn_for = NULL
            WHERE stage_id = $1 AND state = 'queued' AND drawn_for = attempt + 1";
        self.execute(sql, &[&stage.id]).await.map(drop)
    }

    pub async fn count_role_draws(&self, stage: &Stage) -> Result<u32> {
        let sql = "SELECT coalesce(max(serial) + 1, 0) FROM role_draws WHERE stage_id = $1";
        Ok(self.value::<i32>(sql, &[&stage.id]).await? as u32)
    }

    pub async fn role_draws(&self, stage: &Stage, serials: Range<u32>) -> Result<Vec<rpc::RoleDraw>> {
        let sql = "SELECT draw FROM role_draws WHERE stage_id = $1 AND serial >= $2 AND serial < $3 ORDER BY serial";
        let rows = self.query(sql, &[&stage.id, &(serials.start as i32), &(serials.end as i32)]).await?;
        rows.iter().map(crate::decode).collect()
    }
}
