"""Every command of the README and the manual is run, here or by the test that is named for it."""

import re
import shlex
import shutil
import subprocess
import urllib.request
from datetime import datetime, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

import peerwatt
from peerwatt._cli.main import app
from peerwatt_broker.server.local import free_port
from peerwatt_observer.ledger.database import Ledger
from support.manual import DOCS, PAGES, commands
from support.markets import command, street, wait_for, write
from support.metering import schedule_kw, write_meters
from support.needs import ROOT, need_mosquitto

ELSEWHERE = {
    r"make (run|test)$": ".ci/run",
    r"pip install": "tests/cli/test_wheel.py",
    r"(PEERWATT_\w+=\S+ )?pytest ": "tests/reliability/test_simulation.py",
    r"docker compose up$": "tests/compose/test_village.py",
    r"docker compose (exec|up -d)|peerwatt coordinator": "tests/compose/test_pilot.py",
    r"docker (node|stack|service|exec)": "tests/compose/test_cluster.py",
    r"python benchmarks/|make bench": "tests/manual/test_benchmarks.py",
    r"peerwatt compare industrial-park$": "tests/designs/upstream/test_upstream.py",
    r"peerwatt (inspect|init|check|(run|settle) street)": "tests/init/test_own_community.py",
}
LASTING = r"peerwatt (run .*--pace|invite|revoke|agent|view)"
ALL = list(dict.fromkeys(line for page in PAGES for line in commands(page)))
AT_ONCE = [line for line in ALL if not any(re.match(pattern, line) for pattern in (LASTING, *ELSEWHERE))]
BUNDLED = r"peerwatt (run|compare) (?!my-)"
RUN = "results/village-20240601-120000"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return peerwatt.run("village", slots=2, transport="memory", out=tmp_path_factory.mktemp("run")).folder


@pytest.fixture
def folder(tmp_path, monkeypatch, finished):
    """What the manual takes its reader to have."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    shutil.copytree(ROOT / "agents" / "examples", tmp_path, dirs_exist_ok=True)
    shutil.copy(write(tmp_path, street()), "my-community.yaml")
    shutil.copytree(finished, "RUN")
    write_meters(tmp_path, schedule_kw(peerwatt.Results(finished))).rename("meters")
    prices = 50 + 20 * np.sin(np.arange(24 * 40) * np.pi / 12) + np.random.default_rng(0).normal(size=24 * 40)
    rows = (f"{datetime(2024, 6, 1) + timedelta(hours=at)},{price:.2f}" for at, price in enumerate(prices))
    (tmp_path / "prices.csv").write_text("\n".join(["time,price (EUR/MWh)", *rows]))
    return tmp_path


@pytest.fixture
def start(folder):
    started = []

    def start(line):
        with (folder / f"{len(started)}.log").open("w") as log:
            started.append(subprocess.Popen(command(*shlex.split(line)[1:]), stdout=log, stderr=log))
        return started[-1], (folder / f"{len(started) - 1}.log").read_text

    yield start
    for process in reversed(started):
        process.terminate()
        process.wait(120)


def invoke(line):
    result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_the_other_tests_exist():
    assert [path for path in ELSEWHERE.values() if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("line", AT_ONCE)
def test_a_command_succeeds(folder, line):
    assert line.startswith("peerwatt ")
    line = re.sub(r" \[.*\]| > .*", "", line)
    if re.match(BUNDLED, line):
        # Each bundled community has a test of its own at full length, and each design one over MQTT.
        line += " --slots 1" if "--workers" in line else " --slots 1 --transport memory"
    if "--resume" in line:
        invoke(line.replace(" --resume", " --transport memory"))
    assert invoke(line).strip()


def test_settling_from_python(folder, capsys):
    page = (DOCS / "how-to" / "settle-by-meters.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert "house-01" in capsys.readouterr().out


def test_the_dashboard_is_served(folder, start):
    [line] = [line for line in ALL if line.startswith("peerwatt view")]
    shutil.copytree("RUN", RUN)
    port = free_port()
    start(f"{line} --port {port}")

    def page():
        try:
            return urllib.request.urlopen(f"http://127.0.0.1:{port}/", timeout=30).read()
        except OSError:
            return None

    assert b"<title>Peerwatt" in wait_for(page, "the dashboard")


def _running(start, folder, line):
    need_mosquitto()
    # One worker starts sooner than a process for each member.
    start(f"{line} --workers 1")
    [run] = wait_for(lambda: [path.parent for path in folder.glob("results/*/logs")], "the run")

    def closed():
        with Ledger(run) as ledger:
            return ledger.next_slot

    wait_for(closed, "the first window")


def test_a_guest_joins_the_village(folder, start):
    run, invite, agent = commands(DOCS / "tutorial" / "attach-a-home.md")
    _running(start, folder, run.replace("--pace 60", "--pace 300"))
    invoke(invite)
    _, log = start(agent)

    assert wait_for(lambda: "run at" in log(), "the engine's first outcome")


def test_a_guest_is_invited_and_revoked_in_real_time(folder, start):
    lines = commands(DOCS / "how-to" / "invite-guests.md")
    run, invite, revoke = (line for line in lines if re.match(LASTING, line))
    _running(start, folder, run)
    invoke(invite)

    assert (folder / "ann.invitation.json").exists()
    assert "ann" in invoke(revoke)
