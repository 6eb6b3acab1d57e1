"""A finished run can be copied, and read where nothing may be written."""

import shutil
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import peerwatt
from support.markets import simulate, street

# Root may write anywhere, so it gives up its rights once the code is loaded.
READ = """
import os, sys, peerwatt
Results = peerwatt.Results
Results(sys.argv[1]).trace
if os.getuid() == 0:
    os.setuid(65534)
print(len(Results(sys.argv[2]).trace))
"""


def test_the_ledger_is_one_file_even_after_it_was_read(tmp_path):
    results = simulate(street(), tmp_path)
    assert len(results.trace)
    assert [path.name for path in results.folder.glob("run.sqlite*")] == ["run.sqlite"]


@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_a_read_only_copy_opens(tmp_path, journal):
    """Earlier releases left their ledgers in WAL mode."""
    results = simulate(street(), tmp_path)
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name)
        for file in ("run.sqlite", "summary.json"):
            shutil.copy(results.folder / file, copy)
        ledger = sqlite3.connect(copy / "run.sqlite")
        ledger.execute(f"PRAGMA journal_mode = {journal}")
        ledger.close()
        for path in (*copy.iterdir(), copy):
            path.chmod(0o555)
        output = subprocess.check_output([sys.executable, "-c", READ, results.folder, copy])
    assert int(output) == results.summary["messages"]


def test_a_seed_over_mqtt_is_said_to_have_no_effect(tmp_path):
    with pytest.warns(UserWarning, match="--seed has no effect over MQTT"):
        assert peerwatt.run(street(), out=tmp_path / "run", seed=3).ok
