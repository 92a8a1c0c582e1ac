"""A copy of deploy/kubernetes, set up as the manual says, and applied to a namespace of its own."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from support import DEPLOY, LOGIN, eventually, run

HOST = "contest.example.org"


def replace(path, old, new):
    text = path.read_text()
    assert old in text, f"{path} has no {old!r}"
    path.write_text(text.replace(old, new))


class Deployment:
    def __init__(self, folder):
        self.folder, self.namespace = folder, f"wolfleague-test-{os.urandom(3).hex()}"
        self.manifests, self.secrets = folder / "kubernetes", folder / "kubernetes/secrets"
        shutil.copytree(DEPLOY / "kubernetes", self.manifests, ignore=shutil.ignore_patterns("secrets"))
        run(DEPLOY / "make-secrets", self.secrets)
        # A user's Postgres has an authority of its own.
        run(DEPLOY / "make-secrets", folder / "database")
        shutil.copy(folder / "database/database_url", self.secrets)
        shutil.copy(folder / "database/ca_cert", self.secrets / "postgres_ca")
        replace(
            self.manifests / "kustomization.yaml",
            "database_ca=secrets/ca_cert",
            "database_ca=secrets/postgres_ca",
        )
        replace(self.manifests / "overlays/ingress/kustomization.yaml", "wolfleague/", f"{self.namespace}/")
        shutil.copy(DEPLOY / "tests/beside.yaml", folder)
        # JSON is YAML.
        (folder / "kustomization.yaml").write_text(json.dumps(self.kustomization()))

    def kustomization(self):
        image, tag = os.environ["IMAGE"], os.environ["TAG"]
        of_postgres = [f"database/postgres_{name}" for name in ("password", "cert", "key")]
        of_ingress = [
            f"tls.{end}=kubernetes/secrets/coordinator_{name}"
            for end, name in [("crt", "cert"), ("key", "key")]
        ]
        return {
            "namespace": self.namespace,
            "resources": ["kubernetes", "beside.yaml"],
            "images": [
                {"name": f"wolfleague-{part}", "newName": f"{image}-{part}", "newTag": tag}
                for part in ("coordinator", "worker", "postgres")
            ],
            "secretGenerator": [
                {"name": "postgres", "files": of_postgres},
                {"name": "contest-tls", "type": "kubernetes.io/tls", "files": of_ingress},
            ],
        }

    def add_overlay(self, name):
        replace(self.manifests / "kustomization.yaml", f"# - overlays/{name}", f"- overlays/{name}")

    def kubectl(self, *arguments, **options):
        return run("kubectl", "--namespace", self.namespace, *arguments, **options)

    def list(self, kind, *arguments):
        return json.loads(self.kubectl("get", kind, "--output=json", *arguments))["items"]

    def pods(self, app):
        return self.list("pods", f"--selector=app={app}")

    def apply(self):
        self.kubectl("apply", "--kustomize", self.folder)

    def settle(self):
        """Waits until the rollouts have ended, and the pods that they replaced have gone."""
        for deployment in self.list("deployments"):
            self.kubectl("rollout", "status", "--timeout=15m", f"deployment/{deployment['metadata']['name']}")
        eventually(
            lambda: all(
                is_ready(pod) and "deletionTimestamp" not in pod["metadata"] for pod in self.list("pods")
            )
        )
        for pod in self.list("pods"):
            assert pod["status"]["containerStatuses"][0]["restartCount"] == 0, pod["status"]

    def client(self, *command, **options):
        return self.kubectl("exec", "--stdin", "client", "--", *command, **{"input": b""} | options)

    def send(self, *paths):
        """Copies files and folders to the client. None is ever seen half written."""
        members = [word for path in map(Path, paths) for word in ("-C", path.parent, path.name)]
        unpack = "mkdir new && tar -x -C new && mv new/* . && rmdir new"
        self.client("sh", "-c", unpack, input=run("tar", "-c", *members))

    def organizer(self, *arguments):
        return self.client("wolfleague", *arguments, "--token-file", "organizer_token")

    def ask(self, *arguments):
        return json.loads(self.organizer(*arguments, "--format", "json"))

    def start_league(self, path):
        self.send(path)
        return self.ask("league", "create", path.name, "--start")

    def sql(self, statement):
        return self.kubectl("exec", "postgres", "--", "psql", *LOGIN, "-Atc", statement).decode().strip()

    def describe(self):
        """Prints what helps to explain a failure."""
        for command in (
            ["get", "pods"],
            ["events", "--types=Warning"],
            ["logs", "--selector=app", "--prefix"],
        ):
            subprocess.run(["kubectl", "--namespace", self.namespace, *command], check=False)

    def delete(self):
        """Deletes the pods without the time to drain, which a worker with no coordinator would use up."""
        for command in (
            ["deployments", "--all", "--cascade=orphan"],
            ["replicasets", "--all", "--cascade=orphan"],
            ["pods", "--all", "--grace-period=1"],
        ):
            subprocess.run(
                ["kubectl", "--namespace", self.namespace, "delete", *command],
                capture_output=True,
                check=False,
            )
        self.kubectl("delete", "namespace", self.namespace, "--ignore-not-found")


def is_ready(pod):
    return any(status["ready"] for status in pod["status"].get("containerStatuses", []))
