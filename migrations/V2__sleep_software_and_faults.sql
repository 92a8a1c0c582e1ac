-- Null where it was not measured.
ALTER TABLE conduct ADD asleep_us bigint;

-- The runtimes and libraries that agents can use there. Null until the worker has said.
ALTER TABLE workers ADD software jsonb;

-- How many of its matches have failed at least once.
ALTER TABLE stages ADD failed_matches bigint NOT NULL DEFAULT 0;

ALTER TABLE stage_entrants
    ADD asleep_us bigint NOT NULL DEFAULT 0,
    -- How many matches that seat it have failed at least once, and how many attempts at them have.
    ADD failed_matches bigint NOT NULL DEFAULT 0,
    ADD failed_attempts bigint NOT NULL DEFAULT 0,
    -- How many attempts have failed while its own agent was being started or called.
    ADD seat_faults bigint NOT NULL DEFAULT 0,
    ADD last_fault text;
