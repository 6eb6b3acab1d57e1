"""Each participant's copy of a closed window. It is read from the ledger, so it can be sent again."""

from collections.abc import Iterator
from typing import Any

from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import MAX_POWER_KW, MAX_PRICE
from peerwatt_schemas.messages.closing import Outcome
from peerwatt_schemas.messages.window import Trade

_SLOTS_AT_ONCE = 100
_AS_TOLD = {"missed": "silent", "estimated": "cleared"}
"""A released agent knows neither. A missed slot closed without it, and it knows what it estimated."""
# Absurd figures, each within what a message may carry, can add up to more.
_POWER = f"min(max(power_kw, -{MAX_POWER_KW}), {MAX_POWER_KW})"
_PRICE = f"min(max(price, -{MAX_PRICE}), {MAX_PRICE})"


def outcomes(ledger: Ledger, window: int, only: str | None = None) -> dict[str, Outcome]:
    """Of everyone in the window's dispatch, or of one participant, who may have had no part in it."""
    [(first_slot, slots)] = ledger.rows("SELECT first_slot, slots FROM windows WHERE window = ?", window)
    span = (first_slot, first_slot + slots - 1, only)
    power_kw: dict[str, list[float]] = {only: [0.0] * slots} if only else {}
    statuses: dict[str, Any] = {}
    query = f"""SELECT slot, agent, {_POWER}, status FROM dispatch
        WHERE slot BETWEEN ? AND ? AND agent = coalesce(?, agent)"""
    for slot, name, power, status in ledger.rows(query, *span):
        if name not in power_kw:
            power_kw[name] = [0.0] * slots
        power_kw[name][slot - first_slot] = power
        if statuses.get(name, "cleared") == "cleared":
            statuses[name] = _AS_TOLD.get(status, status)
    trades: dict[str, dict[str, tuple[list[float], list[float]]]] = {name: {} for name in power_kw}
    query = f"""SELECT slot, seller, buyer, {_POWER}, {_PRICE} FROM contracts
        WHERE slot BETWEEN ? AND ? AND coalesce(?, seller) IN (seller, buyer)"""
    for slot, seller, buyer, power, price in ledger.rows(query, *span):
        for name, partner, signed_kw in ((seller, buyer, power), (buyer, seller, -power)):
            if name in trades:
                if partner not in trades[name]:
                    trades[name][partner] = [0.0] * slots, [0.0] * slots
                powers, prices = trades[name][partner]
                powers[slot - first_slot] = signed_kw
                prices[slot - first_slot] = price
    return {
        name: Outcome(
            window=window,
            first_slot=first_slot,
            status=statuses.get(name, "silent"),
            power_kw=own_kw,
            contracts={other: Trade(power_kw=kw, price=price) for other, (kw, price) in trades[name].items()},
        )
        for name, own_kw in power_kw.items()
    }


def outcomes_since(ledger: Ledger, name: str, first_slot: int) -> Iterator[Outcome]:
    """The next few that a participant lacks. It asks again for the rest."""
    query = "SELECT window FROM windows WHERE first_slot >= ? AND first_slot < ? ORDER BY first_slot"
    for (window,) in ledger.rows(query, first_slot, first_slot + _SLOTS_AT_ONCE):
        yield outcomes(ledger, window, name)[name]
