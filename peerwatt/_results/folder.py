"""A results folder, from its making to the files that are written when the run ends."""

import contextlib
import secrets
import time
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import Market, coupling_of, markets_of
from peerwatt._designs.registry import design_of
from peerwatt._designs.upstream.checks import process_names
from peerwatt._designs.upstream.score import score as score_together
from peerwatt._results.audit import report_on
from peerwatt._results.private_records import gather
from peerwatt_broker.saved_state import SavedState
from peerwatt_observer.ledger.database import FILE_NAME, MISSED, PUBLIC, Ledger
from peerwatt_observer.results.export import export, write_summary
from peerwatt_observer.results.left_out import left_out
from peerwatt_observer.results.totals import Totals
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
            if loaded.below:
                ledger.put(below=[link.loaded.community.name for link in loaded.below])
        for market in markets_of(loaded)[1:]:
            own = folder.of(market)
            own.path.mkdir(parents=True)
            with Ledger(own.ledger, writable=True) as ledger:
                ledger.put(run=own.run, fingerprint=market.loaded.fingerprint, source=market.loaded.source)
                if loaded.below:
                    ledger.put(listed_in={"source": loaded.source, "slots": loaded.community.slots})
        if coupling := coupling_of(loaded):
            for market in coupling.below:
                with Ledger(folder.of(market).ledger, writable=True) as ledger:
                    ledger.put(trades_in=coupling.above.name)
        return folder

    def of(self, market: Market) -> "RunFolder":
        return RunFolder(self.path / market.folder, self.run)

    def state_of(self, name: str) -> Path:
        return self.path / "state" / name

    def finish(
        self,
        loaded: LoadedCommunity,
        saved_states: Mapping[str, SavedState],
        seconds: float,
        *,
        has_long_tables: bool = False,
    ) -> dict[str, Any]:
        """Gather the members' private records, which no message carries, and write the result files.

        `has_long_tables`: those of this folder were written as the run went.
        """
        started, markets = time.monotonic(), markets_of(loaded)
        with contextlib.ExitStack() as stack:
            ledgers = {
                each.name: stack.enter_context(Ledger(self.of(each).ledger, writable=True))
                for each in markets
            }
            for at, own in enumerate(_divided(markets, saved_states)):
                ledger = ledgers[markets[at].name]
                markets[at] = markets[at]._replace(loaded=gather(markets[at].loaded, own, ledger))
                _score(markets[at].loaded, ledger)
                ledger.put(
                    seconds=round(ledger.get("seconds", 0.0) + seconds, 3), recorded_slots=ledger.next_slot
                )
            if coupling := coupling_of(loaded):
                score_together(coupling, ledgers)
            # The run's own summary comes last, for it marks the end.
            for market in reversed(markets):
                ledger, path = ledgers[market.name], self.of(market).path
                totals = Totals(ledger)
                summary = export(ledger, path, totals, has_long_tables=has_long_tables and path == self.path)
                report_on(market.loaded, ledger, path, totals)
                # The user waited for these files too.
                summary["seconds"] = round(summary["seconds"] + time.monotonic() - started, 3)
                ledger.put(seconds=summary["seconds"])
                write_summary(path, summary)
        return summary


def _divided(markets: list[Market], saved_states: Mapping[str, SavedState]) -> list[dict[str, SavedState]]:
    """Each market's, under the names that they have there. The first has no prefix, and gets the rest."""
    rest, divided = dict(saved_states), []
    for market in markets[1:]:
        names = (name for name in process_names(market.loaded.community) if market.prefix + name in rest)
        divided.append({name: rest.pop(market.prefix + name) for name in names})
    if markets[0].loaded.below:
        # Members that have left a live community.
        for name in sorted(rest.keys() - {*process_names(markets[0].loaded.community)}):
            fits = [at for at, market in enumerate(markets[1:]) if name.startswith(market.prefix)]
            if fits:
                at = max(fits, key=lambda at: len(markets[at + 1].prefix))
                divided[at][name.removeprefix(markets[at + 1].prefix)] = rest.pop(name)
    return [rest, *divided]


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
