-- Stored games are the truth. role_totals, block_totals and the counts in stages and
-- stage_entrants are sums of them, and can be rebuilt.

CREATE TABLE roles (
    letter text PRIMARY KEY,
    name text NOT NULL UNIQUE,
    team text NOT NULL
);

INSERT INTO roles VALUES
    ('B', 'BODYGUARD', 'VILLAGER'), ('X', 'FOX', 'OTHERS'), ('F', 'FREEMASON', 'VILLAGER'),
    ('M', 'MEDIUM', 'VILLAGER'), ('P', 'POSSESSED', 'WEREWOLF'), ('S', 'SEER', 'VILLAGER'),
    ('V', 'VILLAGER', 'VILLAGER'), ('W', 'WEREWOLF', 'WEREWOLF');

-- Archives of bundles and platforms, in pieces so that none is ever whole in memory.
CREATE TABLE archive_chunks (
    sha256 text NOT NULL,
    position integer NOT NULL,
    data bytea NOT NULL,
    PRIMARY KEY (sha256, position)
);
ALTER TABLE archive_chunks ALTER data SET STORAGE EXTERNAL;

-- Whoever changes a league's entrants, stages or results first locks its row here.
CREATE TABLE leagues (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    settings jsonb NOT NULL,
    platform jsonb NOT NULL,
    seed bytea NOT NULL CHECK (length(seed) = 32),
    phase text NOT NULL DEFAULT 'open',
    -- Why it is paused, if it is.
    paused text,
    -- The next stage starts as soon as every check is done.
    starting boolean NOT NULL DEFAULT false,
    -- The finals follow the qualifier without a resubmission.
    unattended boolean NOT NULL DEFAULT false,
    created_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE entrants (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    league_id integer NOT NULL REFERENCES leagues,
    name text NOT NULL,
    house text,
    requested_role text REFERENCES roles (name),
    -- The organizer's reason, while it is disqualified.
    disqualified text,
    UNIQUE (league_id, name)
);

CREATE TABLE bundles (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    entrant_id integer NOT NULL REFERENCES entrants,
    version integer NOT NULL,
    -- Empty if it was refused before it could be stored.
    sha256 text NOT NULL,
    entry text NOT NULL,
    runtime text NOT NULL,
    -- Null until its check is done.
    report jsonb,
    submitted_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (entrant_id, version)
);

CREATE VIEW current_bundles AS
SELECT DISTINCT ON (entrant_id) entrant_id, id AS bundle_id
FROM bundles WHERE report ->> 'verdict' = 'passed' ORDER BY entrant_id, version DESC;

CREATE TABLE tokens (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    sha256 bytea NOT NULL UNIQUE,
    role text NOT NULL CHECK (role IN ('organizer', 'entrant', 'worker')),
    label text NOT NULL,
    entrant_id integer REFERENCES entrants CHECK ((entrant_id IS NOT NULL) = (role = 'entrant')),
    created_at timestamptz NOT NULL DEFAULT now(),
    revoked_at timestamptz
);

-- One row for each start of a worker process.
CREATE TABLE workers (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    key_sha256 bytea NOT NULL UNIQUE,
    token_id bigint NOT NULL REFERENCES tokens,
    name text NOT NULL,
    version text NOT NULL,
    runtimes text[] NOT NULL,
    slots integer NOT NULL,
    memory_mb integer NOT NULL,
    matches bigint NOT NULL DEFAULT 0,
    faults bigint NOT NULL DEFAULT 0,
    calls bigint NOT NULL DEFAULT 0,
    late bigint NOT NULL DEFAULT 0,
    -- The organizer's reason for voiding its games.
    voided text,
    seen_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE stages (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    league_id integer NOT NULL REFERENCES leagues,
    kind text NOT NULL,
    round integer NOT NULL,
    min_games integer NOT NULL,
    -- How many consecutive matches make one block of block_totals.
    block_size integer NOT NULL DEFAULT 1,
    games bigint NOT NULL DEFAULT 0,
    planned_games bigint NOT NULL DEFAULT 0,
    filled boolean NOT NULL DEFAULT false,
    started_at timestamptz NOT NULL DEFAULT now(),
    finished_at timestamptz,
    UNIQUE (league_id, kind, round)
);

CREATE TABLE stage_entrants (
    stage_id integer NOT NULL REFERENCES stages,
    entrant_id integer NOT NULL REFERENCES entrants,
    bundle_id integer REFERENCES bundles,
    -- As it entered the stage: not active if it had no bundle that passed its check.
    status text NOT NULL,
    reason text,
    -- As in entrants, until a later stage opens.
    disqualified text,
    calls bigint NOT NULL DEFAULT 0,
    late bigint NOT NULL DEFAULT 0,
    errors bigint NOT NULL DEFAULT 0,
    cpu_us bigint NOT NULL DEFAULT 0,
    worst_us bigint NOT NULL DEFAULT 0,
    -- The most slips in one game.
    burst bigint NOT NULL DEFAULT 0,
    output text NOT NULL DEFAULT '',
    PRIMARY KEY (stage_id, entrant_id)
);

-- The queue. A row is a match of a stage, or the check of a bundle.
CREATE TABLE matches (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    league_id integer NOT NULL,
    stage_id integer,
    bundle_id integer CHECK ((bundle_id IS NULL) <> (stage_id IS NULL)),
    -- Its place in the stage's schedule. Checks have -1, and so go first.
    number integer NOT NULL,
    -- The entrant at each seat; null for a house agent that fills it.
    seats integer[] NOT NULL,
    -- A letter for each seat's role, game after game.
    roles text NOT NULL,
    -- What a worker must have to play it.
    runtimes text[] NOT NULL,
    state text NOT NULL DEFAULT 'queued' CHECK (state IN ('queued', 'leased', 'done', 'set_aside', 'void')),
    attempt integer NOT NULL DEFAULT 0,
    worker_id bigint,
    -- While it is leased, when the lease ends. While it is queued, when it may be tried again.
    due_at timestamptz NOT NULL DEFAULT '-infinity',
    steps bigint NOT NULL DEFAULT 0,
    stepped_at timestamptz,
    -- Finished games: so far while it is leased, and counted once it is done.
    games integer NOT NULL DEFAULT 0,
    strikes integer NOT NULL DEFAULT 0,
    failed_on bigint[] NOT NULL DEFAULT '{}',
    -- Its last fault.
    fault text,
    pinned boolean NOT NULL DEFAULT false
);

CREATE UNIQUE INDEX matches_in_schedule ON matches (stage_id, number) WHERE state <> 'void';
CREATE INDEX matches_queued ON matches (league_id, number, id) WHERE state = 'queued';
CREATE INDEX matches_leased ON matches (league_id, worker_id) WHERE state = 'leased';
CREATE INDEX matches_set_aside ON matches (league_id) WHERE state = 'set_aside';

-- A game counts while its match is done. A voided match keeps its games.
CREATE TABLE games (
    match_id bigint NOT NULL REFERENCES matches,
    position integer NOT NULL,
    roles text NOT NULL,
    winner text NOT NULL,
    days integer NOT NULL,
    -- The official log, compressed with zstd.
    log bytea NOT NULL,
    PRIMARY KEY (match_id, position)
);
ALTER TABLE games ALTER log SET STORAGE EXTERNAL;

CREATE TABLE conduct (
    match_id bigint NOT NULL REFERENCES matches,
    entrant_id integer NOT NULL REFERENCES entrants,
    calls bigint NOT NULL,
    late bigint NOT NULL,
    errors bigint NOT NULL,
    cpu_us bigint NOT NULL,
    worst_us bigint NOT NULL,
    burst bigint NOT NULL,
    PRIMARY KEY (match_id, entrant_id)
);

CREATE TABLE violations (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    match_id bigint NOT NULL REFERENCES matches,
    stage_id integer NOT NULL REFERENCES stages,
    entrant_id integer NOT NULL REFERENCES entrants,
    kind text NOT NULL,
    detail text NOT NULL,
    forfeits boolean NOT NULL,
    -- It would forfeit, but the league leaves that to the organizer.
    flagged boolean NOT NULL,
    output text NOT NULL,
    spoiled_log text NOT NULL,
    -- The organizer has reinstated the entrant.
    lifted boolean NOT NULL DEFAULT false,
    at timestamptz NOT NULL DEFAULT now()
);

CREATE INDEX violations_by_entrant ON violations (entrant_id, id);
CREATE INDEX violations_that_matter ON violations (stage_id, entrant_id) WHERE forfeits OR flagged;

CREATE VIEW standing_violations AS
SELECT v.*, m.number FROM violations v JOIN matches m ON m.id = v.match_id
WHERE (v.forfeits OR v.flagged) AND NOT v.lifted AND m.state = 'done';

CREATE TABLE role_totals (
    stage_id integer NOT NULL,
    entrant_id integer NOT NULL,
    role text NOT NULL,
    games bigint NOT NULL,
    points bigint NOT NULL,
    PRIMARY KEY (stage_id, entrant_id, role)
) WITH (fillfactor = 30);

CREATE TABLE block_totals (
    stage_id integer NOT NULL,
    entrant_id integer NOT NULL,
    block integer NOT NULL,
    games bigint NOT NULL,
    points bigint NOT NULL,
    PRIMARY KEY (stage_id, entrant_id, block)
) WITH (fillfactor = 70);

CREATE TABLE audit (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    league_id integer NOT NULL REFERENCES leagues,
    at timestamptz NOT NULL DEFAULT now(),
    actor text NOT NULL,
    action text NOT NULL,
    detail text NOT NULL
);

-- Each entrant's status in each stage, after disqualifications and forfeits.
CREATE VIEW stage_statuses AS
SELECT se.stage_id, se.entrant_id,
    CASE WHEN se.disqualified IS NOT NULL OR forfeit.reason IS NOT NULL THEN 'forfeited' ELSE se.status END AS status,
    coalesce('disqualified: ' || se.disqualified, forfeit.reason, se.reason) AS reason
FROM stage_entrants se
LEFT JOIN LATERAL (
    SELECT v.kind || ': ' || v.detail AS reason FROM standing_violations v
    WHERE v.stage_id = se.stage_id AND v.entrant_id = se.entrant_id AND v.forfeits ORDER BY v.number, v.id LIMIT 1
) forfeit ON true;

-- The views from here on are for people, and keep their columns: see docs/data.md.

CREATE VIEW counted_games AS
SELECT l.name AS league, s.kind AS stage, s.round, m.number AS match_number, g.position AS game_in_set,
    length(g.roles) AS seats, g.winner, g.days, g.match_id
FROM games g JOIN matches m ON m.id = g.match_id JOIN stages s ON s.id = m.stage_id JOIN leagues l ON l.id = s.league_id
WHERE m.state = 'done';

CREATE VIEW counted_seats AS
SELECT c.league, c.stage, c.round, c.match_number, c.game_in_set, seat.position::integer, e.name AS entrant,
    r.name AS role, (r.team = c.winner)::integer AS point
FROM counted_games c
JOIN matches m ON m.id = c.match_id
JOIN games g ON (g.match_id, g.position) = (c.match_id, c.game_in_set)
CROSS JOIN unnest(m.seats) WITH ORDINALITY seat (entrant_id, position)
JOIN roles r ON r.letter = substr(g.roles, seat.position::integer, 1)
LEFT JOIN entrants e ON e.id = seat.entrant_id;

CREATE VIEW entrant_totals AS
SELECT l.name AS league, s.kind AS stage, s.round, e.name AS entrant, st.status, st.reason,
    coalesce(sum(t.games), 0)::bigint AS games, coalesce(sum(t.points), 0)::bigint AS points,
    (sum(t.points) / nullif(sum(t.games), 0))::float8 AS average
FROM stage_statuses st
JOIN stages s ON s.id = st.stage_id JOIN leagues l ON l.id = s.league_id JOIN entrants e ON e.id = st.entrant_id
LEFT JOIN role_totals t ON (t.stage_id, t.entrant_id) = (st.stage_id, st.entrant_id)
GROUP BY l.name, s.kind, s.round, e.name, st.status, st.reason;
