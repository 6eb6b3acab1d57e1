"""The result files of any period of a run, finished or not."""

from pathlib import Path
from typing import Any

from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.excerpt import excerpt
from peerwatt_observer.ledger.period import Moment, period_of
from peerwatt_observer.results.export import export, write_summary


def write_period(ledger: Ledger, folder: Path, start: Moment | None, end: Moment | None) -> dict[str, Any]:
    """Returns the summary."""
    calendar = ledger.about.calendar
    slots = period_of(calendar, ledger.next_slot, start, end, may_end_early=True)
    period = {"from": calendar.time(slots.start).isoformat(), "to": calendar.time(slots.stop).isoformat()}
    with excerpt(ledger, slots):
        summary = export(ledger, folder) | {"period": period}
    write_summary(folder, summary)
    return summary
