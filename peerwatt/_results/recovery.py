"""A results folder through a crash: who holds it, what a full disk leaves, and how it is resumed."""

import contextlib
import fcntl
import os
import secrets
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._results.folder import RunFolder
from peerwatt_broker.disk import DiskFull, is_full
from peerwatt_observer.ledger.database import FILE_NAME, Ledger
from peerwatt_observer.results.export import export
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.errors import InputError, PeerwattError

_RESERVE_BYTES = 2**18
"""Set aside during a run and given up when the disk is full: SQLite needs room even to read."""
_ORPHAN_SECONDS = 15.0


@contextlib.contextmanager
def run_folder(
    loaded: LoadedCommunity,
    out: Path | None,
    *,
    resume: bool,
    run: str | None = None,
    pace: float | None = None,
) -> Iterator[RunFolder]:
    """A new folder or a resumed one, which no other launcher can take meanwhile."""
    path = out or (_latest(loaded.community.name) if resume else None)
    with contextlib.ExitStack() as stack:
        try:
            if resume and path and (path / FILE_NAME).is_file():
                stack.enter_context(_alone_in(path, 0))
                folder = _reopen(loaded, path, run, pace)
            else:
                folder = RunFolder.create(loaded, path, run)
                stack.enter_context(_alone_in(folder.path, 0))
            path = folder.path
            stack.callback((path / ".reserve").unlink, missing_ok=True)
            # Random, so that a file system that compresses holds the room too.
            (path / ".reserve").write_bytes(os.urandom(_RESERVE_BYTES))
            with Ledger(folder.ledger, writable=True) as ledger:
                ledger.put(pace=pace)
            yield folder
        except Exception as error:
            if not is_full(error):
                raise
            raise DiskFull(_salvage(path or Path("results"), loaded.community.slots)) from None


def as_resumed(loaded: LoadedCommunity, out: Path | None) -> LoadedCommunity:
    """The community with which the run in that folder began. `run_folder` reports whatever is wrong there."""
    if path := out or _latest(loaded.community.name):
        with contextlib.suppress(InputError, sqlite3.Error), Ledger(path / FILE_NAME) as ledger:
            return loaded.as_begun(ledger.get("fingerprint"))
    return loaded


def _latest(name: str) -> Path | None:
    ledgers = Path("results").glob(f"{name}-{'[0-9]' * 8}-{'[0-9]' * 6}*/{FILE_NAME}")
    return max((ledger.parent for ledger in ledgers), default=None)


@contextlib.contextmanager
def _alone_in(path: Path, patience_seconds: float) -> Iterator[None]:
    descriptor = os.open(path, os.O_RDONLY)
    give_up = time.monotonic() + patience_seconds
    try:
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= give_up:
                    raise InputError(f"{path} is in use by a run that is still going") from None
                time.sleep(0.05)
        yield
    finally:
        os.close(descriptor)


def _reopen(loaded: LoadedCommunity, path: Path, run: str | None, pace: float | None) -> RunFolder:
    if (path / "state").is_dir():
        # The children of a killed launcher hold this until they have ended.
        with _alone_in(path / "state", _ORPHAN_SECONDS):
            pass
    with Ledger(path, writable=True) as ledger:
        if ledger.get("run") is None:
            # It was killed before it had written anything.
            ledger.put(run=run or secrets.token_hex(8), fingerprint=loaded.fingerprint, source=loaded.source)
        if ledger.get("fingerprint") != loaded.fingerprint:
            whose = f" ({ledger.about.name})" if ledger.get("about") else ""
            raise InputError(
                f"--resume: {path} belongs to another community{whose}, or its file, profiles or options "
                "have changed. Give those that it began with, or choose another --out"
                + (f". To apply a change, use `peerwatt change --run {path}`" if ledger.get("pace") else "")
            )
        began = ledger.get("pace", pace)
        if (began is None, began == 1) != (pace is None, pace == 1):
            how = "without --pace" if began is None else f"with --pace {began:g}"
            raise InputError(f"--resume: {path} began {how}, and must go on so")
        folder = RunFolder(path, ledger.get("run"))
        if ledger.next_slot and not folder.state_of(COORDINATOR).is_dir():
            raise InputError(
                f"--resume: {path} has no state/{COORDINATOR}, so its run cannot be continued here"
            )
    (path / "summary.json").unlink(missing_ok=True)
    return folder


def _salvage(path: Path, slots: int) -> str:
    """Writes the files of the closed slots if there is room for them. Returns what to tell the user."""
    kept = ""
    with contextlib.suppress(OSError, sqlite3.Error, PeerwattError):
        (path / ".reserve").unlink(missing_ok=True)
        with Ledger(path) as ledger:
            if ledger.next_slot:
                kept = f" What was closed, {ledger.next_slot} of {slots} slots, is safe in {FILE_NAME}."
                # Welfare takes the members' private records, for which there is no room.
                export(ledger, path)
    return f"The disk is full: {path} cannot be written.{kept} Make room, then run again with --resume."
