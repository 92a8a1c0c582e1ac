"""Measures wolfleague, and where their files are given, the official tools on the same agents.

Times are of whole commands, from a new data folder. See docs/performance.md.
"""

import argparse
import json
import os
import shutil
import socket
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
SAMPLE = "org.aiwolf.sample.player.SampleRoleAssignPlayer"
# The official server stops at the first answer that is later than this, on a busy machine too.
PATIENT_CFG = "maxTalk=10\nmaxTalkTurn=20\nmaxWhisper=10\nmaxWhisperTurn=20\nmaxSkip=2\nmaxRevote=1\nmaxAttackRevote=1\n"
PATIENT_CFG += "isVoteVisible=true\nisValidateUtterance=true\ntimeLimit=60000\n"


@dataclass
class Timed:
    games: int
    seconds: float

    @property
    def rate(self) -> float:
        return self.games / self.seconds

    def __str__(self) -> str:
        return f"{self.rate:.2f} games/s ({self.games} in {self.seconds:.1f} s)"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def peak_megabytes(process: "subprocess.Popen[bytes]") -> int:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) >> 10


def memory(coordinator: "subprocess.Popen[bytes]", worker: "subprocess.Popen[bytes]") -> str:
    return f"coordinator {peak_megabytes(coordinator)} MB, worker {peak_megabytes(worker)} MB"


class Bench:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self.folder = options, folder
        self.binary = str(options.release / "wolfleague")
        self.services: list[subprocess.Popen[bytes]] = []

    def scaled(self, games: int) -> int:
        return max(1, round(games * float(self.options.scale)))

    def league(self, qualifier: str, agents: Sequence[str], settings: str = "") -> str:
        entrants = "".join(
            f'[[entrant]]\nname = "e{number}"\n{agent}\n' for number, agent in enumerate(agents)
        )
        (self.folder / "league.toml").write_text(
            f'name = "bench"\nseed = 1\n{settings}\nqualifier = {{ {qualifier} }}\n{entrants}'
        )
        return "league.toml"

    def ours(self, league: str, *flags: str) -> Timed:
        shutil.rmtree(self.folder / "data", ignore_errors=True)
        command = [
            self.binary,
            "run",
            league,
            "--data",
            "data",
            "--format",
            "json",
            "--python",
            self.options.python,
            *flags,
        ]
        start = time.monotonic()
        result = json.loads(subprocess.run(command, cwd=self.folder, check=True, capture_output=True).stdout)[
            "qualifier"
        ]
        if out := [row for row in result["standings"] if row["status"] != "active"]:
            raise RuntimeError(f"an agent dropped out, so the figure would be wrong: {out}")
        return Timed(result["games"], time.monotonic() - start)

    def ini(self, players: Sequence[str], games: int) -> str:
        """An AutoStarter.ini, with the platform and the finalists in its `lib`."""
        for source in filter(None, (self.options.jars, self.options.finalists)):
            for jar in source.glob("*.jar"):
                shutil.copy(jar, self.folder)
        (self.folder / "game.cfg").write_text(PATIENT_CFG)
        self.port = free_port()
        lines = [
            "lib=./",
            "log=./log/",
            f"port={self.port}",
            f"game={games}",
            "view=false",
            "setting=./game.cfg",
            "agent=15",
        ]
        (self.folder / "AutoStarter.ini").write_text(
            "\n".join(lines + [f"p{number},{player}" for number, player in enumerate(players)])
        )
        return "AutoStarter.ini"

    def official(self, games: int, client: Sequence[str] = ()) -> Timed:
        """Runs AutoStarter on the last .ini. With `client`, fifteen of those connect to it by TCP."""
        shutil.rmtree(self.folder / "log", ignore_errors=True)
        quiet: dict[str, Any] = {
            "cwd": self.folder,
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.DEVNULL,
        }
        start = time.monotonic()
        server = subprocess.Popen(
            ["java", "-cp", "*", "org.aiwolf.ui.bin.AutoStarter", "AutoStarter.ini"], **quiet
        )
        self.services.append(server)
        listening = f":{self.port:04X} "
        while client and not any(
            listening in Path(f"/proc/net/{table}").read_text() for table in ("tcp", "tcp6")
        ):
            time.sleep(0.02)
        environment = os.environ | {"PYTHONPATH": str(self.options.python_platform or "")}
        for number in range(15 if client else 0):
            address = ["-h", "127.0.0.1", "-p", str(self.port), "-n", f"p{number}"]
            self.services.append(subprocess.Popen([*client, *address], env=environment, **quiet))
        server.wait()
        seconds = time.monotonic() - start
        self.stop_services()
        finished = sum(",result," in log.read_text() for log in (self.folder / "log").iterdir())
        if finished != games:
            raise RuntimeError(f"the official server finished {finished} of {games} games")
        return Timed(games, seconds)

    def stop_services(self) -> None:
        while self.services:
            service = self.services.pop()
            service.terminate()
            service.wait()

    def start_coordinator(self, league: str) -> "subprocess.Popen[bytes]":
        shutil.rmtree(self.folder / "data", ignore_errors=True)
        self.grpc, self.http = (f"127.0.0.1:{free_port()}" for _ in range(2))
        flags = ("--data", "data", "--listen", self.grpc, "--http", self.http, "--lease-seconds", "120")
        coordinator = self.start("coordinator", *flags)
        while self.organize("list").returncode:
            time.sleep(0.1)
        self.organize("create", league, "--start").check_returncode()
        return coordinator

    def organize(self, *arguments: str) -> "subprocess.CompletedProcess[bytes]":
        client = [self.binary, "league", "--coordinator", self.grpc, "--token-file", "data/organizer.token"]
        return subprocess.run([*client, *arguments], cwd=self.folder, capture_output=True, check=False)

    def start(self, *arguments: str) -> "subprocess.Popen[bytes]":
        self.services.append(
            subprocess.Popen([self.binary, *arguments], cwd=self.folder, stderr=subprocess.DEVNULL)
        )
        return self.services[-1]

    def start_worker(self, *flags: str) -> "subprocess.Popen[bytes]":
        return self.start("worker", "--coordinator", self.grpc, "--token-file", "data/worker.token", *flags)

    def get(self, path: str) -> Any:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{self.http}/api/v1/leagues/bench{path}") as response:
            return json.load(response)

    def await_end(self, meanwhile: Callable[[], None] = lambda: None) -> Timed:
        start = time.monotonic()
        while (league := self.get(""))["phase"] != "finished":
            meanwhile()
            time.sleep(0.25)
        return Timed(league["stages"][0]["games"], time.monotonic() - start)

    def java_samples(self, count: int) -> list[str]:
        return [f'bundle = "{self.options.jars}/aiwolf-client.jar"\nentry = "{SAMPLE}"'] * count


