"""Measures how the cost of a league grows from 100 entrants to 1,000, with 1,000 games each."""

import shutil
import subprocess

from harness import Bench, houses, seconds_of


def time_command(bench: Bench, *arguments: str) -> float:
    command = [bench.binary, *arguments, "--data", "data"]
    return seconds_of(lambda: subprocess.run(command, cwd=bench.folder, check=True, capture_output=True))


def costs(bench: Bench, count: int) -> dict[str, float]:
    for folder in ("data", "site"):
        shutil.rmtree(bench.folder / folder, ignore_errors=True)
    league = bench.league(f"min_games = {bench.scaled(1000)}", houses(count))
    return {
        "Playing": time_command(bench, "run", league),
        # The league has finished, so the same command only prints its result.
        "Printing the standings": time_command(bench, "run", league),
        "Exporting the site": time_command(bench, "export", "bench", "--site", "site"),
    }


def entrants(bench: Bench) -> None:
    few, many = costs(bench, 100), costs(bench, 1000)
    for task, seconds in few.items():
        print(
            f"{task}: {seconds:.1f} s for 100 entrants, {many[task]:.1f} s for 1,000; ratio {many[task] / seconds:.1f}",
            flush=True,
        )
