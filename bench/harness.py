"""Starts wolfleague and the official tools in a scratch folder, and times them against each other."""

import argparse
import json
import os
import shutil
import socket
import statistics
import subprocess
import sys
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


# A case whose first round takes longer than this is not repeated.
LONG_ROUND_SECONDS = 600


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


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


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
        (self.folder / "league.toml").write_text(
            f'name = "bench"\nseed = 1\n{settings}\nqualifier = {{ {qualifier} }}\n{entrant_tables(agents)}'
        )
        return "league.toml"

    def ours(self, league: str, *flags: str, binary: "Path | None" = None) -> Timed:
        shutil.rmtree(self.folder / "data", ignore_errors=True)
        command = [
            str(binary or self.binary),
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

    def compare(self, case: str, ours: Callable[[], Timed], peers: dict[str, Callable[[], Timed]]) -> None:
        """Runs ours and each peer in turn, round after round, and prints the median rates and ratios."""
        rates: dict[str, list[float]] = {name: [] for name in ["wolfleague", *peers]}
        for _ in range(self.options.rounds):
            start = time.monotonic()
            for name, run in {"wolfleague": ours, **peers}.items():
                timed = run()
                print(f"  {name}: {timed}", file=sys.stderr, flush=True)
                rates[name].append(timed.rate)
            if time.monotonic() - start > LONG_ROUND_SECONDS:
                break
        own = rates.pop("wolfleague")
        line = f"{case}, median of {len(own)}: {statistics.median(own):.2f} games/s"
        for name, theirs in rates.items():
            ratio = statistics.median(one / other for one, other in zip(own, theirs))
            line += f"; {name} {statistics.median(theirs):.2f}, ratio {ratio:.2f}"
        print(line, flush=True)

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


def seconds_of(action: Callable[[], object]) -> float:
    started = time.monotonic()
    action()
    return time.monotonic() - started


def entrant_tables(agents: Sequence[str]) -> str:
    return "".join(f'[[entrant]]\nname = "e{number}"\n{agent}\n' for number, agent in enumerate(agents))


def houses(count: int) -> list[str]:
    return ['house = "random"'] * count
