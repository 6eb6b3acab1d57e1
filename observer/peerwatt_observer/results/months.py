"""A long run at a glance: its energy by month, and the duration curves of its exchange and its loading."""

from typing import Any, NamedTuple

import numpy as np

from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.left_out import left_out
from peerwatt_schemas.base import EXTERNAL_GRID

_CURVE_POINTS = 400


class Month(NamedTuple):
    """A row of `months.csv`."""

    month: str
    slots: int
    imported_kwh: float
    exported_kwh: float
    traded_locally_kwh: float
    curtailed_kwh: float | None
    self_sufficiency: float | None
    """The share of the members' use that was not imported. PV that a home uses itself counts."""
    max_loading_percent: float | None
    violations: int


_IN_MONTH = "slot BETWEEN :first AND :last"
_ENERGIES = f"""SELECT * FROM
    (SELECT total(power_kw * (seller = :supplier)), total(power_kw * (buyer = :supplier))
        FROM contracts WHERE {_IN_MONTH}),
    (SELECT total(max(power_kw, 0)), total(max(-power_kw, 0))
        FROM dispatch WHERE {_IN_MONTH} AND agent != :supplier)"""
_BEHIND_THE_METER = f"""
    SELECT total(cut.value), total(max(pv.value - cut.value - max(power_kw, 0), 0)) FROM dispatch
    CROSS JOIN figures AS cut
        ON (cut.name, cut.agent, cut.slot) = ('curtailed_kw', dispatch.agent, dispatch.slot)
    LEFT JOIN figures AS pv ON (pv.name, pv.agent, pv.slot) = ('pv_kw', dispatch.agent, dispatch.slot)
    WHERE dispatch.{_IN_MONTH}"""


def months(ledger: Ledger) -> list[Month]:
    """What only the members' private records show is None until the run has ended with all of them."""
    query = """SELECT substr(time, 1, 7), min(slot), max(slot), max(max_loading_percent), count(problem)
        FROM slots GROUP BY 1 ORDER BY 2"""
    hours, rows = ledger.about.calendar.slot_hours, []
    for month, first, last, loading, violations in ledger.rows(query):
        bounds = {"first": first, "last": last, "supplier": EXTERNAL_GRID}
        imported, exported, fed_in, drawn = (
            hours * kw for kw in ledger.db.execute(_ENERGIES, bounds).fetchone()
        )
        curtailed = self_sufficiency = None
        if last < ledger.recorded_slots and not left_out(ledger):
            curtailed, own_use = (
                hours * kw for kw in ledger.db.execute(_BEHIND_THE_METER, bounds).fetchone()
            )
            self_sufficiency = max(1 - imported / (drawn + own_use), 0.0) if drawn + own_use else None
        energies = imported, exported, max(fed_in - exported, 0.0), curtailed
        rows.append(Month(month, last - first + 1, *energies, self_sufficiency, loading, violations))
    return rows


def duration_curves(ledger: Ledger) -> dict[str, Any]:
    """Each series in falling order, beside the hours for which it is at least that high."""
    slots = ledger.next_slot
    # Closer together at the two ends, where the peaks are.
    ranks = np.unique(((1 - np.cos(np.linspace(0, np.pi, _CURVE_POINTS))) / 2 * (slots - 1)).round()).astype(
        int
    )
    curves: dict[str, Any] = {"hours": ((ranks + 1) * ledger.about.calendar.slot_hours).tolist()}
    for name, query in (
        ("import_kw", f"SELECT power_kw FROM dispatch WHERE agent = '{EXTERNAL_GRID}'"),
        ("loading_percent", "SELECT max_loading_percent FROM slots WHERE max_loading_percent IS NOT NULL"),
    ):
        falling = np.sort(np.array(ledger.rows(query), float).ravel())[::-1]
        curves[name] = falling[ranks[ranks < len(falling)]].round(2).tolist()
    return curves
