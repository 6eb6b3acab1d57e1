"""Where a market design plugs into the recorder, the result files and the dashboard."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from peerwatt_observer.ledger.booking import Booking
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.config.process import RecorderSettings
from peerwatt_schemas.messages.closing import Verdict
from peerwatt_schemas.messages.window import Position

Table = tuple[list[str], list[tuple[Any, ...]]]
"""A header and rows."""


class Settles(Protocol):
    def settle(self, verdict: Verdict, positions: Mapping[str, Position]) -> Booking: ...


@dataclass(frozen=True)
class Books:
    settlement: Callable[[RecorderSettings], Settles]
    negotiation: Callable[[Ledger, range], dict[str, Any]]
    """One negotiation of these slots, for the dashboard."""
    tables: Callable[[Ledger], dict[str, Table]] = lambda _: {}
    """Further result files, by name."""
    summary: Callable[[Ledger], dict[str, Any]] = lambda _: {}
    """Keys of `summary.json` that it adds or replaces."""
