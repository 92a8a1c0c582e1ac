//! Tokens. Only their SHA-256 is stored.

use league::EntrantId;
use serde::Deserialize;

use crate::{Db, Result};

game::spelled! {
    TokenRole { Organizer = "organizer", Entrant = "entrant", Worker = "worker" }
}

/// Who a valid token stands for.
#[derive(Clone, Debug, Deserialize)]
pub struct Holder {
    pub id: i64,
    pub role: TokenRole,
    pub label: String,
    pub entrant_id: Option<EntrantId>,
    /// The name of the entrant's league.
    pub league: Option<String>,
    pub entrant: Option<String>,
}

const JOINED: &str =
    "tokens t LEFT JOIN entrants e ON e.id = t.entrant_id LEFT JOIN leagues l ON l.id = e.league_id";

impl Db<'_> {
    /// Returns its id. A token that is known already stays as it is, so a revoked one stays revoked.
    pub async fn add_token(
        &self,
        sha256: &[u8],
        role: TokenRole,
        label: &str,
        entrant: Option<EntrantId>,
    ) -> Result<i64> {
        let sql = "INSERT INTO tokens (sha256, role, label, entrant_id) VALUES ($1, $2, $3, $4)
            ON CONFLICT (sha256) DO UPDATE SET label = tokens.label RETURNING id";
        self.value(sql, &[&sha256, &role.word(), &label, &entrant]).await
    }

    pub async fn holder(&self, sha256: &[u8]) -> Result<Option<Holder>> {
        let sql = format!(
            "SELECT t.id, t.role, t.label, t.entrant_id, l.name AS league, e.name AS entrant FROM {JOINED} WHERE t.sha256 = $1 AND t.revoked_at IS NULL"
        );
        self.first(&sql, &[&sha256]).await
    }

    pub async fn tokens(&self) -> Result<Vec<rpc::Token>> {
        let sql = format!(
            "SELECT t.id, t.role, t.label, l.name AS league, date_trunc('second', t.created_at) AS created_at,
                t.revoked_at IS NOT NULL AS revoked FROM {JOINED} ORDER BY t.id"
        );
        self.all(&sql, &[]).await
    }

    /// Returns whether there is such a token.
    pub async fn revoke_token(&self, id: i64) -> Result<bool> {
        Ok(self
            .execute("UPDATE tokens SET revoked_at = coalesce(revoked_at, now()) WHERE id = $1", &[&id])
            .await?
            > 0)
    }
}
