"""Reads and uploads in the client's pod until the file `stop` appears. Prints, as JSON, how that went.

Usage: visitors.py GRPC_URL SITE_URL [GRPC_URL SITE_URL]... It tries no request again, though `submit` may.
"""

import collections
import http.client
import itertools
import json
import os
import ssl
import subprocess
import sys
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

TOKENS = [line["secret"] for line in json.loads(Path("entrants.json").read_text())]
done, failures = collections.Counter(), []


def wolfleague(*arguments):
    ran = subprocess.run(["wolfleague", *arguments], capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
    if "Trying again" in ran.stderr:
        done["retries by submit"] += 1


def read_page(site):
    trust = ssl.create_default_context(cafile="ca_cert")
    with urllib.request.urlopen(f"{site}/leagues/chaos", context=trust, timeout=60) as page:
        assert b"sleeper" in page.read()


def call(grpc):
    wolfleague("league", "workers", "--coordinator", grpc, "--token-file", "organizer_token")


def upload(coordinators, entrants):
    Path("upload/weights").write_bytes(os.urandom(1 << 20))
    wolfleague(
        "submit",
        "uploads",
        "upload",
        "--no-wait",
        "--coordinator",
        next(coordinators),
        "--token",
        next(entrants),
    )


def repeat(kind, pause, request, *arguments):
    while not Path("stop").exists():
        try:
            request(*arguments)
            done[kind] += 1
        except (AssertionError, OSError, http.client.HTTPException) as error:
            failures.append(f"{time.strftime('%X')} {kind} {arguments[0]}: {error!r}")
        time.sleep(pause)


def main():
    coordinators, sites = sys.argv[1::2], sys.argv[2::2]
    visitors = [("pages", 0.2, read_page, site) for site in sites]
    visitors += [("calls", 0.2, call, grpc) for grpc in coordinators]
    visitors += [("uploads", 2, upload, itertools.cycle(coordinators), itertools.cycle(TOKENS))]
    with ThreadPoolExecutor(len(visitors)) as threads:
        for visitor in [threads.submit(repeat, *visitor) for visitor in visitors]:
            visitor.result()
    print(json.dumps({"done": done, "failures": failures}))


if __name__ == "__main__":
    main()
