"""An OpenAI-compatible endpoint on loopback that is busy, fails and babbles before it ranks.

It prints its address, and then a line of JSON for each request.
"""

import itertools
import json
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

MISHAPS = ["busy", "down", "prose", "lacks a player", "rank 0", "fine", "hangs up", "fine", "no credit"]
script = itertools.chain(MISHAPS, itertools.repeat("fine"))


def verdicts(prompt, mishap):
    lines = [json.loads(line) for line in prompt.splitlines() if line.startswith("{")]
    names = sorted(line["name"] for line in lines if "role" in line)
    ranks = {name: {"reason": f"={name}", "rank": min(rank, 4)} for rank, name in enumerate(names, 1)}
    if mishap == "lacks a player":
        del ranks[names[0]]
    if mishap == "rank 0":
        ranks[names[0]]["rank"] = 0
    return "I like them all." if mishap == "prose" else f"```json\n{json.dumps(ranks)}\n```"


class Handler(BaseHTTPRequestHandler):
    def reply(self, status, body, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        mishap = "no schemas" if "response_format" in request else next(script)
        key, prompt = self.headers["authorization"], request["messages"][-1]["content"]
        print(json.dumps({"mishap": mishap, "at": time.time(), "key": key, "prompt": prompt}), flush=True)
        if mishap == "no schemas":
            self.reply(400, {"error": "response_format is unknown"})
        elif mishap == "busy":
            self.reply(429, {"error": "slow down"}, retry_after="3")
        elif mishap == "down":
            self.reply(503, {"error": "loading"}, retry_after="0")
        elif mishap == "no credit":
            self.reply(401, {"error": f"{key} is spent"})
        elif mishap != "hangs up":
            self.reply(200, {"choices": [{"message": {"content": verdicts(prompt, mishap)}}]})

    def log_message(self, *_):
        pass


server = HTTPServer(("127.0.0.1", 0), Handler)
print(f"http://127.0.0.1:{server.server_port}/v1", flush=True)
server.serve_forever()
