-- All at once and the leagues first, as a running coordinator takes them, so that no work is done in vain.
LOCK TABLE leagues, entrants, bundles, stages, stage_entrants, matches;

-- Dealing a stage is recorded here, and then done in steps. Any coordinator can take it up.
ALTER TABLE stages
    ADD dealing boolean NOT NULL DEFAULT false,
    -- It grows whenever the dealing has to start over, or another coordinator takes it up.
    ADD deal_edition bigint NOT NULL DEFAULT 0,
    -- Until then it is left to the coordinator that has taken it up.
    ADD dealer_until timestamptz NOT NULL DEFAULT '-infinity',
    -- Matches with lower numbers have yet to be swept: pinned if `sweep_pins`, and voided if by `sweep_workers`.
    ADD sweep_below integer NOT NULL DEFAULT 0,
    ADD sweep_pins boolean NOT NULL DEFAULT false,
    ADD sweep_workers bigint[] NOT NULL DEFAULT '{}';

CREATE INDEX stages_being_dealt ON stages (league_id) WHERE dealing;
CREATE INDEX matches_void ON matches (stage_id, number) WHERE state = 'void';
CREATE INDEX bundles_unchecked ON bundles (entrant_id) WHERE report IS NULL;

ALTER TABLE stage_entrants
    -- worst_us and burst may be those of a match that has been voided.
    ADD has_stale_peaks boolean NOT NULL DEFAULT false,
    -- Whether `disqualified` is a withdrawal, once the entrant's own has changed. Null means the entrant's.
    ADD withdrawn boolean;

CREATE OR REPLACE VIEW stage_statuses AS
SELECT se.stage_id, se.entrant_id,
    CASE WHEN se.disqualified IS NOT NULL OR forfeit.reason IS NOT NULL THEN 'forfeited' ELSE se.status END AS status,
    coalesce(
        CASE WHEN coalesce(se.withdrawn, e.withdrawn) THEN 'withdrawn: ' ELSE 'disqualified: ' END || se.disqualified,
        forfeit.reason,
        se.reason
    ) AS reason
FROM stage_entrants se
JOIN entrants e ON e.id = se.entrant_id
LEFT JOIN LATERAL (
    SELECT v.kind || ': ' || v.detail AS reason FROM standing_violations v
    WHERE v.stage_id = se.stage_id AND v.entrant_id = se.entrant_id AND v.forfeits ORDER BY v.number, v.id LIMIT 1
) forfeit ON true;

ALTER TABLE entrants
    -- It plays, but takes no rank and no finalist's place.
    ADD unranked boolean NOT NULL DEFAULT false,
    -- Only its place is left, in the stages that were dealt with it.
    ADD deleted boolean NOT NULL DEFAULT false;

-- random, organizer or unknown.
ALTER TABLE leagues ADD seed_origin text NOT NULL DEFAULT 'unknown';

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
JOIN entrants e ON e.id = st.entrant_id AND NOT e.deleted
LEFT JOIN (
    SELECT stage_id, entrant_id, sum(games) AS games, sum(points) AS points
    FROM role_totals
    GROUP BY stage_id, entrant_id, seats
) t ON (t.stage_id, t.entrant_id) = (st.stage_id, st.entrant_id)
GROUP BY l.name, s.kind, s.round, s.method, e.name, st.status, st.reason;
