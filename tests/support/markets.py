"""Small communities, and ways to run them."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml
from typer.testing import CliRunner

import peerwatt
from peerwatt._cli.main import app


def community(members, **fields):
    """The contents of a community file: one hourly slot, unless a field says otherwise."""
    return {
        "format": 1,
        "name": "street",
        "start": "2024-06-01 12:00",
        "timezone": "Europe/Berlin",
        "slot_minutes": 60,
        "slots": 1,
        "external_grid": {"import_price": 0.3, "export_price": 0.1},
        "members": members,
    } | fields


def street(**fields):
    """Two sellers and two buyers, whose optimum has a local price between the grid's two."""
    members = [
        {"name": "roof", "pv": 4.0, "load": 1.0},
        {"name": "engine", "generator": 10.0, "cost": {"a": 0.02, "b": 0.12}},
        {"name": "flat", "load": 2.0},
        {"name": "dairy", "load": 6.0, "flexibility": 0.5, "utility": {"a": 0.04, "b": 0.38}},
    ]
    return community(members, **fields)


def write(folder, contents):
    path = Path(folder, "community.yaml")
    path.write_text(yaml.safe_dump(contents, sort_keys=False))
    return path


def simulate(source, folder, **options):
    """Run in memory, into a new folder under this one."""
    return peerwatt.run(source, out=tempfile.mkdtemp(dir=folder), transport="memory", **options)


def command(*arguments):
    return [sys.executable, "-m", "peerwatt", *map(str, arguments)]


def cli(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=500, **options)


def invoke(*arguments):
    """The same in this process, which saves loading the libraries. Returns what it printed."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def wait_for(condition, what, seconds=120):
    give_up = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result
