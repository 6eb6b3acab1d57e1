"""Builds the container tests' image. As a script it needs no package, so CI can start it first."""

import contextlib
import fcntl
import os
import shutil
import ssl
import subprocess
import tempfile
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMAGE = "peerwatt-test:latest"
_BASE = "debian:bookworm-slim"
_STAND_IN = "peerwatt-test:base"
_LIBRARIES = "peerwatt-test:libraries"


def run(*command, seconds=1500, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=seconds, **options)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


def _id_of(name):
    return run("docker", "images", "--quiet", name).strip()


def _base_at_hand():
    if found := next(filter(_id_of, (_STAND_IN, _BASE)), None):
        return found
    with contextlib.suppress(subprocess.TimeoutExpired):
        if subprocess.run(["docker", "pull", _BASE], capture_output=True, timeout=120).returncode == 0:
            return _BASE
    return None


def _debootstrap():
    return shutil.which("debootstrap", path=f"{os.environ['PATH']}:/usr/sbin")


def what_is_lacking():
    if (_debootstrap() and os.geteuid() == 0) or _base_at_hand():
        return None
    return f"{_BASE} cannot be pulled, and a stand-in needs debootstrap and root"


def _stand_in():
    """A Debian tree as an image. It reaches packages as this host does, and trusts what it trusts."""
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        run(_debootstrap(), "--variant=minbase", "--include=ca-certificates", "bookworm", root)
        root.chmod(0o755)
        for folder in ("var/cache/apt/archives", "var/lib/apt/lists", "usr/share/locale", "usr/share/doc"):
            shutil.rmtree(root / folder)
            (root / folder).mkdir()
        shutil.copy(ssl.get_default_verify_paths().cafile, root / "etc/ssl/host.pem")
        settings = {"PIP_CERT": "/etc/ssl/host.pem"} | {
            key: os.environ[key] for key in ("PIP_INDEX_URL", "PIP_DEFAULT_TIMEOUT") if key in os.environ
        }
        changes = [f"--change=ENV {key}={value}" for key, value in settings.items()]
        with subprocess.Popen(["tar", "-C", root, "-c", "."], stdout=subprocess.PIPE) as archive:
            run("docker", "import", *changes, "-", _STAND_IN, stdin=archive.stdout)
    return _STAND_IN


def build():
    """The base and the libraries keep their tags, so the next build takes seconds."""
    with (_ROOT / "Dockerfile").open() as dockerfile:
        # Tests side by side would otherwise each build it.
        fcntl.flock(dockerfile, fcntl.LOCK_EX)
        base = _base_at_hand() or _stand_in()
        command = ["docker", "build", "--force-rm", "--network=host", f"--build-arg=BASE={base}"]
        run(*command, "--target=libraries", f"--tag={_LIBRARIES}", _ROOT)
        before = _id_of(_IMAGE)
        run(*command, f"--tag={_IMAGE}", _ROOT)
        if before and run("docker", "inspect", "--format={{len .RepoTags}}", before).strip() == "0":
            subprocess.run(["docker", "rmi", before], capture_output=True)
    return _IMAGE


if __name__ == "__main__":
    build()
