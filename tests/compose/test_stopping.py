"""What runs in a container ends on SIGTERM, wherever the signal finds it."""

import os
import signal
import sys

import pytest

from peerwatt import _compose as paths
from peerwatt._compose import dashboard, results
from peerwatt._compose.run_file import RunFile
from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from support.markets import street, wait_for, write

pytestmark = pytest.mark.timeout(120)


@pytest.fixture
def stop_at_the_worst_moments(tmp_path, monkeypatch):
    """Calls a `main`, with a SIGTERM each time that it has taken a lock or slept. Returns how many."""
    for name in ("CONFIG", "VOLUMES"):
        monkeypatch.setattr(paths, name, tmp_path / name)
        (tmp_path / name).mkdir()
    monkeypatch.setattr(paths, "ALIVE", tmp_path / "alive")
    before = signal.getsignal(signal.SIGTERM)

    def call(main, ready=lambda: True):
        sent = []

        def interrupt(_frame, event, function):
            pauses = event == "c_return" and function.__name__ in ("__enter__", "acquire", "sleep")
            if pauses and signal.getsignal(signal.SIGTERM) != before:
                wait_for(ready, "the moment to stop")
                sent.append(function)
                signal.raise_signal(signal.SIGTERM)

        sys.setprofile(interrupt)
        try:
            assert not main()
        finally:
            sys.setprofile(None)
        return len(sent)

    yield call
    signal.signal(signal.SIGTERM, before)


def test_results_ends(tmp_path, stop_at_the_worst_moments):
    loaded = load(write(tmp_path, street(slots=2)))
    folder = RunFolder.create(loaded, tmp_path / "run")
    run = RunFile(format=1, identity="", run=folder.run, path=folder.path, loaded=loaded)
    (paths.CONFIG / paths.RUN_FILE).write_text(run.model_dump_json(exclude_defaults=True))
    (paths.VOLUMES / "recorder").mkdir()

    assert stop_at_the_worst_moments(results.main)


def test_the_dashboard_ends_with_its_server_even_if_that_is_deaf(
    tmp_path, monkeypatch, stop_at_the_worst_moments
):
    server, pid_file = tmp_path / "peerwatt", tmp_path / "pid"
    server.write_text("#!/bin/sh\ntrap '' TERM\necho $$ >pid.new\nmv pid.new pid\nexec sleep 200\n")
    server.chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("PEERWATT_DASHBOARD_PORT", "8000")
    for name in ("folder", "token"):
        (paths.CONFIG / name).write_text(name)

    assert stop_at_the_worst_moments(dashboard.main, pid_file.exists)
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid_file.read_text()), 0)
