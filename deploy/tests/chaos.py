"""Plays a league on real containers through seeded faults, and compares it with an undisturbed run.

Usage: chaos.py BINARY FAULTS [SEED]. The images must have been built from BINARY.
It also tries the sandbox in a default container, a worker that is short of memory, and a backup and restore.
"""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DEPLOY = Path(__file__).resolve().parent.parent
AGENTS = DEPLOY.parent / "crates/wolfleague/tests/agents"
WORKER_IMAGE = os.environ.get("IMAGE", "wolfleague") + "-worker"
LEASE_SECONDS = 3
PATIENCE_SECONDS = 900
MANY_FAULTS = 100

# Deterministic, and slow without using the CPU, so that the league outlasts the faults.
SLEEPER = """import time
from client import play
play(lambda request, packet: time.sleep(0.25) if request == "INITIALIZE" else None)
"""

HOG = """import time
from client import play
hoard = b"x" * (300 << 20)
time.sleep(2)
play(lambda request, packet: None)
"""


def run(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, check=False, **options)
    if done.returncode:
        raise RuntimeError(f"{command}: {done.stdout.decode()[-2000:]}{done.stderr.decode()[-2000:]}")
    return done.stdout


def eventually(attempt):
    deadline, last = time.monotonic() + PATIENCE_SECONDS, None
    while time.monotonic() < deadline:
        try:
            if found := attempt():
                return found
        except RuntimeError as error:
            last = error
        time.sleep(0.5)
    raise AssertionError(f"it never happened: {last}")


class Cluster:
    """A Compose project of this run's own. Every fault is aimed at one of its containers, by id."""

    def __init__(self, binary, folder):
        self.binary, self.secrets, self.project = binary, folder / "secrets", f"wolfchaos{os.getpid()}"
        run(DEPLOY / "make-secrets", self.secrets)
        self.environment = os.environ | {
            "COMPOSE_PROJECT_NAME": self.project,
            "SECRETS": str(self.secrets),
            "GRPC_PORT": "127.0.0.1:",
            "HTTP_PORT": "127.0.0.1:",
            "AGENTS_PORT": "127.0.0.1:",
            "LEASE_SECONDS": str(LEASE_SECONDS),
        }

    def compose(self, *arguments, **options):
        return run(DEPLOY / "compose", *arguments, env=self.environment, **options)

    def containers(self, service):
        labels = (f"project={self.project}", f"service={service}")
        filters = [f"--filter=label=com.docker.compose.{label}" for label in labels]
        listed = run("docker", "ps", "--all", "--format={{.Names}} {{.ID}}", *filters).decode()
        return [line.split()[1] for line in sorted(listed.splitlines())]

    def organizer(self, *arguments):
        address = run("docker", "port", self.containers("coordinator")[0], "7600").decode().strip()
        access = ("--ca", self.secrets / "ca_cert", "--token-file", self.secrets / "organizer_token")
        return run(self.binary, *arguments, "--coordinator", f"https://{address}", *access)

    def ask(self, *arguments):
        return json.loads(self.organizer(*arguments, "--format", "json"))

    def postgres(self, tool, *arguments, **options):
        login = ("-h", "/var/lib/wolfleague", "-U", "wolfleague", "-d", "postgres")
        return self.compose("exec", "-T", "postgres", tool, *login, *arguments, **options)

    def kill(self, container):
        run("docker", "kill", "--signal=KILL", container)
        run("docker", "wait", container)
        run("docker", "start", container)

    def restart(self, container):
        run("docker", "restart", container)

    def pause(self, container):
        run("docker", "pause", container)
        time.sleep(LEASE_SECONDS + 2)
        run("docker", "unpause", container)

    def cut(self, container, network, alias):
        run("docker", "network", "disconnect", f"{self.project}_{network}", container)
        time.sleep(LEASE_SECONDS + 1)
        run("docker", "network", "connect", "--alias", alias, f"{self.project}_{network}", container)

    def faults(self):
        return [
            ("kill -9", "worker", self.kill),
            ("kill -9", "coordinator", self.kill),
            ("kill -9", "postgres", self.kill),
            ("restart", "postgres", self.restart),
            ("pause", "worker", self.pause),
            ("pause", "coordinator", self.pause),
            ("cut off", "worker", lambda container: self.cut(container, "work", "worker")),
            ("cut off", "coordinator", lambda container: self.cut(container, "database", "coordinator")),
        ]


def texts(folder):
    return [path.read_text() for path in sorted(folder.iterdir(), key=lambda path: int(path.stem))]


def python_bundle(folder, source):
    folder.mkdir()
    shutil.copy(AGENTS / "client.py", folder)
    (folder / "start.py").write_text(source)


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
        WORKER_IMAGE,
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


def write_league(folder, games):
    python_bundle(folder / "sleeper", SLEEPER)
    entrants = [
        ("sleeper", 'bundle = "sleeper"'),
        ("follower", f'bundle = "{DEPLOY.parent}/examples/follower"'),
    ]
    entrants += [(f"house{number}", 'house = "random"') for number in range(14)]
    settings = f'name = "chaos"\nseed = 5\nqualifier = {{ min_games = {games}, games_per_set = 4 }}\n'
    tables = "".join(f'[[entrant]]\nname = "{name}"\n{agent}\n' for name, agent in entrants)
    (folder / "league.toml").write_text(settings + tables)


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


