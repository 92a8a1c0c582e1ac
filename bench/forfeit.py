"""Measures how long a forfeit holds a large league's lock.

Usage: forfeit.py BINARY [GAMES]. The league has 100 entrants, and a million games by default, one to a match.
The games before and after the forfeit are not played: their rows are written straight into Postgres.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import peak_megabytes
from rehearsal import Night

LONGEST_TRANSACTION = """SELECT coalesce(max(extract(epoch FROM clock_timestamp() - xact_start)), 0)
    FROM pg_stat_activity WHERE backend_type = 'client backend'"""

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


def sql(folder: Path, query: str) -> str:
    login = ("-h", str(folder / "data/postgres"), "-U", "wolfleague", "-d", "postgres")
    return subprocess.run(["psql", *login, "-Atc", query], check=True, capture_output=True, text=True).stdout


def measure(night: Night, games: int) -> None:
    coordinator, folder = night.start_coordinator(), night.folder
    (folder / "cheat.py").write_text("open('notes', 'w')")
    entrants = '[[entrant]]\nname = "cheat"\nbundle = "cheat.py"\n'
    entrants += "".join(f'[[entrant]]\nname = "h{number}"\nhouse = "random"\n' for number in range(99))
    night.submit_league(
        "create", f'name = "large"\nqualifier = {{ min_games = {games}, max_games = {games} }}\n{entrants}'
    )
    sql(folder, PASS_THE_CHECK)
    started = time.monotonic()
    night.organize("start", "large")
    print(f"Dealing {games} games took {time.monotonic() - started:.0f} s", flush=True)
    sql(folder, PLAY_ALL_BUT.format(number=games * 9 // 10, end=games * 99 // 100))
    sql(folder, "VACUUM ANALYZE")
    night.start("worker", "--slots", "1", *night.access("data/worker.token"))
    longest = 0.0
    while sql(folder, "SELECT count(*) FROM violations WHERE forfeits").strip() == "0":
        longest = max(longest, float(sql(folder, LONGEST_TRANSACTION)))
        time.sleep(0.5)
    voided = sql(folder, "SELECT count(*) FROM matches WHERE state = 'void'").strip()
    print(
        f"A forfeit after nine tenths of them voided {voided} matches, and held the lock for {longest:.0f} s"
    )
    print(f"{night.read_metrics().get('wolfleague_leases_expired_total', '0')} leases were lost")
    print(f"The coordinator's peak was {peak_megabytes(coordinator)} MB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        night = Night(Path(sys.argv[1]).resolve(), Path(folder))
        try:
            measure(night, int(sys.argv[2]) if sys.argv[2:] else 1_000_000)
        finally:
            night.stop()


if __name__ == "__main__":
    main()
