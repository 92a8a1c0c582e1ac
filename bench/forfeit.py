"""Measures who has to wait while a forfeit has a large league dealt again.

The league has 100 entrants and a million games, one to a match.
The games before and after the forfeit are not played: their rows are written straight into Postgres.
"""

import subprocess
import time
from pathlib import Path

from harness import Bench, entrant_tables, houses, peak_megabytes, seconds_of
from rehearsal import Night

PASS_THE_CHECK = """UPDATE bundles SET report = '{"verdict": "passed"}'; DELETE FROM matches"""

# The cheat's first match from this number on is left to be played, and so is the last hundredth of the stage.
PLAY_ALL_BUT = """WITH fatal AS (
        SELECT min(number) AS number FROM matches WHERE number >= {number} AND 1 = ANY (seats)
    ), played AS (
        UPDATE matches SET state = 'done', attempt = 1, games = 1
        WHERE number <> (SELECT number FROM fatal) AND number < {end}
        RETURNING id, roles
    )
    INSERT INTO games SELECT id, 0, roles, 'VILLAGER', 1, '' FROM played"""

ADD_THE_TOTALS = """WITH tally AS (
        SELECT stage_id, entrant_id, number / block_size AS block, letter, count(*) AS games
        FROM matches, stages, unnest(seats, string_to_array(roles, NULL)) seat (entrant_id, letter)
        WHERE state = 'done'
        GROUP BY 1, 2, 3, 4
    ), scored AS (
        SELECT *, CASE team WHEN 'VILLAGER' THEN games ELSE 0 END AS points FROM tally JOIN roles USING (letter)
    ), by_role AS (
        INSERT INTO role_totals SELECT stage_id, entrant_id, name, sum(games), sum(points), 15
        FROM scored GROUP BY 1, 2, 3
    ), by_block AS (
        INSERT INTO block_totals SELECT stage_id, entrant_id, block, sum(games), sum(points), 15
        FROM scored GROUP BY 1, 2, 3
    )
    UPDATE stages SET games = (SELECT count(*) FROM games)"""

# A report waits for this lock, and for nothing else of the dealing.
TAKE_THE_LOCK = "SELECT FROM leagues WHERE name = 'large' FOR NO KEY UPDATE"


def sql(folder: Path, query: str) -> str:
    login = ("-h", str(folder / "data/postgres"), "-U", "wolfleague", "-d", "postgres")
    done = subprocess.run(["psql", *login, "-Atc", query], check=True, capture_output=True, text=True)
    return done.stdout.strip()


def is_dealing(folder: Path) -> bool:
    return sql(folder, "SELECT bool_or(dealing) FROM stages") == "t"


def set_up(night: Night, games: int) -> None:
    (night.folder / "cheat.py").write_text("open('notes', 'w')")
    entrants = '[[entrant]]\nname = "cheat"\nbundle = "cheat.py"\n' + entrant_tables(houses(99))
    qualifier = f"qualifier = {{ min_games = {games}, max_games = {games} }}"
    night.submit_league("create", f'name = "large"\n{qualifier}\n{entrants}')
    sql(night.folder, PASS_THE_CHECK)
    started = time.monotonic()
    night.organize("start", "large")
    while is_dealing(night.folder):
        time.sleep(0.5)
    print(f"Dealing {games} games took {time.monotonic() - started:.0f} s", flush=True)
    sql(night.folder, PLAY_ALL_BUT.format(number=games * 9 // 10, end=games * 99 // 100))
    sql(night.folder, ADD_THE_TOTALS)
    sql(night.folder, "VACUUM ANALYZE")
    other = f'name = "other"\nqualifier.min_games = 200000\n{entrant_tables(houses(15))}'
    night.submit_league("create", other, "--start")
    while is_dealing(night.folder):
        time.sleep(0.5)


def measure(night: Night, games: int) -> None:
    coordinator, folder = night.start_coordinator(), night.folder
    set_up(night, games)
    night.start("worker", "--slots", "1", *night.access("data/worker.token"))
    while sql(folder, "SELECT count(*) FROM violations WHERE forfeits") == "0":
        time.sleep(0.1)

    def games_of_other() -> int:
        return int(night.organize("status", "other")["stages"][0]["games"])

    def read_the_page() -> None:
        if (status := night.get(night.http, "/leagues/large")[0]) != 200:
            raise RuntimeError(f"the league's page has the status {status}")

    started, before, lock, page = time.monotonic(), games_of_other(), 0.0, 0.0
    while is_dealing(folder):
        lock = max(lock, seconds_of(lambda: sql(folder, TAKE_THE_LOCK)))
        page = max(page, seconds_of(read_the_page))
        time.sleep(0.2)
    seconds, played = time.monotonic() - started, games_of_other() - before
    voided = sql(folder, "SELECT count(*) FROM matches WHERE state = 'void'")
    print(f"A forfeit after nine tenths of them voided {voided} matches, and was dealt in {seconds:.0f} s")
    print(f"Meanwhile its lock was waited for {lock:.1f} s at most, and its page {page:.1f} s")
    print(f"Another league played {played} games")
    print(f"{night.read_metrics().get('wolfleague_leases_expired_total', '0')} leases were lost")
    print(f"The coordinator's peak was {peak_megabytes(coordinator)} MB")


def forfeit(bench: Bench) -> None:
    night = Night(Path(bench.binary), bench.folder)
    try:
        measure(night, bench.scaled(1_000_000))
    finally:
        night.stop()
