"""The protocol, for test agents. `act` sees every packet, and what it returns replaces the reply."""

import json
import socket
import sys


def play(act):
    server = socket.create_connection((sys.argv[2], int(sys.argv[4])))
    for line in server.makefile(encoding="utf-8"):
        packet = json.loads(line)
        request = packet["request"].upper()
        reply = act(request, packet)
        if request in ("NAME", "ROLE", "TALK", "WHISPER"):
            server.sendall(f"{reply or 'Over'}\n".encode())
        elif request in ("VOTE", "ATTACK", "DIVINE", "GUARD"):
            server.sendall(f"{reply or ''}\n".encode())


def hiding_errors(deed):
    try:
        deed()
    except (OSError, RuntimeError):
        return
