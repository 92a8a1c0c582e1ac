//! The source, paper and licence that finalists hand in.

use league::EntrantId;

use crate::{Db, Result};

game::spelled! {
    MaterialKind { Source = "source", Paper = "paper" }
}

impl Db<'_> {
    /// It takes the place of an earlier file of its kind.
    pub async fn put_material(
        &self,
        entrant: EntrantId,
        kind: MaterialKind,
        file: &rpc::Material,
    ) -> Result<()> {
        let sql = "INSERT INTO materials (entrant_id, kind, sha256, file_name, bytes)
            VALUES ($1, $2, $3, $4, $5)
            ON CONFLICT (entrant_id, kind)
            DO UPDATE SET sha256 = $3, file_name = $4, bytes = $5, submitted_at = now()";
        let bytes = file.bytes as i64;
        self.execute(sql, &[&entrant, &kind.word(), &file.sha256, &file.file_name, &bytes]).await.map(drop)
    }

    pub async fn set_licence(&self, entrant: EntrantId, licence: &str) -> Result<()> {
        self.execute("UPDATE entrants SET licence = $2 WHERE id = $1", &[&entrant, &licence]).await.map(drop)
    }

    /// By name.
    pub async fn materials(&self, entrants: &[EntrantId]) -> Result<Vec<rpc::Materials>> {
        let sql = r#"WITH file AS (
                SELECT entrant_id, kind, sha256, file_name, bytes, date_trunc('second', submitted_at) AS submitted_at
                FROM materials
                WHERE entrant_id = ANY ($1)
            )
            SELECT e.name AS entrant, e.licence,
                (SELECT to_json(file) FROM file WHERE entrant_id = e.id AND kind = 'source') AS source,
                (SELECT to_json(file) FROM file WHERE entrant_id = e.id AND kind = 'paper') AS paper
            FROM entrants e
            WHERE e.id = ANY ($1) AND e.house IS NULL
            ORDER BY e.name COLLATE "C""#;
        self.all(sql, &[&entrants]).await
    }
}
