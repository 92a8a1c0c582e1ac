"""A small AIWolf agent. It needs nothing but Python.

The server sends one packet of JSON a line. Some ask for an answer: something to say, or a seat.
"""

import argparse
import json
import random
import re
import socket
from collections import Counter
from typing import Any


def agent_name(seat: int) -> str:
    return f"Agent[{seat:02}]"


def seat_of(name: str) -> int:
    return int(name[len("Agent[") : -1])


class Agent:
    """What it knows of one game, and how it plays."""

    def __init__(self, info: dict[str, Any], seed: int) -> None:
        self.me: int = info["agent"]
        self.role: str = info["roleMap"][str(self.me)]
        # A werewolf is told its fellows. Anyone else is told only of itself.
        self.friends = {int(seat) for seat in info["roleMap"]}
        self.random = random.Random(f"{seed} {self.me}")
        self.others: list[int] = []
        self.claimed_seers: set[int] = set()
        self.accused: set[int] = set()
        self.cleared: set[int] = set()
        self.votes: dict[int, int] = {}
        self.to_say: list[str] = []

    def update(self, info: dict[str, Any]) -> None:
        living = [int(seat) for seat, status in info["statusMap"].items() if status == "ALIVE"]
        self.others = sorted(seat for seat in living if seat not in self.friends)

    def start_day(self, info: dict[str, Any]) -> None:
        self.votes = {}
        if result := info["divineResult"]:
            self.report(result["target"], result["result"])

    def report(self, target: int, species: str) -> None:
        """Tells the table what a divination has found."""
        if self.me not in self.claimed_seers:
            self.to_say.append(f"COMINGOUT {agent_name(self.me)} SEER")
        self.to_say.append(f"DIVINED {agent_name(target)} {species}")

    def hear(self, speaker: int, text: str) -> None:
        words = text.split()
        if len(words) < 2 or not re.fullmatch(r"Agent\[\d+]", words[1]):
            return
        topic, target = words[0], seat_of(words[1])
        # One who claims to be the seer knows that any other is lying.
        is_believed = speaker == self.me or self.me not in self.claimed_seers
        if topic == "VOTE":
            self.votes[speaker] = target
        elif topic == "COMINGOUT" and words[-1] == "SEER":
            self.claimed_seers.add(speaker)
        elif topic == "DIVINED" and is_believed:
            (self.accused if words[-1] == "WEREWOLF" else self.cleared).add(target)

    def talk(self) -> str:
        if self.to_say:
            return self.to_say.pop(0)
        target = self.vote()
        return "Over" if self.votes.get(self.me) == target else f"VOTE {agent_name(target)}"

    def vote(self) -> int:
        """Whom a seer has accused, or else whom most others say that they will vote for."""
        crowd = Counter(target for voter, target in self.votes.items() if voter != self.me)
        return max(
            self.others, key=lambda seat: (seat in self.accused, seat not in self.cleared, crowd[seat])
        )

    def divine(self) -> int:
        return self.pick([seat for seat in self.others if seat not in self.accused | self.cleared])

    def guard(self) -> int:
        return self.pick([seat for seat in self.others if seat in self.claimed_seers])

    def attack(self) -> int:
        return self.pick([seat for seat in self.others if seat in self.claimed_seers])

    def pick(self, favourites: list[int]) -> int:
        return self.random.choice(favourites or self.others)


class Client:
    """Turns the server's packets into calls of an `Agent`. You should not need to change it."""

    def __init__(self) -> None:
        self.agent: Agent

    def answer(self, packet: dict[str, Any]) -> "str | None":
        request, info = packet["request"], packet["gameInfo"]
        if request in ("NAME", "ROLE"):
            return "starter" if request == "NAME" else "none"
        if request == "INITIALIZE":
            self.agent = Agent(info, packet["gameSetting"]["randomSeed"])
        agent = self.agent
        if info:
            agent.update(info)
        for talk in packet["talkHistory"] or []:
            agent.hear(talk["agent"], talk.get("text") or talk["content"])
        if request == "DAILY_INITIALIZE":
            agent.start_day(info)
        elif request in ("TALK", "WHISPER"):
            return agent.talk() if request == "TALK" else "Over"
        choose = {"VOTE": agent.vote, "DIVINE": agent.divine, "GUARD": agent.guard, "ATTACK": agent.attack}
        if request in choose and agent.others:
            return json.dumps({"agentIdx": choose[request]()}, separators=(",", ":"))
        return "null" if request in choose else None


def main() -> None:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("-h", dest="host", default="127.0.0.1")
    parser.add_argument("-p", dest="port", type=int, default=10000)
    arguments, _ = parser.parse_known_args()
    client = Client()
    with socket.create_connection((arguments.host, arguments.port)) as server:
        for line in server.makefile(encoding="utf-8"):
            if (answer := client.answer(json.loads(line))) is not None:
                server.sendall(f"{answer}\n".encode())


if __name__ == "__main__":
    main()
