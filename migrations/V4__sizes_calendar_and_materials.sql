-- How it is dealt and ranked. Stages that exist keep the method that they began with.
ALTER TABLE stages ADD method text NOT NULL DEFAULT 'original';

-- Totals are kept for each table size. Those of a stage with several sizes are counted again from its games.
CREATE TEMPORARY TABLE stage_sizes ON COMMIT DROP AS
SELECT stage_id, min(cardinality(seats)) AS smallest, max(cardinality(seats)) AS largest
FROM matches
WHERE stage_id IS NOT NULL AND state = 'done'
GROUP BY 1;

DELETE FROM role_totals WHERE stage_id IN (SELECT stage_id FROM stage_sizes WHERE smallest < largest);
DELETE FROM block_totals WHERE stage_id IN (SELECT stage_id FROM stage_sizes WHERE smallest < largest);

ALTER TABLE role_totals
    ADD seats integer NOT NULL DEFAULT 0,
    DROP CONSTRAINT role_totals_pkey,
    ADD PRIMARY KEY (stage_id, entrant_id, role, seats);
ALTER TABLE block_totals
    ADD seats integer NOT NULL DEFAULT 0,
    DROP CONSTRAINT block_totals_pkey,
    ADD PRIMARY KEY (stage_id, entrant_id, block, seats);

UPDATE role_totals t SET seats = s.smallest FROM stage_sizes s WHERE s.stage_id = t.stage_id;
UPDATE block_totals t SET seats = s.smallest FROM stage_sizes s WHERE s.stage_id = t.stage_id;

WITH tally AS (
    SELECT m.stage_id, seat.entrant_id, m.number / s.block_size AS block, r.name AS role,
        cardinality(m.seats) AS seats, count(*) AS games, count(*) FILTER (WHERE r.team = g.winner) AS points
    FROM matches m
    JOIN stages s ON s.id = m.stage_id
    JOIN games g ON g.match_id = m.id
    CROSS JOIN unnest(m.seats, string_to_array(g.roles, NULL)) seat (entrant_id, letter)
    JOIN roles r USING (letter)
    WHERE m.state = 'done' AND seat.entrant_id IS NOT NULL
        AND m.stage_id IN (SELECT stage_id FROM stage_sizes WHERE smallest < largest)
    GROUP BY 1, 2, 3, 4, 5
), by_role AS (
    INSERT INTO role_totals
    SELECT stage_id, entrant_id, role, sum(games), sum(points), seats FROM tally GROUP BY 1, 2, 3, 6
)
INSERT INTO block_totals
SELECT stage_id, entrant_id, block, sum(games), sum(points), seats FROM tally GROUP BY 1, 2, 3, 6;

CREATE OR REPLACE VIEW entrant_totals AS
SELECT l.name AS league, s.kind AS stage, s.round, e.name AS entrant, st.status, st.reason,
    coalesce(sum(t.games), 0)::bigint AS games, coalesce(sum(t.points), 0)::bigint AS points,
    CASE s.method
        WHEN 'original' THEN sum(t.points) / nullif(sum(t.games), 0)
        ELSE avg(t.points / nullif(t.games, 0))
    END::float8 AS average
FROM stage_statuses st
JOIN stages s ON s.id = st.stage_id
JOIN leagues l ON l.id = s.league_id
JOIN entrants e ON e.id = st.entrant_id
LEFT JOIN (
    SELECT stage_id, entrant_id, sum(games) AS games, sum(points) AS points
    FROM role_totals
    GROUP BY stage_id, entrant_id, seats
) t ON (t.stage_id, t.entrant_id) = (st.stage_id, st.entrant_id)
GROUP BY l.name, s.kind, s.round, s.method, e.name, st.status, st.reason;

ALTER TABLE leagues
    -- The latest deadline that has started a stage. Each does so once.
    ADD deadline_taken timestamptz,
    -- Of the code with which teams can register themselves.
    ADD invitation_sha256 bytea;

-- The licence that a finalist has named for its source.
ALTER TABLE entrants ADD licence text;

-- A finalist's source and paper. Their content is in archive_chunks.
CREATE TABLE materials (
    entrant_id integer NOT NULL REFERENCES entrants ON DELETE CASCADE,
    kind text NOT NULL CHECK (kind IN ('source', 'paper')),
    sha256 text NOT NULL,
    file_name text NOT NULL,
    bytes bigint NOT NULL,
    submitted_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (entrant_id, kind)
);
