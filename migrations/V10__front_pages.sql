-- What an organizer tells visitors. The texts are Markdown.
CREATE TABLE front_pages (
    league_id integer PRIMARY KEY REFERENCES leagues ON DELETE CASCADE,
    description text NOT NULL,
    shows_live_games boolean NOT NULL
);

CREATE TABLE announcements (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    league_id integer NOT NULL REFERENCES leagues ON DELETE CASCADE,
    at timestamptz NOT NULL DEFAULT now(),
    text text NOT NULL
);

CREATE INDEX ON announcements (league_id);

-- Their content is in archive_chunks.
CREATE TABLE downloads (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    league_id integer NOT NULL REFERENCES leagues ON DELETE CASCADE,
    file_name text NOT NULL,
    sha256 text NOT NULL,
    bytes bigint NOT NULL,
    UNIQUE (league_id, file_name)
);

-- The latest search for copied code.
CREATE TABLE copy_reports (
    league_id integer PRIMARY KEY REFERENCES leagues ON DELETE CASCADE,
    at timestamptz NOT NULL DEFAULT now(),
    pairs jsonb NOT NULL,
    left_out jsonb NOT NULL
);

-- What is public of the games that are being played. Workers send it again with each move, so a crash may empty this.
CREATE UNLOGGED TABLE live_games (
    match_id bigint PRIMARY KEY,
    attempt integer NOT NULL,
    feed jsonb NOT NULL
);
