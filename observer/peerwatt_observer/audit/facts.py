"""What everyone in a market knows without reading a private message."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_observer.trace.reader import Trace
from peerwatt_schemas.profile import Floats

_GRAPH_MESSAGES = 50_000
"""Every pair of partners has spoken by then, in all but the largest markets."""


class PublicFacts(NamedTuple):
    """The clock, the trading graph and the supplier's prices. Arrays cover the audited slots."""

    span: range
    """Those slots, as the run counts them."""
    windows: Mapping[int, range]
    """Each one's places in the arrays."""
    slot_hours: float
    hour: Floats
    """Of the local day, in the middle of each slot."""
    import_price: Floats
    export_price: Floats
    typical_price: float
    partners: Mapping[str, int]
    """How many each trader has. Empty: the design sends no estimates, and a price comes in a signal."""
    alone_at: Mapping[int, str]
    """By bus: its only member, whose power a sum by bus does not hide."""
    offering: frozenset[str] = frozenset()
    """Those that open with an offer to each other."""


def public_facts(ledger: Ledger, trace: Trace, most_slots: int | None = None) -> PublicFacts:
    """Of the closed windows, from the first that the trace still holds. A window is never cut short."""
    calendar = ledger.about.calendar
    query = "SELECT window, first_slot, slots FROM windows WHERE window >= ? ORDER BY window LIMIT ?"
    rows = ledger.rows(query, _first_kept_window(trace), most_slots or -1)
    start = rows[0][1] if rows else 0
    windows = {
        window: range(first - start, first - start + slots)
        for window, first, slots in rows
        if most_slots is None or first - start < most_slots
    }
    span = range(start, start + max((each.stop for each in windows.values()), default=0))
    hour = np.array([time.hour + time.minute / 60 for time in map(calendar.time, span)])
    posted = np.full((2, len(span)), np.nan)
    query = "SELECT slot, value FROM figures WHERE name = ? AND agent = ? AND slot >= ? AND slot < ?"
    for column, name in zip(posted, ("import_price", "export_price"), strict=True):
        for slot, value in ledger.rows(query, name, PUBLIC, span.start, span.stop):
            column[slot - start] = value
    known = np.abs(posted[np.isfinite(posted)])
    query = "SELECT DISTINCT topic FROM messages WHERE id < ? AND topic GLOB ?"
    routes = ledger.rows(query, trace.ids.start + _GRAPH_MESSAGES, trace.topics.root + "trade/*")
    admitted = Counter(participant.bus for participant in ledger.about.participants)
    return PublicFacts(
        span,
        windows,
        calendar.slot_hours,
        hour + calendar.slot_hours / 2,
        posted[0],
        posted[1],
        float(known.mean()) if known.any() else 1.0,
        Counter(trace.address(topic).sender for (topic,) in routes),
        {
            participant.bus: participant.name
            for participant in ledger.about.participants
            if participant.bus is not None and admitted[participant.bus] == 1
        },
        frozenset(
            name
            for name, role in ledger.get("roles", {}).items()
            if role == "prosumer" and ledger.about.opening == "proportional"
        ),
    )


def _first_kept_window(trace: Trace) -> int:
    if trace.ids.start <= 1:
        return 0
    clocks = (heard for heard in trace.read(containing=b'"phase":') if heard.kind == "clock")
    return next((window for heard in clocks if (window := trace.window_of(heard)) is not None), 0)
