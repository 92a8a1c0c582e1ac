"""Plays a league on real containers through seeded faults, and compares it with an undisturbed run.

Usage: chaos.py BINARY FAULTS [SEED]. The images must have been built from BINARY.
It also tries the sandbox in a default container, a worker that is short of memory, and a backup and restore.
"""

import collections
import random
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from containers import IMAGE, Cluster
from support import (
    AGENTS,
    await_end,
    eventually,
    keep_playing,
    play_remotely,
    play_undisturbed,
    python_bundle,
    run,
    texts,
    write_league,
)

MOST_GAMES = 1000

HOG = """import time
from client import play
hoard = b"x" * (300 << 20)
time.sleep(2)
play(lambda request, packet: None)
"""


def the_sandbox_works_in_a_default_container(folder):
    bundles = folder / "bundles"
    run(
        "javac",
        "--release",
        "17",
        "-d",
        bundles / "java",
        AGENTS / "Rogue.java",
        *AGENTS.glob("platform/*.java"),
    )
    (bundles / "java/deed").write_text("write /var/lib/wolfleague/notes")
    python_bundle(bundles / "numeric", "import numpy, pandas\nfrom client import play\nplay(lambda *_: None)")
    python_bundle(bundles / "offered", "import cowsay\nfrom client import play\nplay(lambda *_: None)")
    python_bundle(bundles / "dialler", "import socket\nsocket.create_connection(('127.0.0.1', 9))")
    docker = (
        "docker",
        "run",
        "--rm",
        "--cpus=1",
        "--memory=2g",
        f"--volume={bundles}:/bundles:ro",
        f"{IMAGE}-worker",
    )
    for command, expected in [
        (
            ("check", "/bundles/java", "--entry=team.Rogue"),
            "forfeited: write: tried to write /var/lib/wolfleague/notes",
        ),
        (
            ("check", "/bundles/dialler", "--entry=start.py"),
            "forfeited: connection: tried to connect to 127.0.0.1:9",
        ),
        (("check", "/bundles/numeric"), "Verdict: passed"),
        (("check", "/bundles/offered"), "Verdict: passed"),
        (("doctor",), "1 cores and 2048 MB, so 1 slots"),
    ]:
        done = subprocess.run([*docker, *command], capture_output=True, text=True, check=False)
        assert expected in done.stdout, done


def have_second_thoughts(cluster, folder, name):
    """Does what an organizer can, in ways that must change nothing of the league `name`."""

    def rename(old, new):
        # An attempt that seemed to fail may have gone through.
        if old in cluster.ask("league", "status", name)["entrants"]:
            cluster.organizer("league", "rename", name, old, new)
        return True

    def make_and_delete_another():
        if all(league["name"] != "spare" for league in cluster.ask("league", "list")):
            cluster.organizer("league", "create", folder / "spare.toml")
        cluster.organizer("league", "freeze", "spare")
        cluster.organizer("league", "unfreeze", "spare")
        return cluster.organizer("league", "delete", "spare", "--yes")

    text = (folder / "league.toml").read_text()
    (folder / "spare.toml").write_text(text.replace('"chaos"', '"spare"').replace('bundle = "sleeper"', ""))
    tomorrow = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 24 * 60 * 60))
    deadline = f'"{name}"\ndeadlines.submission = {tomorrow}'
    (folder / "update.toml").write_text(text.replace('"chaos"', deadline))
    eventually(lambda: cluster.organizer("league", "update", folder / "update.toml"))
    eventually(lambda: rename("house0", "zebra"))
    eventually(make_and_delete_another)
    eventually(lambda: cluster.organizer("league", "void-worker", "1", "--dry-run"))
    eventually(lambda: rename("zebra", "house0"))


def strike(cluster, faults, chance):
    """Each fault begins at a moment of its own, so that some overlap and some meet a recovery."""

    def strike_one(delay, fault, container):
        time.sleep(delay)
        fault(container)

    with ThreadPoolExecutor() as threads:
        strikes = []
        for part, name in faults:
            container = chance.choice(cluster.containers(cluster.primary if part == "postgres" else part))
            strikes.append(
                threads.submit(strike_one, chance.uniform(0, 2), cluster.faults()[part][name], container)
            )
        for each in strikes:
            each.result()


def rounds(cluster, count, chance):
    """Each round has one fault for each part, and three rounds in a row have every kind."""
    faults = []
    while len(faults) < count:
        of_parts = [
            [(part, name) for name in chance.sample(list(kinds), k=len(kinds))]
            for part, kinds in cluster.faults().items()
        ]
        faults += [fault for together in zip(*of_parts) for fault in together]
    parts = len(cluster.faults())
    return [faults[first : min(first + parts, count)] for first in range(0, count, parts)]


