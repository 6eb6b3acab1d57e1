"""Communities in containers, from the real Dockerfile and real compose files."""

import contextlib
import functools
import os
import secrets
import shutil
import ssl
import subprocess
import sys
import tempfile
from pathlib import Path

from support.needs import ROOT, need

IMAGE = "peerwatt-test:latest"
_BASE = "debian:bookworm-slim"
_STAND_IN = "peerwatt-test:base"
_LIBRARIES = "peerwatt-test:libraries"


def _run(*command, seconds=1500, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=seconds, **options)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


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
def compose_command():
    if subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0:
        return ["docker", "compose"]
    return [
        need(shutil.which("docker-compose"), "neither `docker compose` nor `docker-compose` is installed")
    ]


def _base_image():
    for name in (_STAND_IN, _BASE):
        if engine().images.list(name):
            return name
    with contextlib.suppress(subprocess.TimeoutExpired):
        if subprocess.run(["docker", "pull", _BASE], capture_output=True, timeout=120).returncode == 0:
            return _BASE
    program = shutil.which("debootstrap", path=f"{os.environ['PATH']}:/usr/sbin")
    need(
        program and os.geteuid() == 0, f"{_BASE} cannot be pulled, and a stand-in needs debootstrap and root"
    )
    with tempfile.TemporaryDirectory() as folder:
        _run(program, "--variant=minbase", "--include=ca-certificates", "bookworm", folder)
        import_stand_in(Path(folder))
    return _STAND_IN


def import_stand_in(root):
    """Make an image of a Debian tree. It reaches packages as this host does, and trusts what it trusts."""
    root.chmod(0o755)
    for folder in ("var/cache/apt/archives", "var/lib/apt/lists", "usr/share/locale"):
        shutil.rmtree(root / folder)
        (root / folder).mkdir()
    shutil.copy(ssl.get_default_verify_paths().cafile, root / "etc/ssl/host.pem")
    settings = {"PIP_CERT": "/etc/ssl/host.pem"} | {
        name: os.environ[name] for name in ("PIP_INDEX_URL", "PIP_DEFAULT_TIMEOUT") if name in os.environ
    }
    changes = [f"--change=ENV {name}={value}" for name, value in settings.items()]
    with subprocess.Popen(["tar", "-C", root, "-c", "."], stdout=subprocess.PIPE) as archive:
        _run("docker", "import", *changes, "-", _STAND_IN, stdin=archive.stdout)


@functools.cache
def image(tag=IMAGE):
    """Build the Dockerfile. The base and the libraries keep their tags, so the next build takes seconds."""
    build = ["docker", "build", "--force-rm", "--network=host", f"--build-arg=BASE={_base_image()}"]
    _run(*build, "--target=libraries", f"--tag={_LIBRARIES}", ROOT)
    before = engine().images.list(tag)
    _run(*build, f"--tag={tag}", ROOT)
    for old in before:
        old.reload()
        if not old.tags:
            subprocess.run(["docker", "rmi", old.id], capture_output=True)
    return tag


class Project:
    """The `docker-compose.yml` in a folder. As a context manager, it removes all that it made."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.name = f"peerwatt-test-{secrets.token_hex(4)}"
        # Port 0 lets the engine choose a free one.
        self._environment = os.environ | {
            "PEERWATT_IMAGE": image(os.environ.get("PEERWATT_TEST_IMAGE", IMAGE)),
            "PEERWATT_DASHBOARD_PORT": "0",
            "COMPOSE_HTTP_TIMEOUT": "600",
        }
        self._environment.pop("PYTHONPATH", None)

    @classmethod
    def of(cls, community_file, *options):
        """Write the compose file beside a community file."""
        folder = Path(community_file).parent
        _run(sys.executable, "-m", "peerwatt", "compose", community_file, *options, cwd=folder)
        return cls(folder)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            print(self.compose("logs", "--no-color", "--tail=30"))
        self.compose("down", "--volumes", "--remove-orphans", "--timeout=5")

    def compose(self, *arguments):
        return _run(*compose_command(), "-p", self.name, *arguments, cwd=self.folder, env=self._environment)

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

    def wait(self, seconds=900):
        """Until the result files are written."""
        collector = self.containers()["results"]
        assert collector.wait(timeout=seconds)["StatusCode"] == 0, collector.logs().decode()
        return self.run_folder
