"""A results folder, from its making to the files that are written when the run ends."""

import secrets
import time
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.registry import design_of
from peerwatt._designs.upstream import parts as upstream
from peerwatt._results.audit import report_on
from peerwatt._results.private_records import gather
from peerwatt_broker.saved_state import SavedState
from peerwatt_observer.ledger.database import FILE_NAME, MISSED, PUBLIC, Ledger
from peerwatt_observer.results.export import export, write_summary
from peerwatt_observer.results.left_out import left_out
from peerwatt_schemas.errors import InputError

SETTLEMENTS = "settlements"
"""The folder of a run's final settlements."""


class RunFolder:
    def __init__(self, path: Path, run: str) -> None:
        self.path = path.absolute()
        self.run = run
        self.ledger = self.path / FILE_NAME
        self.logs = self.path / "logs"

    @classmethod
    def create(cls, loaded: LoadedCommunity, out: Path | None, run: str | None = None) -> "RunFolder":
        """Never takes over a folder that holds anything."""
        try:
            path = new_folder(loaded.community.name) if out is None else _claim(out)
        except OSError as error:
            raise InputError(f"cannot make the results folder {error.filename}: {error.strerror}") from None
        folder = cls(path, run or secrets.token_hex(8))
        with Ledger(folder.ledger, writable=True) as ledger:
            ledger.put(run=folder.run, fingerprint=loaded.fingerprint, source=loaded.source)
        if loaded.upstream:
            cls.create(loaded.upstream.loaded, folder.path / upstream.FOLDER, folder.run)
        return folder

    def state_of(self, name: str) -> Path:
        return self.path / "state" / name

    def finish(
        self, loaded: LoadedCommunity, saved_states: Mapping[str, SavedState], seconds: float
    ) -> dict[str, Any]:
        """Gather the members' private records, which no message carries, and write the result files."""
        started, above = time.monotonic(), RunFolder(self.path / upstream.FOLDER, self.run)
        if loaded.upstream:
            saved_states, theirs = upstream.divide(loaded, saved_states)
            upper_summary = above.finish(loaded.upstream.loaded, theirs, seconds)
        with Ledger(self.ledger, writable=True) as ledger:
            loaded = gather(loaded, saved_states, ledger)
            _score(loaded, ledger)
            if loaded.upstream:
                upstream.score(loaded, ledger, above.ledger, upper_summary)
            ledger.put(
                seconds=round(ledger.get("seconds", 0.0) + seconds, 3), recorded_slots=ledger.next_slot
            )
            summary = export(ledger, self.path)
            report_on(loaded, ledger, self.path)
            # The user waited for these files too.
            summary["seconds"] = round(summary["seconds"] + time.monotonic() - started, 3)
            ledger.put(seconds=summary["seconds"])
            write_summary(self.path, summary)
            return summary


def _score(loaded: LoadedCommunity, ledger: Ledger) -> None:
    if missed := ledger.missed_slots:
        # Nothing was booked in them, so what the members did there by themselves is no part of the welfare.
        with ledger.db as db:
            query = "DELETE FROM figures WHERE agent != ? AND slot IN (SELECT slot FROM slots WHERE note = ?)"
            db.execute(query, (PUBLIC, MISSED))
    changed = ledger.value(
        "SELECT 1 FROM changes WHERE kind != 'prices' AND first_slot < ?", ledger.next_slot
    )
    design = loaded.community.design
    # Only a design that takes attached members has a baseline without some members' costs.
    unknown = left_out(ledger) and not design.uses("members.attached")
    if (missed or changed or unknown) and design.has_supplier:
        # The baseline is of one community over every slot. The gains that the recorder booked stand in.
        with ledger.db as db:
            db.execute("DELETE FROM figures WHERE name = 'no_market_welfare'")
        ledger.put(no_market={})
    else:
        design_of(loaded.community).score(loaded, ledger)


def empty_folder(path: Path) -> Path:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} already exists, and results are never overwritten; choose another --out")
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the results folder {error.filename}: {error.strerror}") from None
    return path


def _claim(path: Path) -> Path:
    empty_folder(path)
    # Exclusive, so that of two runs started at once only one gets the folder.
    (path / FILE_NAME).touch(exist_ok=False)
    return path


def new_folder(name: str) -> Path:
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    count = 1
    while True:
        path = Path("results", stem if count == 1 else f"{stem}-{count}")
        try:
            path.mkdir(parents=True)
        except FileExistsError:
            count += 1
        else:
            return path
