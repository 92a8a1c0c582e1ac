"""A cluster of containers, and the faults that can strike it."""

import json
import os
import time

from support import DEPLOY, LOGIN, eventually, run

IMAGE = os.environ.get("IMAGE", "wolfleague")
LEASE_SECONDS = 3


class Cluster:
    """A Compose project of this run's own. Every fault is aimed at one of its containers, by id."""

    def __init__(self, binary, folder):
        self.binary, self.secrets, self.project = binary, folder / "secrets", f"wolfchaos{os.getpid()}"
        run(DEPLOY / "make-secrets", self.secrets)
        url = self.secrets / "database_url"
        url.write_text(url.read_text().replace("@postgres/", "@postgres,standby/"))
        # The services of the two databases, which swap their parts in each failover.
        self.primary, self.standby = "postgres", "standby"
        self.environment = os.environ | {
            "COMPOSE_PROJECT_NAME": self.project,
            "SECRETS": str(self.secrets),
            "GRPC_PORT": "127.0.0.1:",
            "HTTP_PORT": "127.0.0.1:",
            "AGENTS_PORT": "127.0.0.1:",
            "LEASE_SECONDS": str(LEASE_SECONDS),
        }

    def compose(self, *arguments, **options):
        return run(
            DEPLOY / "compose",
            "--file",
            DEPLOY / "tests/standby.yaml",
            *arguments,
            env=self.environment,
            **options,
        )

    def containers(self, service):
        labels = (f"project={self.project}", f"service={service}")
        filters = [f"--filter=label=com.docker.compose.{label}" for label in labels]
        listed = run("docker", "ps", "--all", "--format={{.Names}} {{.ID}}", *filters).decode()
        return [line.split()[1] for line in sorted(listed.splitlines())]

    def organizer(self, *arguments):
        address = run("docker", "port", self.containers("coordinator")[0], "7600").decode().strip()
        access = ("--ca", self.secrets / "ca_cert", "--token-file", self.secrets / "organizer_token")
        return run(self.binary, *arguments, "--coordinator", f"https://{address}", *access)

    def ask(self, *arguments):
        return json.loads(self.organizer(*arguments, "--format", "json"))

    def start_league(self, path):
        return self.ask("league", "create", path, "--start")

    def postgres(self, tool, *arguments, **options):
        container = self.containers(self.primary)[0]
        return run(
            "docker", "exec", "--interactive", container, tool, *LOGIN, *arguments, **{"input": b""} | options
        )

    def sql(self, *statements):
        return self.postgres("psql", "-At", *(f"--command={each}" for each in statements)).decode().strip()

    def start(self):
        self.compose("up", "--detach", "--scale", "coordinator=2", "--scale", "worker=3")
        eventually(lambda: self.sql("ALTER SYSTEM SET wal_keep_size = '256MB'"))
        allow = "echo hostssl replication all all scram-sha-256 >> /var/lib/wolfleague/data/pg_hba.conf"
        run("docker", "exec", self.containers(self.primary)[0], "sh", "-c", allow)
        self.sql("SELECT pg_reload_conf()")
        run("docker", "kill", self.containers(self.standby)[0])
        self.make_standby()
        eventually(lambda: self.ask("league", "workers")["workers"])

    def make_standby(self):
        """Replaces the data of the standby's container, which has stopped, with a copy of the primary's."""
        container = self.containers(self.standby)[0]
        password = (self.secrets / "postgres_password").read_text().strip()
        source = f"host={self.primary} user=wolfleague password={password}"
        backup = f"pg_basebackup -R -D data -c fast --no-sync -d '{source}'"
        copy = f"cd /var/lib/wolfleague && rm -rf data && {backup} && echo copied"
        beside = (f"--volumes-from={container}", f"--network={self.project}_database")
        run("docker", "wait", container)
        eventually(
            lambda: run("docker", "run", "--rm", *beside, "--entrypoint=sh", f"{IMAGE}-postgres", "-c", copy)
        )
        run("docker", "start", container)

    def fail_over(self, container):
        """The standby has what the organizer has done, but misses the primary's last second of results."""
        position = eventually(lambda: self.sql("SELECT pg_current_wal_flush_lsn()"))
        eventually(lambda: self.sql(f"SELECT 1 FROM pg_stat_replication WHERE flush_lsn >= '{position}'"))
        standby, network = self.containers(self.standby)[0], f"{self.project}_database"
        run("docker", "network", "disconnect", network, standby)
        time.sleep(1)
        run("docker", "kill", "--signal=KILL", container)
        run("docker", "network", "connect", "--alias", self.standby, network, standby)
        self.primary, self.standby = self.standby, self.primary
        eventually(lambda: self.sql("SELECT NOT pg_is_in_recovery() OR pg_promote()") == "t")
        self.make_standby()

    def kill(self, container):
        run("docker", "kill", "--signal=KILL", container)
        run("docker", "wait", container)
        run("docker", "start", container)

    def restart(self, container):
        run("docker", "restart", container)

    def pause(self, container):
        run("docker", "pause", container)
        time.sleep(LEASE_SECONDS + 2)
        run("docker", "unpause", container)

    def cut(self, container, network, alias):
        run("docker", "network", "disconnect", f"{self.project}_{network}", container)
        time.sleep(LEASE_SECONDS + 1)
        run("docker", "network", "connect", "--alias", alias, f"{self.project}_{network}", container)

    def faults(self):
        """For each part, the faults that it can have, by name."""
        return {
            "worker": {
                "kill -9": self.kill,
                "pause": self.pause,
                "cut off": lambda container: self.cut(container, "work", "worker"),
            },
            "coordinator": {
                "kill -9": self.kill,
                "pause": self.pause,
                "cut off": lambda container: self.cut(container, "database", "coordinator"),
            },
            "postgres": {"kill -9": self.kill, "restart": self.restart, "fail over": self.fail_over},
        }
