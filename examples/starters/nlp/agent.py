"""A small agent for the natural-language division, on its official client library.

Usage: python agent.py [URL [TOKEN]]. It plays game after game, until you stop it.
"""

import os
import random
import sys
import time

from aiwolf_nlp_common.client import Client
from aiwolf_nlp_common.packet import Info, Packet, Request, Species, Status, Talk
from websocket import WebSocketException

# Each connection needs a name of its own.
NAME = f"starter{os.getpid()}"


class Agent:
    """What it knows of one game, and how it plays. This is the place to call a language model."""

    def __init__(self) -> None:
        self.talks: list[Talk] = []
        self.to_say: list[str] = []
        self.found: dict[str, Species] = {}

    def start_day(self, info: Info) -> None:
        self.talks, self.to_say = [], []
        if info.day == 0:
            self.to_say.append(f"Hello, I am {info.agent}.")
        if result := info.divine_result:
            self.found[result.target] = result.result
            what = "a werewolf" if result.result == Species.WEREWOLF else "human"
            self.to_say.append(f"I am the seer. {result.target} is {what}.")

    def others(self, info: Info) -> list[str]:
        """The living, less itself. A werewolf is told its fellows, and leaves them out too."""
        living = [name for name, status in info.status_map.items() if status == Status.ALIVE]
        return [name for name in living if name not in info.role_map] or living

    def talk(self, info: Info) -> str:
        if self.to_say:
            return self.to_say.pop(0)
        has_declared = any(talk.agent == info.agent and "vote" in talk.text for talk in self.talks)
        return "Over" if has_declared or info.day == 0 else f"I will vote for {self.vote(info)}."

    def vote(self, info: Info) -> str:
        """A werewolf that it has found, or else whom the others talk of most."""

        def suspicion(name: str) -> tuple[bool, bool, int]:
            mentions = sum(name in talk.text for talk in self.talks if talk.agent != info.agent)
            return self.found.get(name) == Species.WEREWOLF, name not in self.found, mentions

        return max(self.others(info), key=suspicion)

    def act_at_night(self, info: Info) -> str:
        others = self.others(info)
        return random.choice([name for name in others if name not in self.found] or others)

    def answer(self, packet: Packet) -> "str | None":
        request, info = packet.request, packet.info
        if info is None:
            return NAME
        self.talks += packet.talk_history or []
        if packet.new_talk:
            self.talks.append(packet.new_talk)
        # Where players speak when they like, it goes on once its last utterance has come back.
        is_own_echo = packet.new_talk and packet.new_talk.agent == info.agent and not packet.new_talk.over
        if request == Request.DAILY_INITIALIZE:
            self.start_day(info)
        elif request in (Request.TALK, Request.TALK_PHASE_START) or is_own_echo:
            return self.talk(info)
        elif request in (Request.WHISPER, Request.WHISPER_PHASE_START):
            return "Over"
        elif request == Request.VOTE:
            return self.vote(info)
        elif request in (Request.DIVINE, Request.GUARD, Request.ATTACK):
            return self.act_at_night(info)
        return None


def play_one_game(client: Client) -> None:
    agent = Agent()
    while (packet := client.receive()).request != Request.FINISH:
        if (answer := agent.answer(packet)) is not None:
            client.send(answer)


def main() -> None:
    url = sys.argv[1] if len(sys.argv) > 1 else "ws://127.0.0.1:8080/ws"
    token = sys.argv[2] if len(sys.argv) > 2 else None
    while True:
        client = Client(url, token)
        try:
            client.connect()
            play_one_game(client)
            client.close()
        except (OSError, ValueError, WebSocketException) as error:
            print(f"Connecting again in 3 s: {error}", file=sys.stderr)
            time.sleep(3)


if __name__ == "__main__":
    main()
