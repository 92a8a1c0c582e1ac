-- An entrant's answers that the game did not take as they were: a count and one example of each kind.
CREATE TABLE replaced_answers (
    entrant_id integer NOT NULL REFERENCES entrants ON DELETE CASCADE,
    -- The version that gave them.
    bundle_id integer NOT NULL,
    request text NOT NULL,
    why text NOT NULL,
    outcome text NOT NULL,
    count bigint NOT NULL,
    day integer NOT NULL,
    answer text NOT NULL,
    PRIMARY KEY (entrant_id, bundle_id, request, why)
);
