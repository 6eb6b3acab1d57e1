"""Each participant's copy of a closed window. It can be read from the ledger, to be sent again."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import MAX_POWER_KW, MAX_PRICE
from peerwatt_schemas.messages.closing import Outcome
from peerwatt_schemas.messages.window import Trade

_SLOTS_AT_ONCE = 100
_AS_TOLD = {"missed": "silent", "estimated": "cleared"}
"""A released agent knows neither. A missed slot closed without it, and it knows what it estimated."""


def _within(figures: list[float], most: float) -> list[float]:
    """Absurd figures, each within what a message may carry, can add up to more."""
    if -most <= min(figures) and max(figures) <= most:
        return figures
    return [min(max(each, -most), most) for each in figures]


def outcomes(
    window: int,
    slots: range,
    dispatch: Iterable[Sequence[Any]],
    contracts: Iterable[Sequence[Any]],
    only: str | None = None,
) -> dict[str, Outcome]:
    """Of everyone in the window's dispatch, or of one participant, who may have had no part in it.

    The rows are those of the ledger's two tables, with each agent's dispatch in the order of its slots.
    """
    first_slot, count = slots.start, len(slots)
    power_kw: dict[str, list[float]] = defaultdict(lambda: [0.0] * count)
    statuses: dict[str, Any] = {}
    for slot, name, power, _, status in dispatch:
        # The ledger keeps no sign on a zero.
        power_kw[name][slot - first_slot] = power + 0.0
        if statuses.get(name, "cleared") == "cleared":
            statuses[name] = _AS_TOLD.get(status, status)
    trades: dict[str, dict[str, tuple[list[float], list[float]]]]
    trades = defaultdict(lambda: defaultdict(lambda: ([0.0] * count, [0.0] * count)))
    for slot, seller, buyer, power, price, _, _, _, _ in contracts:
        sold, bought, at = trades[seller][buyer], trades[buyer][seller], slot - first_slot
        sold[0][at], bought[0][at] = power, -power
        sold[1][at] = bought[1][at] = price + 0.0
    return {
        name: Outcome(
            window=window,
            first_slot=first_slot,
            status=statuses.get(name, "silent"),
            power_kw=_within(power_kw[name], MAX_POWER_KW),
            contracts={
                other: Trade(power_kw=_within(kw, MAX_POWER_KW), price=_within(price, MAX_PRICE))
                for other, (kw, price) in sorted(trades[name].items())
            },
        )
        for name in ([only] if only else sorted(power_kw))
    }


def outcomes_since(ledger: Ledger, name: str, first_slot: int) -> Iterator[Outcome]:
    """The next few that a participant lacks. It asks again for the rest."""
    query = """SELECT window, first_slot, first_slot + slots FROM windows
        WHERE first_slot >= ? AND first_slot < ? ORDER BY first_slot"""
    for window, *span in ledger.rows(query, first_slot, first_slot + _SLOTS_AT_ONCE):
        within = "WHERE slot >= ? AND slot < ?"
        dispatch = ledger.rows(f"SELECT * FROM dispatch {within} AND agent = ? ORDER BY slot", *span, name)
        contracts = ledger.rows(f"SELECT * FROM contracts {within} AND ? IN (seller, buyer)", *span, name)
        yield outcomes(window, range(*span), dispatch, contracts, name)[name]
