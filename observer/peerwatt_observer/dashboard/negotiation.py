"""One negotiation from the trace, message by message, to show how two ends come to agree."""

from collections.abc import Iterator
from typing import Any

from peerwatt_observer.dashboard.security import security_negotiation
from peerwatt_observer.ledger import Ledger
from peerwatt_observer.trace import Heard, Trace
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.messages import Estimate, Report, Signal

_SEARCHED_MESSAGES = 300_000
_MAX_MESSAGES = 6_000


def negotiation(ledger: Ledger, span: range) -> dict[str, Any]:
    """The largest trade of the span's last window; in a design with no trading pairs, a member's steering."""
    if ledger.about.design == "transactive":
        return security_negotiation(ledger, span)
    windows = "SELECT window, first_slot FROM windows WHERE first_slot < ? ORDER BY first_slot DESC LIMIT 1"
    found = ledger.rows(windows, span.stop)
    if not found:
        return {"missing": "No window has closed yet."}
    [(window, first_slot)] = found
    trades = """
        SELECT slot, seller, buyer FROM contracts WHERE slot >= ? AND slot < ?
        ORDER BY power_kw < 0.01, ? IN (seller, buyer), power_kw DESC LIMIT 1"""
    steered = """
        SELECT slot, agent, ? FROM dispatch WHERE slot >= ? AND slot < ? AND agent != ?
        ORDER BY abs(tariff * power_kw) DESC, abs(power_kw) DESC LIMIT 1"""
    trace = Trace(ledger)
    for slot, one, other in (
        *ledger.rows(trades, first_slot, span.stop, EXTERNAL_GRID),
        *ledger.rows(steered, COORDINATOR, first_slot, span.stop, EXTERNAL_GRID),
    ):
        pair = {trace.topics.of("trade", one, other), trace.topics.of("trade", other, one)}
        if other == COORDINATOR:
            pair = {trace.topics.of("report", one), trace.topics.of("signal", receiver=one)}
        heard = _latest(ledger, trace, *pair)
        if any(each.sealed for each in heard):
            return {"missing": "This market is sealed: only the two ends of a negotiation can read it."}
        steps = list(_steps(heard, window, slot - first_slot, one))
        if ledger.about.design == "day-ahead":
            # There the tariff on feeding in is the whole price, with its sign turned.
            steps = [(end, power_kw, price and -price) for end, power_kw, price in steps]
        if len(steps) > 1:
            time = ledger.about.calendar.time(slot).isoformat()
            return {"time": time, "ends": [one, other], "steps": steps}
    return {"missing": "The trace holds no negotiation of this window."}


def _latest(ledger: Ledger, trace: Trace, one: str, other: str) -> list[Heard]:
    query = "SELECT id, time, topic, payload FROM messages WHERE id > ? AND topic IN (?, ?) ORDER BY id DESC LIMIT ?"
    rows = ledger.rows(query, trace.ids.stop - _SEARCHED_MESSAGES, one, other, _MAX_MESSAGES)
    return [
        Heard(number, time, topic, *trace.address(topic), body) for number, time, topic, body in rows[::-1]
    ]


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
