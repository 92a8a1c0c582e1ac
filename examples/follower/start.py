"""A small AIWolf agent that needs no library: it votes with the crowd, and a seer tells what it saw.

Try it with `wolfleague check examples/follower`, or in a debugger against `wolfleague serve`.
"""

import argparse
import json
import random
import re
import socket
from collections import Counter
from typing import Any

VOTE = re.compile(r"VOTE Agent\[(\d+)\]$")
ACCUSATION = re.compile(r"DIVINED Agent\[(\d+)\] WEREWOLF$")


class Follower:
    def __init__(self) -> None:
        self.info: dict[str, Any] = {}
        self.random = random.Random()
        self.intentions: dict[int, int] = {}
        self.accused: set[int] = set()
        self.divined: set[int] = set()
        self.to_say: list[str] = []

    def answer(self, packet: dict[str, Any]) -> "str | None":
        """Returns the reply, or None where the request takes none."""
        request = packet["request"]
        self.info = packet["gameInfo"] or self.info
        for talk in packet["talkHistory"] or []:
            self.hear(talk["agent"], talk.get("text") or talk["content"])
        if request == "INITIALIZE":
            self.random.seed(f"{packet['gameSetting']['randomSeed']} {self.info['agent']}")
            self.accused, self.divined = set(), set()
        elif request == "DAILY_INITIALIZE":
            self.wake()
        elif request == "TALK":
            return self.to_say.pop(0) if self.to_say else self.declare()
        elif request in ("VOTE", "ATTACK", "DIVINE", "GUARD"):
            return json.dumps({"agentIdx": self.choose(request)}, separators=(",", ":"))
        return {"NAME": "follower", "ROLE": "none", "WHISPER": "Over"}.get(request)

    def hear(self, speaker: int, text: str) -> None:
        if found := VOTE.match(text):
            self.intentions[speaker] = int(found[1])
        elif found := ACCUSATION.match(text):
            self.accused.add(int(found[1]))

    def wake(self) -> None:
        self.intentions, self.to_say = {}, []
        if result := self.info["divineResult"]:
            self.divined.add(result["target"])
            self.to_say = [
                f"COMINGOUT Agent[{self.info['agent']:02}] SEER",
                f"DIVINED Agent[{result['target']:02}] {result['result']}",
            ]

    def declare(self) -> str:
        target = self.choose("VOTE")
        return "Over" if self.intentions.get(self.info["agent"]) == target else f"VOTE Agent[{target:02}]"

    def choose(self, request: str) -> int:
        # The role map holds this seat and, for a werewolf, its fellows.
        others = [
            int(seat)
            for seat, status in self.info["statusMap"].items()
            if status == "ALIVE" and seat not in self.info["roleMap"]
        ]
        if request == "VOTE":
            crowd = Counter(self.intentions.values())
            return max(others, key=lambda seat: (seat in self.accused, crowd[seat], -seat))
        return self.random.choice([seat for seat in others if seat not in self.divined] or others)


def main() -> None:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("-h", dest="host", default="127.0.0.1")
    parser.add_argument("-p", dest="port", type=int, default=10000)
    arguments, _ = parser.parse_known_args()
    agent = Follower()
    with socket.create_connection((arguments.host, arguments.port)) as server:
        for line in server.makefile(encoding="utf-8"):
            if (reply := agent.answer(json.loads(line))) is not None:
                server.sendall(f"{reply}\n".encode())


if __name__ == "__main__":
    main()
