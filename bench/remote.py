"""Plays five-seat games of remote agents on one worker, hundreds at once, and prints what they cost.

Usage: remote.py BINARY [GAMES]. Each agent uses all its utterances, and thinks for 20 ms before each answer.
"""

import asyncio
import json
import resource
import sys
import tempfile
import time
from pathlib import Path

from harness import cpu_seconds, free_port
from rehearsal import Night

TEAMS = 20
CONNECTIONS_EACH = 70
SEATS = 5
THINKING_SECONDS = 0.02
UTTERANCE = "昨日の投票を見ると、占い師を名乗った二人のうち後から出た人が怪しいと思います。".encode()
HANDSHAKE = (
    "GET /ws?token={} HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)
TEXT_FRAME, PING_FRAME, PONG_FRAME = 0x81, 0x89, 0x8A


class Crowd:
    """The agents. They speak bare WebSocket, since a client library would take most of the machine."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.playing = self.most_playing = self.finished = 0

    async def play(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while True:
            kind, length = await reader.readexactly(2)
            if length == 126:
                length = int.from_bytes(await reader.readexactly(2), "big")
            packet = await reader.readexactly(length)
            if kind == PING_FRAME:
                writer.write(bytes([PONG_FRAME, 0x80, 0, 0, 0, 0]))
            request = packet.split(b'"', 4)[3] if kind == TEXT_FRAME else b""
            if request == b"FINISH":
                self.playing, self.finished = self.playing - 1, self.finished + 1
                return
            if request == b"INITIALIZE":
                self.playing += 1
                self.most_playing = max(self.most_playing, self.playing)
            if request in (b"NAME", b"TALK"):
                answer = UTTERANCE
            elif request in (b"VOTE", b"DIVINE", b"ATTACK"):
                info = json.loads(packet)["info"]
                living = [name for name, status in info["status_map"].items() if status == "ALIVE"]
                answer = next(name for name in living if name != info["agent"]).encode()
            else:
                continue
            await asyncio.sleep(THINKING_SECONDS)
            # A mask of zeros leaves the text as it is.
            writer.write(bytes([TEXT_FRAME, 0x80 | len(answer), 0, 0, 0, 0]) + answer)

    async def keep_playing(self, token: str) -> None:
        while True:
            try:
                reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
                try:
                    writer.write(HANDSHAKE.format(token).encode())
                    if b" 101 " not in await reader.readuntil(b"\r\n\r\n"):
                        raise ConnectionError
                    await self.play(reader, writer)
                finally:
                    writer.close()
            except (OSError, asyncio.IncompleteReadError):
                await asyncio.sleep(0.5)


def megabytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) >> 10


def postgres_seconds(folder: Path) -> float:
    server = int(next((folder / "data").rglob("postmaster.pid")).read_text().split()[0])
    children = Path(f"/proc/{server}/task/{server}/children").read_text().split()
    return sum(cpu_seconds(int(pid)) for pid in children)


async def measure(night: Night, games: int) -> None:
    coordinator, crowd = night.start_coordinator(), Crowd(free_port())
    teams = "".join(f'[[entrant]]\nname = "team{number}"\n' for number in range(TEAMS))
    league = f'name = "remote"\nrules = "nlp"\nqualifier.min_games = {games * SEATS // TEAMS}\n{teams}'
    tokens = [token["secret"] for token in night.submit_league("create", league, "--start")]
    listen = ("--slots", "0", "--agents-listen", f"127.0.0.1:{crowd.port}")
    worker, started = night.start("worker", *listen, *night.access("data/worker.token")), time.monotonic()
    agents = [asyncio.create_task(crowd.keep_playing(token)) for token in tokens * CONNECTIONS_EACH]
    for fifth in range(1, 6):
        while crowd.finished < games * SEATS * fifth // 5:
            await asyncio.sleep(0.2)
        print(
            f"After {crowd.finished // SEATS} games: {crowd.playing // SEATS} in play, "
            f"worker {megabytes(worker.pid)} MB, coordinator {megabytes(coordinator.pid)} MB",
            flush=True,
        )
    while (status := night.organize("status", "remote"))["phase"] != "finished":
        await asyncio.sleep(0.5)
    for agent in agents:
        agent.cancel()
    played, seconds = status["stages"][0]["games"], time.monotonic() - started
    print(f"{played} games took {seconds:.0f} s, with up to {crowd.most_playing // SEATS} at once")
    parts = {
        "worker": cpu_seconds(worker.pid),
        "coordinator": cpu_seconds(coordinator.pid),
        "Postgres": postgres_seconds(night.folder),
    }
    print(
        "CPU for a game: " + ", ".join(f"{name} {1000 * cpu / played:.1f} ms" for name, cpu in parts.items())
    )


def main() -> None:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))
    with tempfile.TemporaryDirectory() as folder:
        night = Night(Path(sys.argv[1]).resolve(), Path(folder))
        try:
            asyncio.run(measure(night, int((sys.argv[2:] or ["10000"])[0])))
        finally:
            night.stop()


if __name__ == "__main__":
    main()
