"""What the tests on containers and on Kubernetes share."""

import json
import shutil
import subprocess
import time
from pathlib import Path

DEPLOY = Path(__file__).resolve().parent.parent
AGENTS = DEPLOY.parent / "crates/wolfleague/tests/agents"
PATIENCE_SECONDS = 900
LOGIN = ("-h", "/var/lib/wolfleague", "-U", "wolfleague", "-d", "postgres")

# Deterministic, and slow without using the CPU, so that the league outlasts the faults.
SLEEPER = """import time
from client import play
play(lambda request, packet: time.sleep(0.25) if request == "INITIALIZE" else None)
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


def texts(folder):
    return [path.read_text() for path in sorted(folder.iterdir(), key=lambda path: int(path.stem))]


def python_bundle(folder, source):
    folder.mkdir()
    shutil.copy(AGENTS / "client.py", folder)
    (folder / "start.py").write_text(source)


def write_league(folder, games):
    python_bundle(folder / "sleeper", SLEEPER)
    shutil.copytree(DEPLOY.parent / "examples/follower", folder / "follower")
    entrants = [
        ("sleeper", 'bundle = "sleeper"'),
        ("follower", 'bundle = "follower"'),
    ]
    entrants += [(f"house{number}", 'house = "random"') for number in range(14)]
    settings = f'name = "chaos"\nseed = 5\nqualifier = {{ min_games = {games}, games_per_set = 4 }}\n'
    tables = "".join(f'[[entrant]]\nname = "{name}"\n{agent}\n' for name, agent in entrants)
    (folder / "league.toml").write_text(settings + tables)


def play_undisturbed(binary, folder):
    """Plays the league on this machine, keeps its logs in calm-logs, and returns its leaderboard."""
    data = ("--data", folder / "calm")
    calm = json.loads(run(binary, "run", folder / "league.toml", *data, "--slots=16", "--format=json"))
    run(binary, "export", "chaos", *data, "--logs", folder / "calm-logs")
    return calm["qualifier"]


def keep_playing(cluster, folder):
    """Waits for more games. A league that has ended is played again.

    Returns the names of all these leagues, and the sum of their games.
    """

    def progress():
        leagues = [league for league in cluster.ask("league", "list") if league["name"].startswith("chaos")]
        if all(league["phase"] == "finished" for league in leagues):
            text = (folder / "league.toml").read_text().replace('"chaos"', f'"chaos{len(leagues):03}"')
            (folder / "again.toml").write_text(text)
            cluster.start_league(folder / "again.toml")
            return None
        games = sum(stage["games"] for league in leagues for stage in league["stages"])
        return sorted(league["name"] for league in leagues), games

    _, before = eventually(progress)
    return eventually(lambda: (now := progress()) and now[1] > before and now)


def await_end(cluster, name):
    """It may take as long as it likes, while its games go on being counted."""

    def status_after(games):
        status = cluster.ask("league", "status", name)
        return (status["phase"] == "finished" or status["stages"][0]["games"] > games) and status

    status = eventually(lambda: cluster.ask("league", "status", name)["stages"] and status_after(-1))
    while status["phase"] != "finished":
        time.sleep(1)
        status = eventually(lambda games=status["stages"][0]["games"]: status_after(games))


def play_remotely(cluster, folder, url):
    """Plays a league of one team whose agent connects to `url`."""
    league = 'name = "remote"\nrules = "nlp"\nqualifier.min_games = 2\n[[entrant]]\nname = "team"\n'
    (folder / "remote.toml").write_text(league)
    token = eventually(lambda: cluster.start_league(folder / "remote.toml"))[0]["secret"]
    command = [DEPLOY.parent / ".venv/bin/python", AGENTS / "remote.py", url, token]
    trust = {"WEBSOCKET_CLIENT_CA_BUNDLE": str(cluster.secrets / "ca_cert")}
    with subprocess.Popen(command, env=trust, stdout=subprocess.DEVNULL) as agent:
        try:
            await_end(cluster, "remote")
        finally:
            agent.kill()
    cluster.organizer("league", "verify", "remote")