def compare(case: str, ours: Timed, theirs: Timed) -> None:
    print(f"{case}: {ours}; official {theirs}; ratio {ours.rate / theirs.rate:.2f}", flush=True)


def houses(count: int) -> list[str]:
    return ['house = "random"'] * count


def java_sets(bench: Bench) -> None:
    games = bench.scaled(1000)
    ini = bench.ini([f"java,{SAMPLE}"] * 15, games)
    compare(
        "Java sample, sets of 100, against AutoStarter",
        bench.ours(ini, "--games-per-set", "100"),
        bench.official(games),
    )


def java_fresh(bench: Bench) -> None:
    ours = bench.ours(
        bench.league(
            f"min_games = {bench.scaled(1000)}",
            bench.java_samples(16),
            f'platform.java = "{bench.options.jars}"',
        )
    )
    games = bench.scaled(20)
    bench.ini([], games)
    client = ["java", "-cp", "*", "org.aiwolf.common.bin.ClientStarter", "-c", SAMPLE]
    compare("Java sample, new instances, against a JVM each by TCP", ours, bench.official(games, client))


def finalists(bench: Bench) -> None:
    def entry(jar: Path) -> str:
        command = [
            bench.binary,
            "check",
            str(jar),
            "--java-platform",
            str(bench.options.jars),
            "--format",
            "json",
        ]
        return str(json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["entry"])

    classes, games = [entry(jar) for jar in sorted(bench.options.finalists.glob("*.jar"))], bench.scaled(200)
    ini = bench.ini([f"java,{classes[seat % len(classes)]}" for seat in range(15)], games)
    ours = bench.ours(ini, "--games-per-set", str(min(100, (games + 1) // 2)))
    compare("Finalists, sets of 100, against AutoStarter", ours, bench.official(games))


def heavy(bench: Bench) -> None:
    """An agent must compute as fast in the sandbox as on a plain JVM."""

    def run(*command: "str | Path") -> bytes:
        return subprocess.run(command, cwd=bench.folder / "heavy", check=True, capture_output=True).stdout

    for folder in ("heavy", "platform"):
        (bench.folder / folder).mkdir()
    stand_in = (HERE.parent / "crates/wolfleague/tests/agents/platform").glob("*.java")
    run("javac", "-d", ".", HERE / "Heavy.java", *stand_in)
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


def python(bench: Bench) -> None:
    agents, platform = (
        [f'bundle = "{bench.options.python_sample}"'] * 15,
        f'platform.python = "{bench.options.python_platform}"',
    )
    games = bench.scaled(20)
    bench.ini([], games)
    theirs = bench.official(games, [bench.options.python, str(bench.options.python_sample / "start.py")])
    for games_per_set, games in ((100, 600), (1, 200)):
        ours = bench.ours(
            bench.league(
                f"min_games = {bench.scaled(games)}, games_per_set = {games_per_set}", agents, platform
            )
        )
        compare(f"Python sample, sets of {games_per_set}, against a process each by TCP", ours, theirs)


def loaded(bench: Bench) -> None:
    """Well-behaved agents must not be blamed for a machine whose cores are all taken."""
    for core in os.sched_getaffinity(0):
        bench.services.append(
            subprocess.Popen(["taskset", "-c", str(core), "sh", "-c", "while :; do :; done"])
        )
    agents = bench.java_samples(10) + [f'bundle = "{HERE.parent}/examples/follower"'] * 5
    bench.start_coordinator(
        bench.league(
            f"min_games = {bench.scaled(1000)}, games_per_set = 10",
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


def native(bench: Bench) -> None:
    (bench.folder / "native").mkdir()
    program = str(bench.folder / "native/agent")
    subprocess.run(["cc", "-O2", "-o", program, HERE / "native.c"], check=True)
    ours = bench.ours(
        bench.league(f"min_games = {bench.scaled(2000)}, games_per_set = 100", ['bundle = "native"'] * 15)
    )
    subprocess.run(
        [bench.binary, "export", "bench", "--data", "data", "--logs", "out"],
        cwd=bench.folder,
        check=True,
        capture_output=True,
    )
    logs = "".join(log.read_text() for log in (bench.folder / "out/qualifier").iterdir())
    # Only what the logs prove was asked. Night actions and the NAME after each game come on top.
    trips = sum(logs.count(mark) for mark in ("VOTE Agent", ",whisper,", ",vote,"))
    cores, start = sorted(os.sched_getaffinity(0)), time.monotonic()
    pairs = [
        subprocess.Popen(["taskset", "-c", str(core), program, str(trips // len(cores))]) for core in cores
    ]
    if any(pair.wait() for pair in pairs):
        raise RuntimeError("the bare round trips failed")
    bare = time.monotonic() - start
    print(
        f"Native agent: {ours}; its {trips} round trips take {bare:.1f} s bare; cost ratio {ours.seconds / bare:.2f}",
        flush=True,
    )


def house(bench: Bench) -> None:
    for entrants, games in ((20, 10_000), (20, 100_000), (200, 100_000)):
        league = bench.league(f"min_games = {games}, max_games = {bench.scaled(games)}", houses(entrants))
        start = time.monotonic()
        coordinator, worker = bench.start_coordinator(league), bench.start_worker()
        timed = Timed(bench.await_end().games, time.monotonic() - start)
        print(f"House agents, {entrants} entrants: {timed}; {memory(coordinator, worker)}", flush=True)
        bench.stop_services()


def arm(bench: Bench) -> None:
    for name in ("baseline", "bayes"):
        (bench.folder / "arm.toml").write_text(f'name = "bench"\n[[arm]]\nname = "only"\nall = "{name}"\n')
        games, start = bench.scaled(100_000), time.monotonic()
        command = [bench.binary, "experiment", "arm.toml", "--games", str(games)]
        subprocess.run(command, cwd=bench.folder, check=True, capture_output=True)
        print(f"An experiment's arm of {name}: {Timed(games, time.monotonic() - start)}", flush=True)


def crowd(bench: Bench) -> None:
    """The same league twice. The second time the workers have the logs already, and leave the cores alone."""
    league = bench.league(f"min_games = 100000, max_games = {bench.scaled(100_000)}", houses(100))
    command = [bench.options.release / "examples/crowd", "500"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as workers:
        assert workers.stdin and workers.stdout
        for kind in ("play on the same cores", "have their logs ready"):
            coordinator = bench.start_coordinator(league)
            token = (bench.folder / "data/worker.token").read_text().strip()
            print(bench.grpc, token, file=workers.stdin, flush=True)
            timed = bench.await_end()
            print(
                f"500 workers that {kind}: {timed}; coordinator {peak_megabytes(coordinator)} MB", flush=True
            )
            workers.stdout.readline()
            bench.stop_services()


def leaderboard(bench: Bench) -> None:
    coordinator = bench.start_coordinator(
        bench.league(
            f"min_games = 1000000, games_per_set = 100, max_games = {bench.scaled(1_000_000)}", houses(100)
        )
    )
    worker = bench.start_worker()
    played, times = bench.await_end(), []
    for _ in range(30):
        start = time.monotonic()
        bench.get("/leaderboard")
        times.append(1000 * (time.monotonic() - start))
    answers = f"{times[0]:.0f} ms first, then {statistics.median(times):.0f} ms at the median"
    print(f"Leaderboard of 100 entrants after {played}: {answers}; {memory(coordinator, worker)}", flush=True)


def sixty(bench: Bench) -> None:
    """Sixty different bundles cannot share warm JVMs."""
    agents = []
    for number in range(60):
        (bench.folder / f"team{number}").mkdir()
        (bench.folder / f"team{number}/name").write_text(str(number))
        agents.append(f'bundle = "team{number}"\nentry = "{SAMPLE}"')
    league = bench.league(
        f"min_games = 1000, max_games = {bench.scaled(500)}",
        agents,
        f'platform.java = "{bench.options.jars}"',
    )
    for budget in (6000, 2000):
        bench.start_coordinator(league)
        worker, peaks = bench.start_worker("--memory-mb", str(budget), "--slots", "2"), [0]

        def weigh(worker: "subprocess.Popen[bytes]" = worker, peaks: list[int] = peaks) -> None:
            try:
                children = [
                    child
                    for tasks in Path(f"/proc/{worker.pid}/task").glob("*/children")
                    for child in tasks.read_text().split()
                ]
                statuses = [Path(f"/proc/{child}/status").read_text() for child in children]
                peaks.append(sum(int(status.split("RssAnon:")[1].split()[0]) for status in statuses) >> 10)
            except (OSError, IndexError):
                return  # A process ended while it was being read.

        print(
            f"60 Java entrants, new instances, budget {budget} MB: {bench.await_end(weigh)}; agents peak at {max(peaks)} MB",
            flush=True,
        )
        bench.stop_services()


CASES: dict[Callable[[Bench], None], tuple[str, ...]] = {
    java_sets: ("jars",),
    java_fresh: ("jars",),
    finalists: ("jars", "finalists"),
    python: ("jars", "python_platform", "python_sample"),
    sixty: ("jars",),
    loaded: ("jars",),
    heavy: (),
    native: (),
    house: (),
    arm: (),
    crowd: (),
    leaderboard: (),
}


def main() -> None:
    def path(text: str) -> Path:
        return Path(text).resolve(strict=True)

    names = [case.__name__ for case in CASES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=path, help="Cargo's release folder")
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of games")
    parser.add_argument("--jars", type=path, help="the folder of the official 0.6 jars")
    parser.add_argument("--finalists", type=path, help="a folder with a jar for each of some real agents")
    parser.add_argument("--python-platform", type=path, help="the folder that holds the aiwolf package")
    parser.add_argument("--python-sample", type=path, help="the folder of the official Python sample")
    parser.add_argument("--python", default="python3", help="the interpreter for both sides")
    options = parser.parse_args()
    for case, needs in CASES.items():
        missing = [f"--{need.replace('_', '-')}" for need in needs if not getattr(options, need)]
        if case.__name__ in options.cases and missing:
            print(f"{case.__name__}: skipped for lack of {' and '.join(missing)}")
        elif case.__name__ in options.cases:
            with tempfile.TemporaryDirectory() as folder:
                bench = Bench(options, Path(folder))
                try:
                    case(bench)
                finally:
                    bench.stop_services()


if __name__ == "__main__":
    main()
