-- What the agents answered in a game under rule set nlp, as JSON compressed with zstd. Such a match is one game.
CREATE TABLE game_records (
    match_id bigint PRIMARY KEY REFERENCES matches ON DELETE CASCADE,
    record bytea NOT NULL
);
ALTER TABLE game_records ALTER record SET STORAGE EXTERNAL;

-- The games that teams broke off. They stand although their matches are played again.
CREATE TABLE abandonments (
    match_id bigint NOT NULL REFERENCES matches ON DELETE CASCADE,
    attempt integer NOT NULL,
    entrant_id integer NOT NULL REFERENCES entrants ON DELETE CASCADE,
    stage_id integer NOT NULL REFERENCES stages ON DELETE CASCADE,
    worker_id bigint NOT NULL,
    role text NOT NULL,
    -- Whether it is in the totals, as a game without a point.
    is_loss boolean NOT NULL,
    at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (match_id, attempt, entrant_id)
);

CREATE INDEX abandonments_by_entrant ON abandonments (entrant_id, at);
CREATE INDEX abandonments_by_stage ON abandonments (stage_id);

ALTER TABLE entrants ADD benched_until timestamptz, ADD benched_for text;

-- The connections that each worker has. Workers say so again every moment, so a crash may empty this.
CREATE UNLOGGED TABLE presence (
    entrant_id integer NOT NULL,
    worker_id bigint NOT NULL,
    waiting integer NOT NULL,
    playing integer NOT NULL,
    seen_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (entrant_id, worker_id)
);
