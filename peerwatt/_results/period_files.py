"""The result files of any period of a run, finished or not."""

import json
from pathlib import Path
from typing import Any

from peerwatt_broker.disk import write_atomically
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.excerpt import excerpt
from peerwatt_observer.ledger.period import Moment, period_of
from peerwatt_observer.results.export import export


def write_period(ledger: Ledger, folder: Path, start: Moment | None, end: Moment | None) -> dict[str, Any]:
    """Returns the summary."""
    calendar = ledger.about.calendar
    slots = period_of(calendar, ledger.next_slot, start, end, may_end_early=True)
    period = {"from": calendar.time(slots.start).isoformat(), "to": calendar.time(slots.stop).isoformat()}
    with excerpt(ledger, slots):
        summary = export(ledger, folder) | {"period": period}
    write_atomically(folder / "summary.json", json.dumps(summary, indent=2) + "\n", 0o666)
    return summary
