-- All at once and the leagues first, as a running coordinator takes them, so that no work is done in vain.
LOCK TABLE leagues, entrants, stages, matches, games;

-- What each entrant's measures are made of, as the league crate's `Sums` has it.
CREATE TABLE measure_totals (
    stage_id integer NOT NULL REFERENCES stages ON DELETE CASCADE,
    entrant_id integer NOT NULL,
    sums bigint[] NOT NULL,
    PRIMARY KEY (stage_id, entrant_id)
);

-- Matches whose logs have yet to be added to those totals, or taken out. That waits until somebody asks for them.
CREATE TABLE unmeasured (
    id bigint GENERATED ALWAYS AS IDENTITY,
    stage_id integer NOT NULL REFERENCES stages ON DELETE CASCADE,
    match_ids bigint[] NOT NULL,
    games integer NOT NULL,
    -- 1, or -1 for a match that has been voided.
    times integer NOT NULL,
    PRIMARY KEY (stage_id, id)
);

INSERT INTO unmeasured (stage_id, match_ids, games, times)
SELECT stage_id, array_agg(id), sum(games), 1
FROM (
    SELECT stage_id, id, games, sum(games) OVER (PARTITION BY stage_id ORDER BY id) / 500 AS part
    FROM matches
    WHERE state = 'done' AND games > 0 AND stage_id IS NOT NULL
) played
GROUP BY stage_id, part;

-- Triggers fill it, so that it also has what a coordinator of an earlier release stores during an upgrade.
CREATE FUNCTION note_stored_games() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO unmeasured (stage_id, match_ids, games, times)
    SELECT (SELECT stage_id FROM matches WHERE id = match_id), array_agg(match_id), sum(games), 1
    FROM (SELECT match_id, count(*) AS games FROM stored GROUP BY 1) by_match
    GROUP BY 1;
    RETURN NULL;
END $$;

CREATE TRIGGER games_are_measured AFTER INSERT ON games REFERENCING NEW TABLE AS stored
FOR EACH STATEMENT EXECUTE FUNCTION note_stored_games();

CREATE FUNCTION note_voided_match() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO unmeasured (stage_id, match_ids, games, times) VALUES (OLD.stage_id, ARRAY[OLD.id], OLD.games, -1);
    RETURN NULL;
END $$;

CREATE TRIGGER voided_games_are_unmeasured AFTER UPDATE OF state ON matches
FOR EACH ROW WHEN (OLD.state = 'done' AND NEW.state = 'void' AND OLD.games > 0) EXECUTE FUNCTION note_voided_match();

-- Only the organizer can see its games.
ALTER TABLE stages ADD replays_held boolean NOT NULL DEFAULT false;

-- The profile of each seat's character in an imported game. A game that was played here has them in its record.
CREATE TABLE imported_profiles (
    match_id bigint PRIMARY KEY REFERENCES matches ON DELETE CASCADE,
    profiles text[] NOT NULL
);

CREATE TABLE judging_rounds (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    league_id integer NOT NULL REFERENCES leagues ON DELETE CASCADE,
    number integer NOT NULL,
    stage_id integer NOT NULL REFERENCES stages ON DELETE CASCADE,
    state text NOT NULL DEFAULT 'open' CHECK (state IN ('open', 'closed', 'published')),
    seats integer NOT NULL,
    imbalance integer NOT NULL,
    criteria jsonb NOT NULL,
    -- It shuffles the players for each judge.
    secret text NOT NULL,
    UNIQUE (league_id, number)
);
CREATE INDEX judging_rounds_by_stage ON judging_rounds (stage_id);

CREATE TABLE judged_games (
    round_id integer NOT NULL REFERENCES judging_rounds ON DELETE CASCADE,
    number integer NOT NULL,
    match_id bigint NOT NULL REFERENCES matches ON DELETE CASCADE,
    game_id text NOT NULL,
    -- The name of each seat's character.
    characters text[] NOT NULL,
    -- Utterances that seem to address the judge, each with the position of its speaker's seat.
    flagged jsonb NOT NULL,
    PRIMARY KEY (round_id, number)
);
CREATE INDEX judged_games_by_match ON judged_games (match_id);

CREATE TABLE judges (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    round_id integer NOT NULL REFERENCES judging_rounds ON DELETE CASCADE,
    name text NOT NULL,
    -- A person has the hash of a link, and perhaps a team.
    link_sha256 bytea UNIQUE,
    entrant_id integer REFERENCES entrants ON DELETE SET NULL,
    -- A language model has these.
    model text CHECK ((model IS NULL) <> (link_sha256 IS NULL)),
    prompt_sha256 text,
    UNIQUE (round_id, name)
);
CREATE INDEX judges_by_entrant ON judges (entrant_id);

CREATE TABLE rankings (
    judge_id integer NOT NULL REFERENCES judges ON DELETE CASCADE,
    game integer NOT NULL,
    criterion text NOT NULL,
    -- These two are by seat. A rank of 0 has yet to be given.
    ranks integer[] NOT NULL,
    reasons text[] NOT NULL,
    at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (judge_id, game, criterion)
);
