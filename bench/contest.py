"""Plays the 2023 contest at its real size with house agents, and verifies it.

Usage: contest.py BINARY.
"""

import sys
import tempfile
import time
from pathlib import Path

from harness import HERE, memory
from rehearsal import Night

TEAMS = 40


def play(night: Night) -> None:
    coordinator = night.start_coordinator()
    teams = "".join(f'[[entrant]]\nname = "team{number}"\nhouse = "random"\n' for number in range(TEAMS))
    started = time.monotonic()
    night.submit_league("create", (HERE.parent / "examples/contest-2023.toml").read_text() + teams, "--start")
    worker = night.start("worker", *night.access("data/worker.token"))
    while (league := night.organize("status", "contest-2023"))["phase"] != "finished":
        time.sleep(1)
    games = " and ".join(f"{stage['games']} games of the {stage['kind']}" for stage in league["stages"])
    print(f"{games} took {time.monotonic() - started:.0f} s; {memory(coordinator, worker)}", flush=True)
    started = time.monotonic()
    verified = sum(stage["games"] for stage in night.organize("verify", "contest-2023"))
    print(f"Verifying {verified} games took {time.monotonic() - started:.0f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        night = Night(Path(sys.argv[1]).resolve(), Path(folder))
        try:
            play(night)
        finally:
            night.stop()


if __name__ == "__main__":
    main()
