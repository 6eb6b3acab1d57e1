"""Selecting messages from a run's trace, and writing them out."""

import csv
import json
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, TextIO
from zoneinfo import ZoneInfo

from peerwatt._files.mistakes import nearest
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.export import as_text
from peerwatt_observer.trace.reader import COLUMNS, GapFinder, Selection, Trace
from peerwatt_schemas.base import COORDINATOR, RECORDER
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.topics import CHANNELS

if TYPE_CHECKING:
    from pandas import DataFrame

Row = dict[str, Any]

_POLL_SECONDS = 0.2
_SHOWN_CHARACTERS = 160
_SHOWN_GAPS = 20


def select(
    ledger: Ledger,
    agents: Sequence[str] = (),
    kinds: Sequence[str] = (),
    windows: Sequence[int] = (),
    since: str | None = None,
    until: str | None = None,
) -> Selection:
    """Raises `InputError` for a filter that could match nothing."""
    about = ledger.about
    known = {
        COORDINATOR,
        RECORDER,
        *(participant.name for participant in about.participants),
        *ledger.get("roles", {}),
    }
    known |= {name for (name,) in ledger.rows("SELECT agent FROM presence")}
    below = ledger.get("below")
    elsewhere = f". Each community has its own trace, as in RUN/communities/{below[0]}" if below else ""
    problems = [
        f"--agent: {name!r} took no part in this run{nearest(name, sorted(known)) or elsewhere}"
        for name in agents
        if name not in known
    ]
    problems += [
        f"--kind: expected one of {', '.join(CHANNELS)}, got {kind!r}"
        for kind in kinds
        if kind not in CHANNELS
    ]

    def moment(option: str, text: str | None, default: float) -> float:
        try:
            if text is None:
                return default
            given = datetime.fromisoformat(text)
            return given.replace(tzinfo=given.tzinfo or ZoneInfo(about.calendar.timezone)).timestamp()
        except ValueError:
            problems.append(f"{option}: expected a time such as 2024-06-01T12:00:30, got {text!r}")
            return default

    start, end = moment("--since", since, -math.inf), moment("--until", until, math.inf)
    if start >= end:
        problems.append("--until: expected a time after --since")
    if problems:
        raise InputError(problems)
    return Selection(agents, kinds, windows, start, end)


def rows(
    ledger: Ledger, selection: Selection, warn: Callable[[str], None], follow: bool = False
) -> Iterator[Row]:
    """The messages in the order heard. `warn` is told of each gap among them."""
    trace, finder = Trace(ledger), GapFinder()
    zone = ZoneInfo(ledger.about.calendar.timezone)
    next_id = 0
    while True:
        last_pass = not follow or _has_ended(ledger)
        ids = trace.ids
        for heard in trace.read(range(max(next_id, ids.start), ids.stop)):
            admitted = selection.admits(heard)
            window = trace.window_of(heard) if admitted or heard.kind == "clock" else None
            if admitted and (not selection.windows or window in selection.windows):
                finder.note(heard)
                yield heard.row(zone) | {"window": window}
        if last_pass or ids.stop > next_id:
            gaps = finder.gaps(math.inf if last_pass else next_id)
            for gap in gaps[:_SHOWN_GAPS]:
                warn(f"Gap: {gap}")
            if more := gaps[_SHOWN_GAPS:]:
                warn(f"Gap: {sum(gap.missing for gap in more)} more missing, in {len(more)} places")
        next_id = max(next_id, ids.stop)
        if last_pass:
            break
        time.sleep(_POLL_SECONDS)
    for omission in trace.omissions():
        warn(f"Gap: {omission}")


def _has_ended(ledger: Ledger) -> bool:
    return ledger.get("seconds") is not None and ledger.next_slot >= ledger.about.calendar.slots


def write_lines(listing: Iterable[Row], out: TextIO, whole: bool) -> None:
    for row in listing:
        payload = "(sealed)" if row["encoding"] == "sealed" and not whole else row["payload"]
        if len(payload) > _SHOWN_CHARACTERS and not whole:
            payload = payload[:_SHOWN_CHARACTERS] + "…"
        route = f"{row['sender']} → {row['receiver']}" if row["kind"] else "?"
        line = f"{row['id']:>6}  {row['time']}  {row['topic']}  {route}  {row['size']} B  {payload}"
        # A sender must not be able to move the cursor, or to make up a line.
        out.write((line if line.isprintable() else line.encode("unicode_escape").decode()) + "\n")


def write_json_lines(listing: Iterable[Row], out: TextIO) -> None:
    for row in listing:
        try:
            parsed = row | {"payload": json.loads(row["payload"])} if row["encoding"] == "json" else row
            line = json.dumps(parsed, separators=(",", ":"), allow_nan=False)
        except ValueError:
            # A number too large for a float.
            line = json.dumps(row | {"encoding": "text"}, separators=(",", ":"))
        out.write(line + "\n")


def write_csv(listing: Iterable[Row], out: TextIO) -> None:
    writer = csv.writer(out)
    writer.writerow(COLUMNS)
    writer.writerows(map(as_text, row.values()) for row in listing)


def frame(ledger: Ledger) -> "DataFrame":
    import pandas

    gaps: list[str] = []
    table = pandas.DataFrame(rows(ledger, Selection(), gaps.append), columns=list(COLUMNS))
    table["time"] = pandas.to_datetime(table["time"], utc=True).dt.tz_convert(ledger.about.calendar.timezone)
    table["window"] = table["window"].astype("Int64")
    table.attrs["gaps"] = gaps
    return table
