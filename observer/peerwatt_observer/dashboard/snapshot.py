"""All that the page shows of a run, as plain data. It knows no design: it passes on what the ledger holds."""

import hashlib
import json
import math
from collections import defaultdict
from typing import Any

from peerwatt_observer.designs.registry import books_of
from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_observer.ledger.members import go_betweens_of, members_of
from peerwatt_observer.results.bills import bills
from peerwatt_observer.results.gains import member_gains
from peerwatt_observer.results.months import duration_curves
from peerwatt_observer.results.totals import Totals
from peerwatt_observer.trace.writer import message_count
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.designs import DESIGNS

_MAX_CELLS = 50_000
"""Slots times members and buses, on one page."""
_SPAN_SLOTS = range(24, 1_345)
_MAX_TRADES = 60_000
_IN_SPAN = "slot >= ? AND slot < ?"


def version(ledger: Ledger) -> str:
    """Changes whenever the page would."""
    presence = ledger.rows("SELECT agent, state FROM presence ORDER BY agent")
    state = (ledger.get("run"), ledger.next_slot, ledger.settled_slots, ledger.get("seconds"), presence)
    return hashlib.sha256(repr((state, message_count(ledger) // 1_000)).encode()).hexdigest()[:16]


def _short(value: float | None) -> float | None:
    return float(f"{value:.5g}") if value is not None and math.isfinite(value) else None


def snapshot(ledger: Ledger, first: int | None = None, totals: Totals | None = None) -> dict[str, Any]:
    """Totals cover the whole run. Series cover one span of slots: the latest, unless `first` is given."""
    about, closed, totals = ledger.about, ledger.next_slot, totals or Totals(ledger)
    width = len(about.participants) + (len(about.layout.buses) if about.layout else 0)
    length = min(max(_MAX_CELLS // width, _SPAN_SLOTS.start), _SPAN_SLOTS[-1])
    first = max(closed - length, 0) if first is None or first >= closed else first
    span = range(first, min(first + length, closed))
    (header, rows), has_supplier = bills(ledger), DESIGNS[about.design].has_supplier
    return {
        "version": version(ledger),
        "about": about.model_dump(mode="json"),
        "members": members_of(ledger),
        "go_betweens": go_betweens_of(ledger),
        "roles": ledger.get("roles", {}),
        "has_supplier": has_supplier,
        "summary": totals.summary,
        "progress": {"closed": closed, "settled": ledger.settled_slots, "of": about.calendar.slots},
        "overview": _overview(ledger, totals) if closed > length and has_supplier else None,
        "period": ledger.rows("SELECT time FROM slots WHERE slot IN (0, ?) ORDER BY slot", closed - 1),
        "span": {"first": first, "length": length},
        "slots": _slots(ledger, span),
        "series": _series(ledger, span),
        "trades": _trades(ledger, span),
        "bills": {"items": header[2:], "rows": rows},
        "gains": member_gains(ledger).rows,
        "presence": ledger.rows("SELECT agent, state FROM presence ORDER BY agent"),
        "negotiation": books_of(about).negotiation(ledger, span),
    }


def _overview(ledger: Ledger, totals: Totals) -> dict[str, Any]:
    return {"months": [each._asdict() for each in totals.months], "curves": duration_curves(ledger)}


def _slots(ledger: Ledger, span: range) -> list[dict[str, Any]]:
    query = f"SELECT time, settled, problem, note, grid_states FROM slots WHERE {_IN_SPAN} ORDER BY slot"
    return [
        {"time": time, "settled": bool(settled), "problem": problem, "note": note}
        | json.loads(states or "{}")
        for time, settled, problem, note, states in ledger.rows(query, span.start, span.stop)
    ]


def _series(ledger: Ledger, span: range) -> list[tuple[str, dict[str, list[float | None]]]]:
    """For each agent, and for the market under the empty name: a column for each figure."""
    series: dict[str, dict[str, list[float | None]]] = defaultdict(
        lambda: defaultdict(lambda: [None] * len(span))
    )
    local = f"'{EXTERNAL_GRID}' NOT IN (seller, buyer)"
    for query in (
        f"SELECT agent, name, slot, value FROM figures WHERE {_IN_SPAN}",
        f"SELECT agent, 'power_kw', slot, power_kw FROM dispatch WHERE {_IN_SPAN}",
        f"SELECT agent, 'tariff', slot, tariff FROM dispatch WHERE {_IN_SPAN}",
        f"""SELECT '{PUBLIC}', 'local_price', slot, sum(power_kw * price) / sum(power_kw) FROM contracts
            WHERE {_IN_SPAN} AND {local} GROUP BY slot HAVING sum(power_kw) > 1e-3""",
    ):
        for agent, name, slot, value in ledger.rows(query, span.start, span.stop):
            series[agent][name][slot - span.start] = _short(value)
    return list(series.items())


def _trades(ledger: Ledger, span: range) -> dict[str, Any]:
    """The largest, as seller, buyer, amount and price: in kWh over the span, and in kW for each slot."""
    query = f"""
        SELECT seller, buyer, sum(power_kw) AS total, sum(power_kw * price) / sum(power_kw) FROM contracts
        WHERE {_IN_SPAN} GROUP BY seller, buyer HAVING total > 1e-4 ORDER BY total DESC LIMIT ?"""
    hours = ledger.about.calendar.slot_hours

    def between(first: int, end: int, limit: int, scale: float) -> list[tuple[Any, ...]]:
        rows = ledger.rows(query, first, end, limit)
        return [(seller, buyer, _short(kw * scale), _short(price)) for seller, buyer, kw, price in rows]

    return {
        "span": between(span.start, span.stop, _MAX_TRADES, hours),
        "slots": [between(slot, slot + 1, _MAX_TRADES // len(span), 1.0) for slot in span],
    }
