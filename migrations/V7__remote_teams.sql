-- All at once and the leagues first, as a running coordinator takes them, so that no work is done in vain.
LOCK TABLE leagues, entrants, stages, matches;

-- Its matches' roles are drawn many at once, when the first of them is handed out.
ALTER TABLE stages ADD draws_roles boolean NOT NULL DEFAULT false;

ALTER TABLE matches
    -- In such a stage, the attempt that `roles` was drawn for. Null while they only hold their place.
    ADD drawn_for integer,
    -- The roles of its latest attempts before that one, game after game.
    ADD seen_roles text;

-- What each draw took in, so that anyone can repeat it from the seed. It is a RoleDraw of the protocol.
CREATE TABLE role_draws (
    stage_id integer NOT NULL REFERENCES stages ON DELETE CASCADE,
    serial integer NOT NULL,
    draw jsonb NOT NULL,
    PRIMARY KEY (stage_id, serial)
);

-- Only each team's latest are kept.
CREATE TABLE lost_connections (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    entrant_id integer NOT NULL REFERENCES entrants ON DELETE CASCADE,
    at timestamptz NOT NULL DEFAULT now(),
    cause text NOT NULL
);
CREATE INDEX lost_connections_by_entrant ON lost_connections (entrant_id, id);

-- The games against itself that each remote team is asked for, at each table.
ALTER TABLE leagues ADD self_play_games integer NOT NULL DEFAULT 0;

CREATE TABLE self_play (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    entrant_id integer NOT NULL REFERENCES entrants ON DELETE CASCADE,
    game_id text NOT NULL,
    at timestamptz NOT NULL DEFAULT now(),
    seats integer NOT NULL,
    -- Why it has not passed. Of such games, only each team's latest are kept.
    flaw text,
    log text NOT NULL,
    UNIQUE (entrant_id, game_id)
);