def await_end(cluster, name):
    """It may take as long as it likes, while its games go on being counted."""

    def status_after(games):
        status = cluster.ask("league", "status", name)
        return (status["phase"] == "finished" or status["stages"][0]["games"] > games) and status

    status = eventually(lambda: cluster.ask("league", "status", name)["stages"] and status_after(-1))
    while status["phase"] != "finished":
        time.sleep(1)
        status = eventually(lambda games=status["stages"][0]["games"]: status_after(games))


def a_league_survives(cluster, folder, count, seed):
    write_league(folder, games=70 * count)
    data = ("--data", folder / "calm")
    calm = json.loads(
        run(cluster.binary, "run", folder / "league.toml", *data, "--slots=16", "--format=json")
    )
    run(cluster.binary, "export", "chaos", *data, "--logs", folder / "calm-logs")

    cluster.compose("up", "--detach", "--scale", "coordinator=2", "--scale", "worker=3")
    eventually(lambda: cluster.ask("league", "workers")["workers"])
    cluster.organizer("league", "create", folder / "league.toml", "--start")
    names = ["chaos"]

    def played():
        """Where Docker is so slow that the league ends before the faults do, it is played again."""
        leagues = cluster.ask("league", "list")
        names[:] = sorted(league["name"] for league in leagues)
        if all(league["phase"] == "finished" for league in leagues):
            text = (folder / "league.toml").read_text().replace('"chaos"', f'"chaos{len(names)}"')
            (folder / "again.toml").write_text(text)
            cluster.organizer("league", "create", folder / "again.toml", "--start")
            return 0
        return sum(stage["games"] for league in leagues for stage in league["stages"])

    chance, kinds, games = random.Random(seed), [], 0
    for number in range(1, count + 1):
        # Every second fault waits for play to go on, and the others strike while it recovers.
        if number % 2:
            games = eventually(lambda before=games: (now := played()) > before and now)
        if number % 8 == 3:
            have_second_thoughts(cluster, folder, names[-1])
        kinds = kinds or chance.sample(cluster.faults(), k=len(cluster.faults()))
        name, service, fault = kinds.pop()
        print(f"fault {number}, after {games} games: {name} {service}", flush=True)
        fault(chance.choice(cluster.containers(service)))

    # The league was sized to outlast the faults, so most of a long one is still to be played.
    if count > MANY_FAULTS:
        cluster.compose("up", "--detach", "--no-recreate", "--scale", "coordinator=2", "--scale", "worker=8")
    for name in names:
        await_end(cluster, name)
        assert eventually(lambda name=name: cluster.ask("leaderboard", name)) == calm["qualifier"]
        cluster.organizer("league", "logs", name, "--out", folder / "logs")
        assert texts(folder / "logs") == texts(folder / "calm-logs/qualifier")
        cluster.organizer("league", "verify", name)
    retried = int(cluster.postgres("psql", "-Atc", "SELECT count(*) FROM matches WHERE attempt > 1"))
    assert retried > 0, "no fault hit a match in play"
    games = f"{len(names)} x {calm['qualifier']['games']} games"
    print(f"{games} equal the undisturbed run's; {retried} matches were retried")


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
    assert (
        cluster.postgres("psql", "-Atc", f"SELECT max(attempt) > 1, sum(strikes) {its_matches}") == b"t|0\n"
    )


def a_backup_restores(cluster, folder):
    before, backup = cluster.ask("leaderboard", "chaos"), cluster.postgres("pg_dump", "--format=custom")
    cluster.compose("down", "--volumes", "--remove-orphans", "--timeout", "5")
    cluster.compose("up", "--detach", "postgres")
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
    league = 'name = "remote"\nrules = "nlp"\nqualifier.min_games = 2\n[[entrant]]\nname = "team"\n'
    (folder / "remote.toml").write_text(league)
    token = eventually(lambda: cluster.ask("league", "create", folder / "remote.toml", "--start"))[0][
        "secret"
    ]
    cluster.compose("--profile", "remote", "up", "--detach", "--no-deps", "remote")
    address = run("docker", "port", cluster.containers("remote")[0], "8080").decode().strip()
    command = [DEPLOY.parent / ".venv/bin/python", AGENTS / "remote.py", f"wss://{address}/ws", token]
    trust = {"WEBSOCKET_CLIENT_CA_BUNDLE": str(cluster.secrets / "ca_cert")}
    with subprocess.Popen(command, env=trust, stdout=subprocess.DEVNULL) as agent:
        try:
            await_end(cluster, "remote")
        finally:
            agent.kill()
    cluster.organizer("league", "verify", "remote")
    run("docker", "rm", "--force", "--volumes", *cluster.containers("remote"))


def main():
    binary, count, seed = Path(sys.argv[1]).resolve(), int(sys.argv[2]), int((sys.argv[3:] or ["1"])[0])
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
