"""A run that a release left unfinished is resumed by this version."""

import json
import os
import shutil
import signal
import sqlite3

import psutil
import pytest

import peerwatt
from support.checks import assert_books_close
from support.live import running
from support.markets import cli, community, wait_for, write
from support.needs import need_mosquitto

SLOTS = 48
# The bills depend on what the two devices carry from one window into the next.
MEMBERS = [
    {"name": "roof", "pv": 3.0, "load": 1.0, "battery": {"capacity_kwh": 400, "power_kw": 1, "soc": 0.1}},
    {
        "name": "garage",
        "cars": [
            {"arrive": "2024-06-01 12:00", "depart": "2024-06-03 12:00", "charger_kw": 4, "energy_kwh": 30}
        ],
    },
    {"name": "dairy", "load": 6.0, "flexibility": 0.5, "utility": {"a": 0.04, "b": 0.38}},
]


def _state(run, name):
    path = run / "state" / name / "state.json"
    return json.loads(path.read_text()) if path.exists() else {}


@pytest.fixture(scope="module")
def killed(release, tmp_path_factory):
    """It was killed with a window closed and not yet booked, when its processes have saved the most."""
    need_mosquitto()
    folder = tmp_path_factory.mktemp("killed")
    file, run = write(folder, community(MEMBERS, slots=SLOTS, market={"window_slots": 2})), folder / "run"
    environment = os.environ | {"XDG_STATE_HOME": str(folder / "state")}
    arguments = release.command("run", file, "--out", run, "--pace", 7200)
    with running(arguments, folder / "run.log", env=environment) as launcher:
        wait_for(lambda: _state(run, "coordinator").get("next_slot", 0) >= 4, "two windows")
        processes = psutil.Process(launcher.pid).children(recursive=True)
        [recorder] = [each for each in processes if each.name() == "recorder"]
        recorder.send_signal(signal.SIGSTOP)
        with sqlite3.connect(f"{(run / 'run.sqlite').as_uri()}?mode=ro", uri=True) as ledger:
            [(booked,)] = ledger.execute("SELECT count(*) FROM slots")
        # A receipt may still be on its way. No verdict for a later slot can get one.
        wait_for(
            lambda: _state(run, "coordinator").get("verdict", {}).get("first_slot") == booked, "a verdict"
        )
        for process in (launcher, *processes):
            process.kill()
        psutil.wait_procs(processes, 60)
    assert "last_word" in _state(run, "roof")
    return folder


def _resume(killed, folder):
    run, environment = folder / "run", os.environ | {"XDG_STATE_HOME": str(folder / "state")}
    return cli("run", killed / "community.yaml", "--out", run, "--resume", "--pace", 10**7, env=environment)


def test_it_ends_with_the_bills_of_an_unbroken_run(release, killed, tmp_path):
    shutil.copytree(killed / "run", tmp_path / "run")
    resumed = _resume(killed, tmp_path)
    assert resumed.returncode == 0, resumed.stderr
    release.cli("run", killed / "community.yaml", "--transport", "memory", "--out", tmp_path / "unbroken")
    results, unbroken = (peerwatt.Results(tmp_path / name) for name in ("run", "unbroken"))
    assert results.summary["slots"] == SLOTS
    assert results.summary["silent_slots"] == {}
    assert results.summary["welfare"] == pytest.approx(unbroken.summary["welfare"], rel=1e-3)
    assert list(results.bills.amount) == pytest.approx(list(unbroken.bills.amount), rel=1e-3)
    assert _state(tmp_path / "run", "roof")["state"] == pytest.approx(
        _state(tmp_path / "unbroken", "roof")["state"]
    )
    assert_books_close(results)


def test_a_saved_key_that_is_not_known_stops_the_run(killed, tmp_path):
    """So the test above cannot pass if a key is renamed."""
    shutil.copytree(killed / "run", tmp_path / "run")
    saved = tmp_path / "run" / "state" / "roof" / "state.json"
    saved.write_text(saved.read_text().replace('"conduct"', '"another_name"'))
    resumed = _resume(killed, tmp_path)
    assert resumed.returncode == 1
    assert "another_name" in resumed.stderr
