"""Welfare in each slot, from the ledger."""

import numpy as np

from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.profile import Floats


def welfare_by_slot(ledger: Ledger) -> tuple[Floats, Floats]:
    """And the preferences and fees."""
    slots, hours = ledger.next_slot, ledger.about.calendar.slot_hours

    def column(query: str, *parameters: str) -> Floats:
        totals = dict(ledger.rows(f"{query} GROUP BY slot", *parameters))
        return np.array([totals.get(slot, 0.0) for slot in range(slots)])

    def figure(name: str) -> Floats:
        return column("SELECT slot, total(value) FROM figures WHERE name = ?", name)

    def grid_kwh(side: str) -> Floats:
        return hours * column(f"SELECT slot, total(power_kw) FROM contracts WHERE {side} = ?", EXTERNAL_GRID)

    exchange = grid_kwh("buyer") * figure("export_price") - grid_kwh("seller") * figure("import_price")
    exchange += figure("own_tariff_advantage")
    fees = hours * column("SELECT slot, total(power_kw * (seller_fee + buyer_fee)) FROM contracts")
    return figure("value") + exchange, figure("preference_cost") + fees
