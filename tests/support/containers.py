"""Communities in containers, from the real Dockerfile and real compose files."""

import contextlib
import fcntl
import functools
import os
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

from support import images
from support.images import run
from support.needs import ROOT, need


@functools.cache
def engine():
    import docker

    try:
        client = docker.from_env(timeout=600)
        client.ping()
    except docker.errors.DockerException:
        client = None
    return need(client, "no Docker engine is running")


@functools.cache
def compose_tools():
    """Those that are installed, the newer first."""
    return [
        tool
        for tool in ("docker compose", "docker-compose")
        if shutil.which(tool.split()[0])
        and subprocess.run([*tool.split(), "version"], capture_output=True).returncode == 0
    ]


def compose_command(tool=None):
    need(compose_tools(), "neither `docker compose` nor `docker-compose` is installed")
    return (tool or compose_tools()[0]).split()


@functools.cache
def image():
    engine()
    need(not (lack := images.what_is_lacking()), lack)
    return images.build()


@contextlib.contextmanager
def turn_on_engine(*, alone=False):
    """Communities share the engine. A swarm needs it alone: leaving one breaks all other networks."""
    with (ROOT / "docker-compose.yml").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        yield


class Project:
    """The `docker-compose.yml` in a folder. As a context manager, it removes all that it made."""

    def __init__(self, folder, tool=None):
        self.folder = Path(folder)
        self._command = compose_command(tool)
        self.name = f"peerwatt-test-{secrets.token_hex(4)}"
        # Port 0 lets the engine choose a free one.
        self._environment = os.environ | {
            "PEERWATT_IMAGE": image(),
            "PEERWATT_DASHBOARD_PORT": "0",
            "COMPOSE_HTTP_TIMEOUT": "600",
        }
        self._environment.pop("PYTHONPATH", None)

    @classmethod
    def of(cls, community_file, *options, tool=None):
        """Write the compose file beside a community file."""
        folder = Path(community_file).parent
        run(sys.executable, "-m", "peerwatt", "compose", community_file, *options, cwd=folder)
        return cls(folder, tool)

    def __enter__(self):
        self._cleanup = contextlib.ExitStack()
        self._cleanup.enter_context(turn_on_engine())
        self._cleanup.callback(self.compose, "down", "--volumes", "--remove-orphans", "--timeout=5")
        return self

    def __exit__(self, failure, *_):
        with self._cleanup:
            if failure:
                print(self.compose("logs", "--no-color", "--tail=30"))

    def compose(self, *arguments):
        return run(*self._command, "-p", self.name, *arguments, cwd=self.folder, env=self._environment)

    def operator(self, *arguments, given=b""):
        """Bytes in, bytes out."""
        command = [*self._command, "-p", self.name, "run", "--rm", "-T", "the.operator", *arguments]
        done = subprocess.run(
            command, cwd=self.folder, env=self._environment, input=given, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    def up(self):
        self.compose("up", "--detach", "--no-build")
        return self

    @property
    def _filters(self):
        return {"label": f"com.docker.compose.project={self.name}"}

    def containers(self):
        """The docker SDK's containers, by service."""
        found = engine().containers.list(all=True, filters=self._filters)
        return {each.labels["com.docker.compose.service"]: each for each in found}

    def network(self):
        """The one that the market is on."""
        return engine().networks.get(f"{self.name}_default")

    def leftovers(self):
        kinds = (engine().networks, engine().volumes)
        return [
            *self.containers(),
            *(each.name for kind in kinds for each in kind.list(filters=self._filters)),
        ]

    @property
    def run_folder(self):
        """Of the latest run."""
        return max((self.folder / "results").iterdir())

    def _last_words(self):
        return "\n".join(
            f"{name} ({each.status}, {each.attrs['RestartCount']} restarts): {each.logs(tail=1)!r}"
            for name, each in sorted(self.containers().items())
        )

    def wait(self, seconds=600):
        """Until the result files are written."""
        collector = self.containers()["results"]
        try:
            status = collector.wait(timeout=seconds)["StatusCode"]
        except OSError as error:
            raise AssertionError(f"no results within {seconds} s ({error}):\n{self._last_words()}") from None
        assert status == 0, collector.logs().decode()
        return self.run_folder