def a_league_survives(cluster, folder, count, seed):
    write_league(folder, games=min(30 * count, MOST_GAMES))
    calm = play_undisturbed(cluster.binary, folder)
    cluster.start()
    cluster.start_league(folder / "league.toml")
    chance, struck = random.Random(seed), collections.Counter()
    for number, faults in enumerate(rounds(cluster, count, chance)):
        # Every second round waits for play to go on, and the others strike while it recovers.
        if number % 2 == 0:
            names, games = keep_playing(cluster, folder)
        if number % 8 == 2:
            have_second_thoughts(cluster, folder, names[-1])
        described = [f"{name} {part}" for part, name in faults]
        struck.update(described)
        print(f"{sum(struck.values())} faults, after {games} games: {', '.join(described)}", flush=True)
        strike(cluster, faults, chance)

    for name in names:
        await_end(cluster, name)
        assert eventually(lambda name=name: cluster.ask("leaderboard", name)) == calm
        cluster.organizer("league", "logs", name, "--out", folder / "logs")
        assert texts(folder / "logs") == texts(folder / "calm-logs/qualifier")
        cluster.organizer("league", "verify", name)
    retried = int(cluster.sql("SELECT count(*) FROM matches WHERE attempt > 1"))
    assert retried > 0, "no fault hit a match in play"
    print(", ".join(f"{times} x {fault}" for fault, times in sorted(struck.items())))
    print(f"{len(names)} x {calm['games']} games equal the undisturbed run's; {retried} matches were retried")


def a_worker_gives_a_match_back_before_its_container_runs_out_of_memory(cluster, folder):
    """Each match fits the container, and two do not. An out-of-memory kill would show as a fault."""
    python_bundle(folder / "hog", HOG)
    entrant = '[[entrant]]\nname = "hog"\nbundle = "hog"\n'
    (folder / "hungry.toml").write_text(
        f'name = "hungry"\nqualifier = {{ min_games = 4, seats = 5 }}\n{entrant}'
    )
    cluster.compose("stop", "--timeout", "1", "worker")
    cluster.environment |= {"WORKER_MEMORY": "512m"}
    cluster.compose("run", "--detach", "--no-deps", "-e", "WOLFLEAGUE_SLOTS=3", "worker")
    cluster.organizer("league", "create", folder / "hungry.toml", "--start")
    eventually(lambda: cluster.ask("league", "status", "hungry")["phase"] == "finished")
    assert cluster.ask("leaderboard", "hungry")["standings"][0]["games"] == 4
    its_matches = "FROM matches WHERE league_id = (SELECT id FROM leagues WHERE name = 'hungry')"
    assert cluster.sql(f"SELECT max(attempt) > 1, sum(strikes) {its_matches}") == "t|0"


def a_backup_restores(cluster, folder):
    before, backup = cluster.ask("leaderboard", "chaos"), cluster.postgres("pg_dump", "--format=custom")
    cluster.compose("down", "--volumes", "--remove-orphans", "--timeout", "5")
    cluster.compose("up", "--detach", "postgres")
    cluster.primary = "postgres"
    eventually(lambda: cluster.postgres("pg_isready"))
    cluster.postgres("pg_restore", "--single-transaction", input=backup)
    cluster.compose("up", "--detach", "coordinator")
    assert eventually(lambda: cluster.ask("leaderboard", "chaos")) == before
    cluster.organizer("league", "logs", "chaos", "--out", folder / "restored")
    assert texts(folder / "restored") == texts(folder / "logs")
    export = ("wolfleague", "export", "chaos", "--logs", "/var/lib/wolfleague/out")
    cluster.compose("exec", "-T", "coordinator", *export)
    run("docker", "cp", f"{cluster.containers('coordinator')[0]}:{export[-1]}", folder)
    assert texts(folder / "out/qualifier") == texts(folder / "logs")


def a_remote_team_plays_over_tls(cluster, folder):
    cluster.compose("--profile", "remote", "up", "--detach", "--no-deps", "remote")
    address = run("docker", "port", cluster.containers("remote")[0], "8080").decode().strip()
    play_remotely(cluster, folder, f"wss://{address}/ws")
    run("docker", "rm", "--force", "--volumes", *cluster.containers("remote"))


def main():
    binary, count, seed = Path(sys.argv[1]).resolve(), int(sys.argv[2]), int((sys.argv[3:] or ["1"])[0])
    # So that the containers are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        the_sandbox_works_in_a_default_container(folder)
        cluster = Cluster(binary, folder)
        try:
            a_league_survives(cluster, folder, count, seed)
            a_worker_gives_a_match_back_before_its_container_runs_out_of_memory(cluster, folder)
            a_remote_team_plays_over_tls(cluster, folder)
            a_backup_restores(cluster, folder)
        except Exception:
            print(cluster.compose("logs", "--tail", "15").decode(), file=sys.stderr)
            raise
        finally:
            cluster.compose("--profile", "remote", "down", "--volumes", "--remove-orphans", "--timeout", "1")
    print("chaos: 5 passed, 0 failed")


if __name__ == "__main__":
    main()
