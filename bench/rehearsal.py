"""Rehearses deadline night on loopback, and prints what became of it.

Usage: rehearsal.py BINARY. 100 entrants upload 20 MB each at once, and one more stalls 40 uploads on
purpose. Meanwhile 500 anonymous connections idle, 50 read as fast as they can, and a league is being played.
"""

import contextlib
import http.client
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from collections import Counter
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

from harness import free_port, peak_megabytes

ENTRANTS = 100
BUNDLE_BYTES = 20 << 20
LAST_MINUTE = timedelta(minutes=1)
FORM = "Content-Type: multipart/form-data; boundary=b\r\nContent-Length: {}\r\n\r\n"


class Night:
    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder = binary, folder
        self.grpc, self.http, self.metrics = free_port(), free_port(), free_port()
        self.services: list[subprocess.Popen[bytes]] = []
        self.over = threading.Event()
        self.answers: Counter[str] = Counter()

    def start(self, *arguments: str) -> "subprocess.Popen[bytes]":
        quiet = subprocess.DEVNULL
        self.services.append(
            subprocess.Popen([self.binary, *arguments], cwd=self.folder, stdout=quiet, stderr=quiet)
        )
        return self.services[-1]

    def access(self, token_file: str) -> list[str]:
        return ["--coordinator", f"127.0.0.1:{self.grpc}", "--token-file", token_file]

    def organize(self, *arguments: str) -> Any:
        command = [
            str(self.binary),
            "league",
            *arguments,
            "--format",
            "json",
            *self.access("data/organizer.token"),
        ]
        return json.loads(subprocess.run(command, cwd=self.folder, check=True, capture_output=True).stdout)

    def submit_league(self, action: str, text: str, *flags: str) -> Any:
        (self.folder / "league.toml").write_text(text)
        return self.organize(action, "league.toml", *flags)

    def get(self, port: int, path: str) -> tuple[int, str]:
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def read_busily(self) -> None:
        while not self.over.is_set():
            try:
                self.answers[str(self.get(self.http, "/leagues/running")[0])] += 1
            except OSError as error:
                self.answers[type(error).__name__] += 1

    def hold_open(self, count: int, text: str) -> None:
        """Keeps so many connections open that have sent `text`, however often they are dropped."""
        while not self.over.is_set():
            with contextlib.ExitStack() as stack:
                for _ in range(count):
                    stack.enter_context(socket.create_connection(("127.0.0.1", self.http))).sendall(
                        text.encode()
                    )
                self.over.wait(9)

    def start_coordinator(self) -> "subprocess.Popen[bytes]":
        ports = {"--listen": self.grpc, "--http": self.http, "--metrics": self.metrics}
        flags = [word for flag, port in ports.items() for word in (flag, f"127.0.0.1:{port}")]
        coordinator = self.start("coordinator", "--data", "data", *flags)
        while True:
            with contextlib.suppress(subprocess.CalledProcessError):
                self.organize("list")
                return coordinator
            time.sleep(0.2)

    def read_metrics(self) -> dict[str, str]:
        lines = self.get(self.metrics, "/metrics")[1].splitlines()
        return dict(line.split() for line in lines if line.startswith("wolfleague_"))

    def stop(self) -> None:
        self.over.set()
        for service in reversed(self.services):
            service.terminate()
            service.wait()

    def prepare(self) -> list[str]:
        """Starts the running league, creates the one that closes, and returns its entrants' tokens."""
        houses = "".join(f'[[entrant]]\nname = "h{number}"\nhouse = "bayes"\n' for number in range(15))
        self.submit_league("create", f'name = "running"\nqualifier.min_games = 20000\n{houses}', "--start")
        teams = "".join(f'[[entrant]]\nname = "t{number}"\n' for number in range(ENTRANTS + 1))
        tokens = [token["secret"] for token in self.submit_league("create", f'name = "closing"\n{teams}')]
        # Checks would take the cores from the rehearsal.
        self.organize("pause", "closing")
        for number, token in enumerate(tokens):
            (self.folder / f"{number}.token").write_text(token)
            with zipfile.ZipFile(self.folder / f"{number}.zip", "w") as bundle:
                bundle.writestr("start.py", "")
                bundle.writestr("model", os.urandom(BUNDLE_BYTES))
        return tokens

    def upload(self, number: int) -> "subprocess.Popen[bytes]":
        return self.start("submit", "closing", f"{number}.zip", "--no-wait", *self.access(f"{number}.token"))

    def rehearse(self) -> None:
        coordinator = self.start_coordinator()
        tokens = self.prepare()
        self.start("worker", "--slots", "1", *self.access("data/worker.token"))
        cookie = f"Cookie: wolfleague_token={tokens[ENTRANTS]}\r\n"
        stalled = f"POST /leagues/closing/entrants/t{ENTRANTS} HTTP/1.1\r\nHost: x\r\n{cookie}"
        crowd = [threading.Thread(target=self.read_busily) for _ in range(50)]
        for count, text in [
            (250, "GET / HTTP/1.1\r\nHo"),
            (250, "POST /sign-in HTTP/1.1\r\nHost: x\r\n" + FORM.format(500)),
            (40, stalled + FORM.format(BUNDLE_BYTES)),
        ]:
            crowd.append(threading.Thread(target=self.hold_open, args=(count, text)))
        deadline = (datetime.now(timezone.utc) + LAST_MINUTE).isoformat()
        self.submit_league("update", f'name = "closing"\ndeadlines.submission = {deadline}')
        started = time.monotonic()
        for visitor in crowd:
            visitor.start()
        uploads = [self.upload(number) for number in range(ENTRANTS)]
        taken = sum(upload.wait() == 0 for upload in uploads)
        seconds = time.monotonic() - started
        self.over.set()
        for visitor in crowd:
            visitor.join()
        metrics = self.read_metrics()
        print(f"{taken} of {len(uploads)} honest uploads were taken, the last after {seconds:.0f} s")
        print(f"The busy readers got {dict(self.answers)}")
        lost = metrics.get("wolfleague_leases_expired_total", "0")
        print(f"{metrics['wolfleague_games_total']} games were counted, and {lost} leases were lost")
        print(f"The coordinator's peak was {peak_megabytes(coordinator)} MB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        night = Night(Path(sys.argv[1]).resolve(), Path(folder))
        try:
            night.rehearse()
        finally:
            night.stop()


if __name__ == "__main__":
    main()
