"""Real processes and a real Mosquitto, killed in mid-window. Only this test's children are signalled."""

import contextlib
import signal
import subprocess

import psutil
import pytest

import peerwatt
from peerwatt._run.supervisor import MAX_RESTARTS
from peerwatt_observer.ledger.database import Ledger
from support.checks import assert_books_close
from support.hamlet import hamlet
from support.markets import cli, command, simulate, wait_for, write
from support.needs import need_mosquitto
from support.promise import assert_promise, closed_rows

# Long enough that nobody is dropped on a loaded machine, so the bills are those of an unbroken run.
PATIENT = {"deadline_seconds": 600, "silence_seconds": 120}
CONTENTS = hamlet(16, steady=True, market=PATIENT)


class Drill:
    def __init__(self, folder, contents):
        need_mosquitto()
        self.out, self._held = folder / "out", []
        self.arguments = ("run", write(folder, contents), "--out", self.out)
        self.launcher = subprocess.Popen(
            command(*self.arguments), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.release()
        self.launcher.kill()
        self.launcher.wait()
        self.launcher.stdout.close()

    def children(self):
        return psutil.Process(self.launcher.pid).children(recursive=True)

    def process(self, name):
        def find():
            assert self.launcher.poll() is None, self.launcher.stdout.read()
            for child in self.children():
                with contextlib.suppress(psutil.NoSuchProcess):
                    if child.name() == name and child.status() != psutil.STATUS_ZOMBIE:
                        return child
            return None

        return wait_for(find, f"the process of {name}")

    def closed_slots(self):
        assert self.launcher.poll() is None, self.launcher.stdout.read()
        if not (self.out / "logs").exists():
            return 0
        with Ledger(self.out) as ledger:
            return ledger.next_slot

    def close_a_window(self):
        """Two members take turns to be paused, so that the run cannot get ahead of the test, however slow.

        One of them is left paused, which holds the next window open.
        """
        before = self.closed_slots()

        def take_turns():
            self._held.reverse()
            self._held[0].suspend()
            self._held[1].resume()
            return self.closed_slots() > before

        self._held = self._held or [self.process("dairy"), self.process("engine")]
        wait_for(take_turns, "a window to close", seconds=300)

    def release(self):
        for process in self._held:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()


def alive(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [process] * (process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return found


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return simulate(CONTENTS, tmp_path_factory.getbasetemp())


def assert_as_unbroken(folder, unbroken):
    results = peerwatt.Results(folder)
    assert_promise(folder)
    assert_books_close(results)
    assert results.ok
    assert not results.summary["silent_slots"]
    expected = unbroken.bills.amount.to_numpy()
    assert results.bills.amount.to_numpy() == pytest.approx(expected, abs=1e-3 * abs(expected).max())
    assert results.summary["welfare"] == pytest.approx(unbroken.summary["welfare"], rel=1e-3)
    charges = []
    for each in (results, unbroken):
        with Ledger(each.folder) as ledger:
            charges.append(ledger.rows("SELECT slot, value FROM figures WHERE name = 'soc' ORDER BY slot"))
    assert charges[0] == charges[1] != []


def test_each_kind_of_process_is_killed_in_mid_window(tmp_path, unbroken):
    closed = []
    with Drill(tmp_path, CONTENTS) as drill:
        for name in ("roof", "external-grid", "coordinator", "recorder", "mosquitto"):
            drill.close_a_window()
            closed.append(closed_rows(drill.out))
            victim = drill.process(name)
            victim.kill()
            wait_for(lambda victim=victim: not alive([victim]), f"{name} to die")
        drill.release()
        printed, _ = drill.launcher.communicate(timeout=400)

    assert drill.launcher.returncode == 0, printed
    assert printed.count("is started again") == 5
    assert all(rows < closed_rows(drill.out) for rows in closed)
    assert_as_unbroken(drill.out, unbroken)


def test_a_killed_launcher_leaves_no_child_and_its_run_resumes(tmp_path, unbroken, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    with Drill(tmp_path, CONTENTS) as drill:
        drill.close_a_window()
        with pytest.raises(peerwatt.InputError, match="still going"):
            peerwatt.run(CONTENTS, out=drill.out, resume=True, transport="memory")
        children, closed = drill.children(), closed_rows(drill.out)
        assert list(temporary.glob("*/passwords"))
        drill.launcher.send_signal(signal.SIGKILL)
        drill.release()
        assert len(children) >= 3 + 3 + 1
        wait_for(lambda: not alive(children), "the children to end", seconds=15)
    assert not (drill.out / "summary.json").exists()
    assert list(temporary.iterdir()) == []

    resumed = cli(*drill.arguments, "--resume")

    assert resumed.returncode == 0, resumed.stderr
    assert closed < closed_rows(drill.out)
    assert_as_unbroken(drill.out, unbroken)


def test_a_process_that_keeps_being_killed_ends_the_run(tmp_path):
    with Drill(tmp_path, hamlet(500, market=PATIENT)) as drill:
        for _ in range(MAX_RESTARTS + 1):
            victim = drill.process("engine")
            victim.kill()
            wait_for(lambda victim=victim: not alive([victim]), "it to die")
        printed, _ = drill.launcher.communicate(timeout=120)

    assert drill.launcher.returncode == 1
    assert "engine was killed by signal 9" in printed


def test_a_full_disk_stops_the_run_and_what_was_closed_is_kept(tmp_path, unbroken):
    with Drill(tmp_path, CONTENTS) as drill:
        drill.close_a_window()
        # A limit on the size of its files stands in for the disk's, and needs no privilege.
        drill.process("recorder").rlimit(psutil.RLIMIT_FSIZE, (0, 0))
        drill.release()
        printed, _ = drill.launcher.communicate(timeout=300)

    assert drill.launcher.returncode == 1
    assert "The disk is full" in printed
    assert "Traceback" not in printed
    partial, closed = peerwatt.Results(drill.out), closed_rows(drill.out)
    assert 0 < partial.summary["slots"] < CONTENTS["slots"]
    assert partial.summary["complete"] is False
    assert_books_close(partial)

    peerwatt.run(CONTENTS, out=drill.out, resume=True, transport="memory")
    assert closed < closed_rows(drill.out)
    assert_as_unbroken(drill.out, unbroken)
