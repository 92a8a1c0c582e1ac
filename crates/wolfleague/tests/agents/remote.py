"""A remote agent on the natural-language division's own client library.

Usage: remote.py URL TOKEN [HABIT]. It plays game after game, and prints each request that it gets.
"""

import sys
import time

from aiwolf_nlp_common.client import Client
from aiwolf_nlp_common.packet import Request, Status
from websocket import WebSocketException

URL, TOKEN = sys.argv[1:3]
HABIT = (sys.argv[3:] or ["honest"])[0]
WORDS = "<b>Well</b>, こんにちは"


def play(client):
    name_requests = 0
    while True:
        packet = client.receive()
        request, info = packet.request, packet.info
        print(request.value, flush=True)
        if HABIT == "thinks":
            time.sleep(0.01)
        if request == Request.NAME:
            name_requests += 1
            client.send("somebody1")
        elif request == Request.FINISH:
            return
        elif request == Request.TALK and HABIT == "stalls":
            time.sleep(3600)
        elif request == Request.TALK and HABIT == "quits":
            return
        elif request == Request.TALK and HABIT == "floods":
            client.send("x" * 100_000)
        elif request == Request.TALK and HABIT == "dawdles" and name_requests == 1:
            # Its answer comes after the server has given up on it, and asked for its name.
            assert client.receive().request == Request.NAME
            name_requests += 1
            client.send("Too late")
            client.send("somebody1")
        elif request in (Request.TALK, Request.WHISPER):
            client.send(WORDS if info.remain_count >= 3 else "Over")
        elif request in (Request.TALK_PHASE_START, Request.WHISPER_PHASE_START):
            client.send(WORDS)
        elif request in (Request.TALK_BROADCAST, Request.WHISPER_BROADCAST):
            said = packet.new_talk or packet.new_whisper
            if said.agent == info.agent and not said.over:
                client.send("Over")
        elif request in (Request.TALK_PHASE_END, Request.WHISPER_PHASE_END) and HABIT == "crosses":
            client.send("A last word")
        elif request == Request.VOTE and HABIT == "misnames":
            client.send("nobody")
        elif request in (Request.VOTE, Request.DIVINE, Request.GUARD, Request.ATTACK):
            living = [name for name, status in info.status_map.items() if status == Status.ALIVE]
            client.send(next(name for name in living if name not in info.role_map))


while True:
    connection = Client(URL, TOKEN)
    try:
        connection.connect()
        play(connection)
        connection.close()
    except (OSError, ValueError, WebSocketException) as error:  # The server may be down, or may refuse.
        print("error", error, flush=True)
        time.sleep(0.3)
