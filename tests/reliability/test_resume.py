"""What `--resume` takes and what it refuses."""

import errno
import shutil

import pytest

import peerwatt
from peerwatt._loader.community_file import load
from peerwatt._run.api import clear
from peerwatt._run.progress import ProgressListener
from peerwatt_broker.saved_state import FolderState
from support.hamlet import hamlet
from support.promise import assert_promise, closed_rows

CONTENTS = hamlet(5, steady=True)


def resume(out, contents=CONTENTS, **options):
    return peerwatt.run(contents, out=out, resume=True, transport="memory", **options)


def interrupt(out, after_slots):
    class Impatient(ProgressListener):
        def progress(self, done_slots, slots):
            if done_slots >= after_slots:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        clear(load(CONTENTS), out=out, transport="memory", listener=Impatient())


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return peerwatt.run(CONTENTS, out=tmp_path_factory.mktemp("finished"), transport="memory")


@pytest.mark.parametrize("left", ["no folder", "an empty ledger", "no closed window", "closed windows"])
def test_it_goes_on_from_whatever_was_left(tmp_path, finished, left):
    out = tmp_path / "out"
    if left == "an empty ledger":
        out.mkdir()
        (out / "run.sqlite").touch()
    elif left != "no folder":
        interrupt(out, 2 if left == "closed windows" else 0)
        assert bool(closed_rows(out)) == (left == "closed windows")

    results = resume(out)

    assert_promise(out)
    assert results.bills.amount.tolist() == pytest.approx(finished.bills.amount.tolist(), abs=5e-3)


def test_a_member_with_a_full_disk_stops_a_simulation(tmp_path, finished, monkeypatch):
    def no_room(saved_state, entry):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(FolderState, "note", no_room)
        with pytest.raises(peerwatt.RunError, match=r"The disk is full.* 1 of 5 slots"):
            resume(tmp_path)
    assert resume(tmp_path).summary["welfare"] == pytest.approx(finished.summary["welfare"], rel=1e-3)
    assert_promise(tmp_path)


def test_a_finished_run_is_not_billed_again(tmp_path, finished):
    out = shutil.copytree(finished.folder, tmp_path / "out")
    assert resume(out).bills.equals(finished.bills)


def test_with_no_folder_named_it_takes_the_latest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    interrupt(None, 2)
    assert [resume(None).folder] == list((tmp_path / "results").iterdir())


@pytest.mark.parametrize(
    "other",
    [CONTENTS | {"name": "lane"}, hamlet(5), hamlet(5, "rci", steady=True)],
    ids=["name", "load", "algorithm"],
)
def test_it_refuses_another_community_and_changes_nothing(finished, other):
    before = closed_rows(finished.folder)
    with pytest.raises(peerwatt.InputError, match=r"belongs to another community \(street\)"):
        resume(finished.folder, other)
    assert closed_rows(finished.folder) == before
    assert peerwatt.Results(finished.folder).ok


def test_it_refuses_a_folder_that_it_cannot_continue(tmp_path, finished):
    stateless = shutil.copytree(
        finished.folder, tmp_path / "stateless", ignore=shutil.ignore_patterns("state")
    )
    with pytest.raises(peerwatt.InputError, match="has no state/coordinator"):
        resume(stateless)
    with pytest.raises(peerwatt.InputError, match="never overwritten"):
        resume(tmp_path)
    (tmp_path / "run.sqlite").write_text("not a database, though long enough to be read as one" * 9)
    with pytest.raises(peerwatt.InputError, match="cannot be read as a ledger"):
        resume(tmp_path)
