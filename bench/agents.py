"""The cases that play real agents, beside the official tools or an earlier wolfleague."""

import json
import os
import statistics
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

from harness import HERE, SAMPLE, Bench, Timed

SAMPLES = [f"java,{SAMPLE}"] * 15


def earlier(bench: Bench, ini: str, *flags: str) -> dict[str, Callable[[], Timed]]:
    if not bench.options.earlier:
        return {}
    return {"the earlier release": partial(bench.ours, ini, *flags, binary=bench.options.earlier)}


def finalists_table(bench: Bench) -> list[str]:
    """A seat for each finalist, and samples in the others."""
    players = []
    for jar in sorted(bench.options.finalists.glob("*.jar")):
        command = [bench.binary, "check", str(jar), "--java-platform", str(bench.options.jars)]
        # The report names the agent's class whatever its verdict is, and one game is enough for that.
        league = bench.league("min_games = 1", [])
        command += ["--league", league, "--format", "json"]
        report = subprocess.run(command, cwd=bench.folder, capture_output=True, check=False).stdout
        players.append(f"java,{json.loads(report)['entry']}")
    return (players + SAMPLES)[:15]


def java_table(bench: Bench) -> None:
    games = bench.scaled(1000)
    ini = bench.ini(SAMPLES, games)
    ours = partial(bench.ours, ini, "--games-per-set", "100", "--isolation", "table")
    bench.compare("Java sample, one JVM a table", ours, {"AutoStarter": partial(bench.official, games)})


def java_sets(bench: Bench) -> None:
    games, flags = bench.scaled(400), ("--games-per-set", "100")
    ini = bench.ini(SAMPLES, games)
    peers = earlier(bench, ini, *flags)
    peers["AutoStarter"] = partial(bench.official, games)
    bench.compare("Java sample, sets of 100", partial(bench.ours, ini, *flags), peers)


def finalists_sets(bench: Bench) -> None:
    games = bench.scaled(600)
    ours = partial(bench.ours, bench.ini(finalists_table(bench), games), "--games-per-set", "100")
    bench.compare("Finalists and samples, sets of 100", ours, {"AutoStarter": partial(bench.official, games)})


def finalists_fresh(bench: Bench) -> None:
    """AutoStarter cannot make a new instance for each game, so it is no peer here."""
    ini, flags = bench.ini(finalists_table(bench), bench.scaled(600)), ("--games-per-set", "1")
    ours = partial(bench.ours, ini, *flags)
    bench.compare("Finalists and samples, new instances", ours, earlier(bench, ini, *flags))


def python(bench: Bench) -> None:
    agents = [f'bundle = "{bench.options.python_sample}"'] * 15
    platform = f'platform.python = "{bench.options.python_platform}"'
    league = bench.league(f"min_games = {bench.scaled(60)}", agents, platform)
    games, client = bench.scaled(8), [bench.options.python, str(bench.options.python_sample / "start.py")]

    def official() -> Timed:
        bench.ini([], games)
        return bench.official(games, client)

    bench.compare("Python sample, new instances", partial(bench.ours, league), {"the TCP server": official})


def heavy(bench: Bench) -> None:
    """An agent must compute as fast in the sandbox as on a plain JVM."""

    def run(*command: "str | Path") -> bytes:
        return subprocess.run(command, cwd=bench.folder / "heavy", check=True, capture_output=True).stdout

    for folder in ("heavy", "platform"):
        (bench.folder / folder).mkdir()
    stand_in = (HERE.parent / "crates/wolfleague/tests/agents/platform").glob("*.java")
    # The stand-in's own agent would be a second one in the bundle.
    run("javac", "-d", ".", HERE / "Heavy.java", *(file for file in stand_in if file.stem != "GuestPlayer"))
    run("jar", "cf", "../platform/common.jar", "org")
    for kind in ("numeric", "allocating", "branchy"):
        (bench.folder / "heavy/kind").write_text(kind)
        for games_per_set in (1, 100):
            qualifier = f"min_games = 30, games_per_set = {games_per_set}"
            league = bench.league(qualifier, [], 'platform.java = "platform"')
            plain = statistics.median(float(run("java", "-cp", ".", "bench.Heavy")) for _ in range(3))
            report = json.loads(
                run(bench.binary, "check", ".", "--league", f"../{league}", "--format", "json")
            )
            ours = next(timing["median_ms"] for timing in report["timings"] if timing["method"] == "vote")
            print(
                f"Heavy Java agent, {kind}, sets of {games_per_set}: {ours:.1f} ms a call; "
                f"warm plain JVM {plain:.1f} ms; cost ratio {ours / plain:.2f}",
                flush=True,
            )


def loaded(bench: Bench) -> None:
    """Well-behaved agents must not be blamed for a machine whose cores are all taken."""
    for core in os.sched_getaffinity(0):
        bench.services.append(
            subprocess.Popen(["taskset", "-c", str(core), "sh", "-c", "while :; do :; done"])
        )
    agents = bench.java_samples(10) + [f'bundle = "{HERE.parent}/examples/follower"'] * 5
    bench.start_coordinator(
        bench.league(
            f"min_games = {bench.scaled(100)}, games_per_set = 10",
            agents,
            f'platform.java = "{bench.options.jars}"',
        )
    )
    bench.start_worker("--python", bench.options.python)
    played = bench.await_end()
    dossiers = [bench.organize("entrant", "bench", f"e{number}", "--format", "json") for number in range(15)]
    conduct = [stage for dossier in dossiers for stage in json.loads(dossier.stdout)["conduct"]]
    calls, late = (sum(stage[count] for stage in conduct) for count in ("calls", "late"))
    forfeits = sum(row["status"] != "active" for row in bench.get("/leaderboard")["standings"])
    print(
        f"With a busy loop on each core: {played}; {late} of {calls} calls late, {forfeits} forfeits",
        flush=True,
    )
