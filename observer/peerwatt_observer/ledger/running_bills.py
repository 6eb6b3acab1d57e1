"""Each guest's bill so far, read from the ledger, with what it needs to run its home if it is cut off."""

import math
from bisect import bisect_left
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np

from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_observer.ledger.losses import MEMBER_FIGURE
from peerwatt_schemas.base import EXTERNAL_GRID, MAX_PRICE, MAX_WINDOW_SLOTS
from peerwatt_schemas.config.process import RecorderSettings
from peerwatt_schemas.messages.bill import Bill

_OWED = """
    SELECT payer, payee, total(amount) FROM transfers
    WHERE rowid > ? AND window >= ? GROUP BY 1, 2"""
_CONTRACTS = """
    SELECT slot, total(power_kw * iif(buyer = ?3, price, -price)),
        total(power_kw * iif(buyer = ?3, buyer_fee, seller_fee)),
        total(power_kw * iif(buyer = ?3, buyer_tariff, seller_tariff))
    FROM contracts WHERE slot >= ?1 AND slot < ?2 AND ?3 IN (seller, buyer) GROUP BY slot"""
_LOSSES = f"""
    SELECT slot, share.value * price.value FROM figures AS share JOIN figures AS price USING (slot)
    WHERE slot >= ? AND slot < ? AND share.agent = ? AND share.name = '{MEMBER_FIGURE}'
        AND price.agent = '{PUBLIC}' AND price.name = 'losses_per_kwh'"""
_OWN = "WHERE slot >= ? AND slot < ? AND agent = ?"


class _Sums:
    """What each party owes from some window on. Only the transfers that are new are read."""

    def __init__(self, ledger: Ledger, first_slot: int) -> None:
        self.first_slot, self._ledger, self._read = first_slot, ledger, 0
        self._owed: Counter[str] = Counter()

    def of(self, name: str) -> float:
        ledger = self._ledger
        if (last := ledger.value("SELECT max(rowid) FROM transfers") or 0) > self._read:
            query = "SELECT window FROM windows WHERE first_slot >= ? ORDER BY first_slot LIMIT 1"
            window = ledger.value(query, self.first_slot)
            for payer, payee, amount in ledger.rows(_OWED, self._read, window):
                self._owed[payer] += amount
                self._owed[payee] -= amount
            self._read = last
        return float(self._owed[name])


class RunningBills:
    def __init__(self, ledger: Ledger, run: str) -> None:
        self._ledger, self._run = ledger, run
        self._total = self._month = _Sums(ledger, 0)

    def bill(self, name: str, settings: RecorderSettings, now: float, excluded: str | None = None) -> Bill:
        calendar, pace = settings.about.calendar, settings.pace or 1.0
        last = self._ledger.rows("SELECT first_slot, slots FROM windows ORDER BY window DESC LIMIT 1")
        first_slot, slots = last[0] if last else (0, 0)
        start = calendar.time(first_slot)
        month = start.year, start.month
        begins = bisect_left(range(first_slot), month, key=lambda slot: calendar.time(slot).timetuple()[:2])
        if begins != self._month.first_slot:
            self._month = _Sums(self._ledger, begins)
        count = min(
            slots + math.ceil(timedelta(days=1) / timedelta(hours=calendar.slot_hours)), MAX_WINDOW_SLOTS
        )
        prices = np.array(settings.own_suppliers.get(name, settings.supplier).prices(first_slot, count))
        for fee in settings.fees:
            prices[0] += fee.buyer_fee if (fee.seller, fee.buyer) == (EXTERNAL_GRID, name) else 0.0
            prices[1] -= fee.seller_fee if (fee.seller, fee.buyer) == (name, EXTERNAL_GRID) else 0.0
        import_price, export_price = prices.clip(-MAX_PRICE, MAX_PRICE).tolist()
        return Bill(
            run=self._run,
            first_slot=first_slot,
            start=start,
            slot_minutes=calendar.slot_minutes,
            timezone=calendar.timezone,
            time=datetime.fromtimestamp(now, UTC) if settings.pace == 1 else start,
            pace=pace,
            **self._amounts(name, first_slot, slots, calendar.slot_hours),
            month=self._month.of(name),
            total=self._total.of(name),
            import_price=import_price,
            export_price=export_price,
            excluded=excluded and excluded[:300],
        )

    def _amounts(self, name: str, first_slot: int, slots: int, hours: float) -> dict[str, list[float]]:
        span, amounts = (first_slot, first_slot + slots, name), np.zeros((5, slots))
        for slot, *hourly in self._ledger.rows(_CONTRACTS, *span):
            amounts[:3, slot - first_slot] = np.multiply(hourly, hours)
        for slot, hourly in self._ledger.rows(f"SELECT slot, power_kw * tariff FROM dispatch {_OWN}", *span):
            amounts[2, slot - first_slot] += hourly * hours
        for slot, rent in self._ledger.rows(f"SELECT slot, coalesce(rent, 0) FROM rights {_OWN}", *span):
            amounts[3, slot - first_slot] -= rent
        for slot, amount in self._ledger.rows(_LOSSES, *span):
            amounts[4, slot - first_slot] = amount
        return dict(zip(("energy", "fees", "tariffs", "rent", "losses"), amounts.tolist(), strict=True))
