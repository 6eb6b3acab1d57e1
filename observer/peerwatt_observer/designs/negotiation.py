"""One negotiation from the trace, message by message, to show how two ends come to agree."""

from collections.abc import Iterator
from typing import Any

from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.trace.reader import Heard, Trace
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.messages.window import Estimate, Report, Signal
from peerwatt_schemas.topics import CHANNELS, NAMED

_SEARCHED_MESSAGES = 300_000
_MAX_MESSAGES = 6_000


def negotiation(ledger: Ledger, span: range, price_sign: int = 1) -> dict[str, Any]:
    """From the span's hardest window, or from its last if the trace no longer has that."""
    query = """
        SELECT window, first_slot, slots, max(rounds) FROM slots JOIN windows USING (window)
        WHERE slot >= ? AND slot < ? GROUP BY window ORDER BY first_slot DESC"""
    windows = ledger.rows(query, span.start, span.stop)
    if not windows:
        return {"missing": "No window has closed yet."}
    trace = Trace(ledger)
    for window, first_slot, slots, _ in dict.fromkeys((max(windows, key=lambda row: row[3]), windows[0])):
        for slot, one, other in _pairs(ledger, first_slot, first_slot + slots):
            heard = _latest(ledger, trace, one, other)
            if any(each.sealed for each in heard):
                return {"missing": "This market is sealed: only the two ends of a negotiation can read it."}
            steps = [
                (end, power_kw, price and price_sign * price)
                for end, power_kw, price in _steps(heard, window, slot - first_slot, one)
            ]
            if {end for end, _, _ in steps} == {0, 1}:
                time = ledger.about.calendar.time(slot).isoformat()
                return {"time": time, "ends": [one, other], "steps": steps}
    return {"missing": "The trace holds no negotiation of these slots."}


def _pairs(ledger: Ledger, first_slot: int, end: int) -> list[tuple[int, str, str]]:
    """A slot and two ends: the largest trade, local if any is; then the member that was steered most."""
    traded = """
        SELECT slot, seller, buyer FROM contracts WHERE slot >= ? AND slot < ?
        ORDER BY power_kw < 0.01, ? IN (seller, buyer), power_kw DESC LIMIT 1"""
    steered = """
        SELECT slot, agent, ? FROM dispatch WHERE slot >= ? AND slot < ? AND agent != ?
        ORDER BY abs(tariff * power_kw) DESC, abs(power_kw) DESC LIMIT 1"""
    return [
        *ledger.rows(traded, first_slot, end, EXTERNAL_GRID),
        *ledger.rows(steered, COORDINATOR, first_slot, end, EXTERNAL_GRID),
    ]


def _latest(ledger: Ledger, trace: Trace, one: str, other: str) -> list[Heard]:
    """The messages between two ends, of any kind."""
    topics = [
        trace.topics.of(kind, sender, receiver)
        for sender, receiver in ((one, other), (other, one))
        for kind, channel in CHANNELS.items()
        if channel.sender in (sender, NAMED) and channel.receiver in (receiver, NAMED)
    ]
    query = f"""
        SELECT id, time, topic, payload FROM messages
        WHERE id > ? AND topic IN ({", ".join("?" * len(topics))}) ORDER BY id DESC LIMIT ?"""
    rows = ledger.rows(query, trace.ids.stop - _SEARCHED_MESSAGES, *topics, _MAX_MESSAGES)
    return [trace.heard(*row) for row in reversed(rows)]


def _steps(
    heard: list[Heard], window: int, slot: int, first_end: str
) -> Iterator[tuple[int, float | None, float | None]]:
    """Which end spoke, the power as the first end sees it, and the price."""
    for each in heard:
        message = each.message()
        if not isinstance(message, Estimate | Report | Signal) or message.window != window:
            continue
        named = getattr(message, "slots", None)
        if named is not None and slot not in named:
            continue
        at, end = slot if named is None else named.index(slot), int(each.sender != first_end)
        if isinstance(message, Signal):
            yield end, _pick(message.target_kw, at), _pick(message.tariff, at)
        elif isinstance(message, Report):
            yield end, _pick(message.power_kw, at), None
        else:
            yield end, _pick(message.power_kw, at, -1 if end else 1), _pick(message.price, at)


def _pick(column: list[float] | None, at: int, sign: int = 1) -> float | None:
    return sign * column[at] if column and at < len(column) else None
