"""The two ways in which a window closes: with what was negotiated, or with nothing, as missed."""

from collections.abc import Iterable
from typing import Any

from peerwatt_coordinator.clock.clearing import ClearingResult
from peerwatt_coordinator.clock.saved_state import SavedMarket
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.messages.closing import Verdict
from peerwatt_schemas.messages.window import Report


def _place(memory: SavedMarket, calendar: Calendar, slots: int) -> dict[str, Any]:
    times = [calendar.time(memory.next_slot + slot) for slot in range(slots)]
    return {"window": memory.window, "first_slot": memory.next_slot, "times": times}


def negotiated(
    memory: SavedMarket,
    calendar: Calendar,
    slots: int,
    cleared: ClearingResult,
    reports: Iterable[Report],
    **fields: Any,
) -> Verdict:
    counts = [report.rounds[:slots] for report in reports if report.rounds]
    return Verdict(
        **_place(memory, calendar, slots),
        **cleared._asdict(),
        rounds=[max(column) for column in zip([0] * slots, *counts, strict=True)],
        **fields,
    )


def missed(memory: SavedMarket, calendar: Calendar, slots: int, names: Iterable[str]) -> Verdict:
    """It has no members, so it binds nobody."""
    return Verdict(
        **_place(memory, calendar, slots),
        revision=0,
        members={},
        absent=sorted(names),
        unsettled=list(range(slots)),
        rounds=[0] * slots,
    )
