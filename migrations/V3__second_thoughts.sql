-- Every foreign key gets an index, or else deleting what it refers to reads the whole table.
CREATE INDEX violations_by_match ON violations (match_id);
CREATE INDEX violations_by_stage ON violations (stage_id);
CREATE INDEX conduct_by_entrant ON conduct (entrant_id);
CREATE INDEX stage_entrants_by_entrant ON stage_entrants (entrant_id);
CREATE INDEX stage_entrants_by_bundle ON stage_entrants (bundle_id);
CREATE INDEX tokens_by_entrant ON tokens (entrant_id);
CREATE INDEX workers_by_token ON workers (token_id);
CREATE INDEX audit_by_league ON audit (league_id);
CREATE INDEX entrants_by_requested_role ON entrants (requested_role);
CREATE INDEX matches_by_bundle ON matches (bundle_id) WHERE bundle_id IS NOT NULL;

-- Who is signed in to the web site. Only the SHA-256 of a cookie's value is stored.
CREATE TABLE sign_ins (
    sha256 bytea PRIMARY KEY,
    token_id bigint NOT NULL REFERENCES tokens ON DELETE CASCADE,
    expires_at timestamptz NOT NULL
);
CREATE INDEX sign_ins_by_token ON sign_ins (token_id);

-- It came from a coordinator's token file, and is retired when that file holds another.
ALTER TABLE tokens ADD from_file boolean NOT NULL DEFAULT false;
UPDATE tokens SET from_file = true WHERE label = 'deployment' AND entrant_id IS NULL;

-- Uploads whose last byte came in time, and which are being unpacked. The next stage waits for them.
CREATE TABLE arrivals (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    league_id integer NOT NULL REFERENCES leagues ON DELETE CASCADE,
    expires_at timestamptz NOT NULL
);
CREATE INDEX arrivals_by_league ON arrivals (league_id);

-- Archives that have been stored for a bundle or a league that is yet to refer to them.
CREATE TABLE archive_holds (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    sha256 text NOT NULL,
    expires_at timestamptz NOT NULL
);

-- What the stage was begun with, once the league's have been changed. Null means the league's.
ALTER TABLE stages ADD settings jsonb, ADD platform jsonb;

-- Its name when the stage was dealt, once it has been renamed. Deals, lots and stored logs go by it.
ALTER TABLE stage_entrants ADD dealt_as text;

-- It is out, as one that is disqualified is, but at its own wish.
ALTER TABLE entrants ADD withdrawn boolean NOT NULL DEFAULT false;

-- It has been checked again after a change of the league's settings.
ALTER TABLE bundles ADD rechecked boolean NOT NULL DEFAULT false;

-- A deleted league's trail is kept, under its name.
ALTER TABLE audit ALTER league_id DROP NOT NULL, ADD deleted_league text;

CREATE OR REPLACE VIEW stage_statuses AS
SELECT se.stage_id, se.entrant_id,
    CASE WHEN se.disqualified IS NOT NULL OR forfeit.reason IS NOT NULL THEN 'forfeited' ELSE se.status END AS status,
    coalesce(
        CASE WHEN e.withdrawn THEN 'withdrawn: ' ELSE 'disqualified: ' END || se.disqualified,
        forfeit.reason,
        se.reason
    ) AS reason
FROM stage_entrants se
JOIN entrants e ON e.id = se.entrant_id
LEFT JOIN LATERAL (
    SELECT v.kind || ': ' || v.detail AS reason FROM standing_violations v
    WHERE v.stage_id = se.stage_id AND v.entrant_id = se.entrant_id AND v.forfeits ORDER BY v.number, v.id LIMIT 1
) forfeit ON true;
