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

/// What has become of a token file's secrets.
#[derive(Debug)]
#[non_exhaustive]
pub struct Adopted {
    pub valid: i64,
    pub revoked: i64,
    /// The ids of tokens from other files that stay valid.
    pub newer: Vec<i64>,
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
        Ok(self.adopt_tokens(&[sha256], role).await?.valid == 1)
    }

    /// Makes a token file's secrets tokens, and revokes the role's other tokens from files.
    ///
    /// A file that has nothing new leaves newer tokens alone: it is that of a coordinator which has restarted
    /// before a change of tokens reached it. A file whose secrets have all been revoked changes nothing.
    pub async fn adopt_tokens(&self, hashes: &[&[u8]], role: TokenRole) -> Result<Adopted> {
        let sql = "WITH adopted AS (
                INSERT INTO tokens (sha256, role, label, from_file)
                SELECT DISTINCT unnest($1::bytea[]), $2::text, 'deployment', true
                ON CONFLICT (sha256) DO UPDATE SET from_file = true
                RETURNING id, revoked_at IS NULL AS is_valid
            ), others AS (
                SELECT id, id < (SELECT max(id) FROM adopted WHERE is_valid) OR EXISTS (
                    SELECT FROM adopted WHERE is_valid AND id NOT IN (SELECT id FROM tokens WHERE from_file)
                ) AS is_replaced
                FROM tokens
                WHERE from_file AND role = $2 AND revoked_at IS NULL AND sha256 <> ALL ($1)
            ), retired AS (
                UPDATE tokens SET revoked_at = now() WHERE id IN (SELECT id FROM others WHERE is_replaced)
            )
            SELECT count(*) FILTER (WHERE is_valid) AS valid, count(*) FILTER (WHERE NOT is_valid) AS revoked,
                ARRAY(SELECT id FROM others WHERE is_replaced IS NOT TRUE ORDER BY id) AS newer
            FROM adopted";
        let rows = self.query(sql, &[&hashes, &role.word()]).await?;
        Ok(Adopted { valid: rows[0].try_get(0)?, revoked: rows[0].try_get(1)?, newer: rows[0].try_get(2)? })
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
