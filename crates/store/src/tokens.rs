//! Tokens. Only their SHA-256 is stored.

use std::time::Duration;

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

    /// Makes a token file's secret the role's only token from a file. Returns false, and changes nothing,
    /// if that secret has been revoked.
    pub async fn adopt_token(&self, sha256: &[u8], role: TokenRole) -> Result<bool> {
        let sql = "WITH adopted AS (
                INSERT INTO tokens (sha256, role, label, from_file) VALUES ($1, $2, 'deployment', true)
                ON CONFLICT (sha256) DO UPDATE SET from_file = true
                RETURNING id, revoked_at IS NULL AS is_valid
            ), retired AS (
                UPDATE tokens t SET revoked_at = now()
                FROM adopted
                WHERE adopted.is_valid AND t.id <> adopted.id AND t.from_file AND t.role = $2 AND t.revoked_at IS NULL
            )
            SELECT is_valid FROM adopted";
        self.value(sql, &[&sha256, &role.word()]).await
    }

    async fn holder_where(&self, condition: &str, sha256: &[u8]) -> Result<Option<Holder>> {
        let sql = format!(
            "SELECT t.id, t.role, t.label, t.entrant_id, l.name AS league, e.name AS entrant
            FROM {JOINED}
            WHERE {condition} AND t.revoked_at IS NULL"
        );
        self.first(&sql, &[&sha256]).await
    }

    pub async fn holder(&self, sha256: &[u8]) -> Result<Option<Holder>> {
        self.holder_where("t.sha256 = $1", sha256).await
    }

    /// Who has signed in with this cookie, while that and its token last.
    pub async fn signed_in(&self, sha256: &[u8]) -> Result<Option<Holder>> {
        self.holder_where(
            "t.id = (SELECT token_id FROM sign_ins WHERE sha256 = $1 AND expires_at > now())",
            sha256,
        )
        .await
    }

    /// A token has a limited number of sign-ins, and the oldest make way.
    pub async fn add_sign_in(&self, sha256: &[u8], holder: &Holder, lifetime: Duration) -> Result<()> {
        let sql = "WITH ended AS (
                DELETE FROM sign_ins
                WHERE expires_at < now()
                    OR sha256 IN (SELECT sha256 FROM sign_ins WHERE token_id = $2 ORDER BY expires_at DESC OFFSET 99)
            )
            INSERT INTO sign_ins VALUES ($1, $2, now() + make_interval(secs => $3))";
        self.execute(sql, &[&sha256, &holder.id, &lifetime.as_secs_f64()]).await.map(drop)
    }

    pub async fn remove_sign_in(&self, sha256: &[u8]) -> Result<()> {
        self.execute("DELETE FROM sign_ins WHERE sha256 = $1", &[&sha256]).await.map(drop)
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
