"""Settling a run against its meters, for Python and for the command line alike."""

import contextlib
import hashlib
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any, get_args
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import ValidationError

from peerwatt._results.open_ledger import open_run
from peerwatt._series import SeriesOptions
from peerwatt._settle import folder
from peerwatt._settle.allocation import Rule
from peerwatt._settle.booked import LedgerReader
from peerwatt._settle.books import Books
from peerwatt._settle.lines import Sums, rounded
from peerwatt._settle.readings import MeterFiles, Readings, read_meters
from peerwatt._settle.register import Entry, Register
from peerwatt_broker.disk import explained
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.period import Moment, period_of
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.designs import DESIGNS
from peerwatt_schemas.errors import InputError

_CELLS_AT_ONCE = 100_000
_MOST_DAYS_LISTED = 62
_NOT_FOR_BILLS = ("fill", "part", "scale", "add")


def settle(
    run: str | Path,
    meters: str | Path,
    out: str | Path,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    final: bool = False,
    rule: Rule = "metered",
    provisional: bool = False,
    names: Mapping[str, str] | None = None,
    skip: Collection[str] = (),
    accept: Collection[str] = (),
    **reading: Any,
) -> folder.Settlement:
    """Bill a run, finished or still going, by what the meters show.

    Args:
        run: Its results folder.
        meters: A meter file, or a folder of them.
        out: Where to write. A preview there is replaced, and nothing else is.
        start, end: The period, on the community's clock. `end` is not part of it. By default, all.
        final: Number this settlement, and record it with the run. Otherwise it is a preview.
        rule: `metered`, or `firm` to hold members to their contracts.
        provisional: Bill the schedule where a member's file is short or absent.
        names: The member of each meter that goes by another name.
        skip: Meters that belong to no member.
        accept: Members whose readings are true, though they look implausible.
        reading: What the meter files do not say, such as `unit` or `timezone`.

    Raises:
        InputError: With every meter file that is short, unknown or implausible. Nothing was written.
    """
    if rule not in get_args(Rule):
        raise InputError(f"--rule: expected {' or '.join(get_args(Rule))}, got {rule!r}")
    files = MeterFiles(Path(meters), _options(reading), names or {}, skip, accept, provisional)
    with open_run(Path(run)) as ledger, contextlib.ExitStack() as stack:
        closed_slots, about, run_folder = ledger.next_slot, ledger.about, ledger.path.parent
        if reason := DESIGNS[about.design].not_metered_because:
            raise InputError(f"a run of design {about.design} is not settled by meters: {reason}")
        may_end_early = not final or (run_folder / "summary.json").exists()
        period = period_of(about.calendar, closed_slots, start, end, may_end_early=may_end_early)
        register = Register(run_folder, about.calendar)
        if final:
            stack.enter_context(register.held())
        entries = register.entries()
        if (overlap := register.overlap(entries, period)) and final:
            raise InputError(f"--final: {overlap}")
        with explained(str(out)), folder.drafted(Path(out)) as draft:
            books = _books(ledger, period, files, rule, draft, entries, final)
            if overlap:
                books.notes.append(f"this period cannot be made final: {overlap}")
            folder.write_books(draft, books)
            if books.entry.number == len(entries) + 1:
                register.add(books.entry)
    return folder.Settlement(out)


def _options(reading: Mapping[str, Any]) -> SeriesOptions:
    if refused := [key for key in _NOT_FOR_BILLS if key in reading]:
        raise InputError(f"{refused[0]} has no use in settle, which bills readings as they are")
    try:
        return SeriesOptions(**reading)
    except ValidationError as error:
        raise InputError(f"{fault['loc'][0]}: {fault['msg']}" for fault in error.errors()) from None


def _spans(calendar: Calendar, period: range, parties: int) -> Iterator[tuple[str, range]]:
    """Pieces of the period that fit in memory, each with its day, or in a long period its month."""
    length = max(_CELLS_AT_ONCE // parties, 1)
    label = "%Y-%m-%d" if len(period) * calendar.slot_minutes <= _MOST_DAYS_LISTED * 1440 else "%Y-%m"
    for date, group in groupby(period, lambda slot: calendar.time(slot).strftime(label)):
        first, *rest = group
        stop = first + 1 + len(rest)
        yield from ((date, range(at, min(at + length, stop))) for at in range(first, stop, length))


def _books(
    ledger: Ledger,
    period: range,
    files: MeterFiles,
    rule: Rule,
    draft: Path,
    entries: list[Entry],
    final: bool,
) -> Books:
    about, reader = ledger.about, LedgerReader(ledger)
    calendar, parties = about.calendar, reader.parties
    spans = list(_spans(calendar, period, len(parties)))
    schedule_kw = np.concatenate([reader.schedule_kw(span) for _, span in spans])
    readings = read_meters(files, about, period, reader.members, schedule_kw)
    sums = Sums(len(reader.members), len(parties), calendar.slot_hours, rule)
    with (draft / folder.ALLOCATION).open("w", encoding="utf-8", newline="") as file:
        file.write(folder.ALLOCATION_HEADER)
        for date, span in spans:
            members_kw = readings.power_kw[span.start - period.start : span.stop - period.start]
            allocation = sums.add(date, reader.read(span), members_kw)
            times = [calendar.time(slot).isoformat() for slot in span]
            folder.write_allocation(file, allocation, times, parties, calendar.slot_hours)

    has_part = ~np.isnan(schedule_kw).all(axis=0)
    members = {name: column for column, name in enumerate(reader.members) if has_part[column]}
    lines = rounded(sums, parties)
    latest = next((each for each in reversed(entries) if each.period == period), None)
    entry = Entry(
        number=len(entries) + 1 if final else None,
        issued=datetime.now(ZoneInfo(calendar.timezone)).date(),
        first_slot=period.start,
        slots=len(period),
        corrects=latest.number if latest else None,
        rule=rule,
        readings=_digest(readings, list(members.values())),
        lines={name: own for name, own in lines.items() if name in members or name not in reader.members},
    )
    notes = list(readings.notes)
    if (
        final
        and latest
        and (latest.rule, latest.readings, latest.lines) == (rule, entry.readings, entry.lines)
    ):
        entry = latest
        notes.append(f"nothing has changed since settlement {latest.number}, so these are its files again")
    if period.start < reader.rates_since and ledger.value("SELECT 1 FROM transfers WHERE item = 'fees'"):
        notes.append(
            "an earlier version booked these slots: energy with no contract bears the contracts' mean fee"
        )
    corrected = entries[entry.corrects - 1] if entry.corrects else None
    return Books(about, entry, corrected, members, sums, readings, notes)


def _digest(readings: Readings, columns: list[int]) -> str:
    power_kw, quality = readings.power_kw[:, columns].round(6) + 0.0, readings.quality[:, columns]
    return hashlib.sha256(power_kw.tobytes() + quality.tobytes()).hexdigest()
