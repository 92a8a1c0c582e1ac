"""Plays a league on Kubernetes through rollouts, and compares it with an undisturbed run.

Usage: kube.py BINARY [--one-node]. It uses kubectl's cluster, and the images $IMAGE-*:$TAG, built from BINARY.
With --one-node it runs under the script of that name, and also tries the Ingress and Prometheus.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
import urllib.parse
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pods import HOST, Deployment, is_ready, replace
from support import (
    DEPLOY,
    await_end,
    eventually,
    keep_playing,
    play_remotely,
    play_undisturbed,
    python_bundle,
    run,
    texts,
    write_league,
)

GAMES = 200
# An entrant may have three bundles waiting for their check, and on a busy machine they wait long.
UPLOADERS = 51
# Fewer could all be taken by the two coordinators and the worker for remote agents.
NODES_TO_KEEP_APART = 4


def workers_are_kept_off_the_coordinators_nodes(cluster):
    def conditions(app):
        return [condition for pod in cluster.pods(app) for condition in pod["status"].get("conditions", [])]

    cluster.apply()
    # With the manifests' own request, a small node would turn the worker away for its size alone.
    cluster.kubectl("set", "resources", "deployment/worker", "--requests=cpu=10m,memory=10Mi")
    cluster.kubectl("scale", "deployment/worker", "--replicas=0")
    eventually(lambda: not cluster.pods("worker"))
    eventually(lambda: any(pod["spec"].get("nodeName") for pod in cluster.pods("coordinator")))
    cluster.kubectl("scale", "deployment/worker", "--replicas=1")
    eventually(lambda: conditions("worker"))
    node = cluster.pods("worker")[0]["spec"].get("nodeName")
    if node:
        assert node not in [pod["spec"].get("nodeName") for pod in cluster.pods("coordinator")]
    else:
        assert "anti-affinity" in conditions("worker")[0]["message"], conditions("worker")


def start(cluster, has_ingress):
    cluster.add_overlay("remote")
    if len(cluster.list("nodes")) < NODES_TO_KEEP_APART:
        cluster.add_overlay("one-node")
    if has_ingress:
        run(DEPLOY / "make-secrets", cluster.secrets, HOST)
        cluster.add_overlay("ingress")
    cluster.apply()
    cluster.settle()

    folder = cluster.folder
    entrants = "".join(f'[[entrant]]\nname = "team{number}"\n' for number in range(UPLOADERS))
    (folder / "uploads.toml").write_text(f'name = "uploads"\nqualifier.seats = 5\n{entrants}')
    python_bundle(folder / "upload", "from client import play\nplay(lambda *_: None)")
    python_bundle(folder / "writer", "open('/var/lib/wolfleague/notes', 'w')")
    cluster.send(
        cluster.secrets / "ca_cert", cluster.secrets / "organizer_token", DEPLOY / "tests/visitors.py"
    )
    cluster.send(
        *(
            folder / name
            for name in ("league.toml", "sleeper", "follower", "uploads.toml", "upload", "writer")
        )
    )
    (folder / "entrants.json").write_text(json.dumps(cluster.ask("league", "create", "uploads.toml")))
    cluster.send(folder / "entrants.json")
    cluster.organizer("league", "create", "league.toml", "--start")


def coordinators_roll_through_a_slow_migration(cluster):
    # A coordinator that starts must read the table of migrations, and one that runs need not.
    locks = "FROM pg_locks WHERE relation = 'refinery_schema_history'::regclass"
    hold = "LOCK refinery_schema_history; SELECT pg_sleep(900)"
    with ThreadPoolExecutor() as threads:
        threads.submit(cluster.sql, hold)
        try:
            eventually(lambda: cluster.sql(f"SELECT 1 {locks} AND granted"))
            cluster.kubectl("rollout", "restart", "deployment/coordinator")
            eventually(lambda: cluster.sql(f"SELECT 1 {locks} AND NOT granted"))
            # A container counts as started once it has passed the probe that could kill it.
            (waiting,) = [pod["metadata"]["name"] for pod in cluster.pods("coordinator") if not is_ready(pod)]
            cluster.kubectl(
                "wait",
                "--timeout=2m",
                "--for=jsonpath={.status.containerStatuses[0].started}=true",
                f"pod/{waiting}",
            )
            assert not all(map(is_ready, cluster.pods("coordinator")))
        finally:
            cluster.sql(f"SELECT pg_terminate_backend(pid) {locks} AND granted")


def workers_roll(cluster):
    cluster.kubectl("rollout", "restart", "deployment/worker")


def pods_are_deleted(cluster):
    cluster.kubectl(
        "delete", "pod", *(cluster.pods(app)[0]["metadata"]["name"] for app in ("coordinator", "worker"))
    )


def scale(cluster, workers):
    cluster.kubectl("scale", "deployment/worker", f"--replicas={workers}")
    eventually(lambda: len(cluster.pods("worker")) == workers)


def rotate(cluster, step):
    for kind in ("tokens", "authority"):
        run(DEPLOY / "rotate-secrets", cluster.secrets, kind, step)
    cluster.send(cluster.secrets / "ca_cert", cluster.secrets / "organizer_token")
    cluster.apply()


DISTURBANCES = [
    ("a rollout of coordinators, with a slow migration", coordinators_roll_through_a_slow_migration),
    ("a rollout of workers", workers_roll),
    ("a deleted coordinator and a deleted worker", pods_are_deleted),
    ("three workers", lambda cluster: scale(cluster, 3)),
    ("one worker", lambda cluster: scale(cluster, 1)),
    ("new tokens and a new authority are added", lambda cluster: rotate(cluster, "add")),
    ("they come into use", lambda cluster: rotate(cluster, "switch")),
    ("the old ones are retired", lambda cluster: rotate(cluster, "retire")),
]


def disturb(cluster):
    for name, disturbance in DISTURBANCES:
        names, games = keep_playing(cluster, cluster.folder)
        print(f"{time.strftime('%X')} after {games} games: {name}")
        disturbance(cluster)
        cluster.settle()
        joined = {worker["name"] for worker in cluster.ask("league", "workers")["workers"]}
        assert {pod["metadata"]["name"] for pod in cluster.pods("worker")} <= joined, "ready, but not joined"
    return names


def no_request_fails_and_no_game_changes(cluster, calm, has_ingress):
    addresses = ["https://coordinator:7600", "https://coordinator:7601"]
    if has_ingress:
        addresses += [f"https://{HOST}:443", f"https://{HOST}"]
        eventually(lambda: cluster.organizer("league", "list", "--coordinator", addresses[2]))
    with ThreadPoolExecutor() as threads:
        visitors = threads.submit(cluster.client, "python3", "visitors.py", *addresses)
        try:
            names = disturb(cluster)
        finally:
            cluster.client("touch", "stop")
    report = json.loads(visitors.result())
    assert not report["failures"], report
    assert min(report["done"].get(kind, 0) for kind in ("pages", "calls", "uploads")) > len(DISTURBANCES), (
        report
    )
    stored = "SELECT count(*) FROM bundles b JOIN entrants e ON e.id = b.entrant_id WHERE e.name LIKE 'team%'"
    assert int(cluster.sql(stored)) == report["done"]["uploads"], (cluster.sql(stored), report)
    print("no request failed:", ", ".join(f"{count} {kind}" for kind, count in report["done"].items()))

    for name in names:
        await_end(cluster, name)
        assert cluster.ask("leaderboard", name) == calm
        cluster.organizer("league", "logs", name, "--out", name)
        run("tar", "-x", "-C", cluster.folder, input=cluster.client("tar", "-c", name))
        assert texts(cluster.folder / name) == texts(cluster.folder / "calm-logs/qualifier")
    print(f"{len(names)} x {calm['games']} games equal the undisturbed run's")


def refusal(cluster, *arguments):
    try:
        cluster.client("wolfleague", *arguments)
    except RuntimeError as error:
        return str(error)
    raise AssertionError(f"it was not refused: {arguments}")


def the_old_secrets_are_refused(cluster):
    cluster.send(cluster.folder / "first-secrets")
    assert (
        "token"
        in refusal(cluster, "league", "workers", "--token-file=first-secrets/organizer_token").rpartition(
            "):"
        )[2]
    )
    assert "certificate" in refusal(cluster, "league", "list", "--ca=first-secrets/ca_cert")


def the_sandbox_holds_in_a_pod(cluster):
    token = json.loads((cluster.folder / "entrants.json").read_text())[0]["secret"]
    told = refusal(cluster, "submit", "uploads", "writer", "--entry=start.py", "--token", token)
    assert "tried to write /var/lib/wolfleague/notes" in told, told


def a_remote_team_plays_through_the_ingress(cluster):
    play_remotely(cluster, cluster.folder, f"wss://{HOST}/ws")


def start_prometheus(cluster):
    monitoring = cluster.folder / "monitoring"
    shutil.copytree(DEPLOY / "monitoring", monitoring)
    settings = monitoring / "prometheus.yaml"
    replace(settings, "[wolfleague]", f"[{cluster.namespace}]")
    replace(settings, "- role: pod\n", f"- role: pod\n        kubeconfig_file: {os.environ['KUBECONFIG']}\n")
    command = ["prometheus", f"--config.file={settings}", "--web.listen-address=127.0.0.1:9090"]
    return subprocess.Popen(command, cwd=monitoring, stderr=subprocess.DEVNULL)


def the_dashboard_and_the_autoscaler_have_their_figures(cluster):
    def query(expression):
        address = "http://127.0.0.1:9090/api/v1/query?" + urllib.parse.urlencode({"query": expression})
        with urllib.request.urlopen(address) as answer:
            return json.load(answer)["data"]["result"]

    for panel in json.loads((DEPLOY / "monitoring/dashboard.json").read_text())["panels"]:
        for target in panel["targets"]:
            assert query(
                target["expr"].replace("$namespace", cluster.namespace).replace("$__rate_interval", "5m")
            ), target
    assert query('ALERTS{alertstate="firing"}') == []

    rule = (DEPLOY / "kubernetes/overlays/autoscaling/autoscaling.yaml").read_text()
    wanted = re.search(r"query: (.*)", rule)[1].replace('"wolfleague"', f'"{cluster.namespace}"')
    assert float(query(f"max_over_time({wanted}[1h:15s])")[0]["value"][1]) > 2
    # Matches that wait for remote teams need no more workers.
    (cluster.folder / "far.toml").write_text(
        'name = "far"\nrules = "nlp"\nqualifier.min_games = 100\n[[entrant]]\nname = "a"'
    )
    cluster.start_league(cluster.folder / "far.toml")
    eventually(lambda: query(f"{wanted} == 0 and max(wolfleague_matches_queued) >= 100"))


def main():
    binary, is_one_node = Path(sys.argv[1]).resolve(), "--one-node" in sys.argv
    sys.stdout.reconfigure(line_buffering=True)
    # So that the namespace is deleted.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(dir=os.environ.get("STATE")) as name:
        cluster = Deployment(Path(name))
        cluster.kubectl("version")
        write_league(cluster.folder, GAMES)
        calm = play_undisturbed(binary, cluster.folder)
        prometheus = start_prometheus(cluster) if is_one_node else None
        try:
            workers_are_kept_off_the_coordinators_nodes(cluster)
            start(cluster, has_ingress=is_one_node)
            shutil.copytree(
                cluster.secrets, cluster.folder / "first-secrets", ignore=shutil.ignore_patterns("*_key")
            )
            no_request_fails_and_no_game_changes(cluster, calm, has_ingress=is_one_node)
            the_old_secrets_are_refused(cluster)
            the_sandbox_holds_in_a_pod(cluster)
            if is_one_node:
                a_remote_team_plays_through_the_ingress(cluster)
                the_dashboard_and_the_autoscaler_have_their_figures(cluster)
            else:
                print("skipped the Ingress and Prometheus, which need the cluster's own set-up")
        except Exception:  # noqa: BLE001 (whatever it is, it is printed before the slow clean-up)
            traceback.print_exc()
            cluster.describe()
            sys.exit("kube: failed")
        finally:
            if prometheus:
                prometheus.kill()
                prometheus.wait()
            cluster.delete()
    print("kube: passed")


if __name__ == "__main__":
    main()
