"""Measures how the cost of a league grows from 100 entrants to 1,000, with 1,000 games each."""

import shutil
import subprocess
import time

from harness import Bench, houses


def seconds_of(bench: Bench, *arguments: str) -> float:
    started = time.monotonic()
    subprocess.run(
        [bench.binary, *arguments, "--data", "data"], cwd=bench.folder, check=True, capture_output=True
    )
    return time.monotonic() - started


def costs(bench: Bench, count: int) -> dict[str, float]:
    for folder in ("data", "site"):
        shutil.rmtree(bench.folder / folder, ignore_errors=True)
    league = bench.league(f"min_games = {bench.scaled(1000)}", houses(count))
    return {
        "Playing": seconds_of(bench, "run", league),
        # The league has finished, so the same command only prints its result.
        "Printing the standings": seconds_of(bench, "run", league),
        "Exporting the site": seconds_of(bench, "export", "bench", "--site", "site"),
    }


def entrants(bench: Bench) -> None:
    few, many = costs(bench, 100), costs(bench, 1000)
    for task, seconds in few.items():
        print(
            f"{task}: {seconds:.1f} s for 100 entrants, {many[task]:.1f} s for 1,000; ratio {many[task] / seconds:.1f}",
            flush=True,
        )
