"""The released versions, taken from git history and run as their users run them."""

import functools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from support.images import run
from support.needs import ROOT

RELEASES = [
    "409b192",
    "ef3ae0e",
]
"""To hold later commits to another release, add its commit."""

_PACKAGE_FOLDERS = (".", "schemas", "broker", "agents", "coordinator", "observer")


def _git(*arguments):
    return subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True)


class Release:
    """A release's source tree. It runs on the libraries that are installed now."""

    def __init__(self, commit):
        if _git("rev-parse", "--is-shallow-repository").stdout.strip() != b"false":
            pytest.skip("the releases come from git history, and this copy of the project has none")
        archive = _git("archive", commit)
        assert archive.returncode == 0, archive.stderr
        self.is_first = commit == RELEASES[0]
        self._folder = tempfile.TemporaryDirectory(prefix=f"peerwatt-{commit}-")
        self.root = Path(self._folder.name)
        # `tarfile` wants a filter in new Pythons, and has none in Debian 12's.
        subprocess.run(["tar", "-x", "-C", self.root], input=archive.stdout, check=True)
        self.environment = {"PYTHONPATH": os.pathsep.join(str(self.root / part) for part in _PACKAGE_FOLDERS)}
        where = self.python("import peerwatt, peerwatt_agents as a; print(peerwatt.__file__, a.__file__)")
        assert where.count(str(self.root)) == 2

    def command(self, *arguments):
        """Its `peerwatt`, as a command line that needs no environment of its own."""
        variables = [f"{name}={value}" for name, value in self.environment.items()]
        return ["env", *variables, sys.executable, "-P", "-m", "peerwatt", *map(str, arguments)]

    def cli(self, *arguments, **options):
        return run(*self.command(*arguments), seconds=500, **options)

    def each_cli(self, commands):
        """Quicker than `cli` for one after another."""
        script = Path(__file__).with_name("run_each.py")
        listed = json.dumps([list(map(str, each)) for each in commands])
        run(sys.executable, "-P", script, listed, seconds=500, env=os.environ | self.environment)

    def python(self, code):
        environment = os.environ | self.environment
        return subprocess.check_output([sys.executable, "-P", "-c", code], env=environment, text=True)

    def community(self, name):
        return self.root / "peerwatt" / "communities" / name / "community.yaml"


_release = functools.cache(Release)


@pytest.fixture(scope="session", params=RELEASES)
def release(request):
    return _release(request.param)
