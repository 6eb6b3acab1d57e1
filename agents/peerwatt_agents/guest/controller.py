"""Tells a home's devices what to do: what was agreed while that holds, and else what it would do alone.

Its methods may be called from several threads. `tick` must be, every second or so, market or no market.
"""

import json
import logging
import threading
from collections.abc import Callable
from datetime import datetime
from typing import Any, Literal

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.guest.device import Agreement, Offer, Planned, Slot, slots_from
from peerwatt_agents.guest.market_view import KeptView, Limit, MarketView
from peerwatt_agents.guest.source import Source
from peerwatt_schemas.base import Record
from peerwatt_schemas.config.agent_file import Link
from peerwatt_schemas.messages.bill import Bill

REPEAT_SECONDS = 10.0
"""How often the set points are published, so that a device can tell that they have stopped."""
_MAX_ELAPSED_SECONDS = 3600.0
_DUST_KW = 1e-4
_PRICES = ("price", "buy_price", "sell_price", "tariff")
_LIMITS = ("feed_in_limit_kw", "draw_limit_kw")

Entry = dict[str, Any]


class KeptHome(Record):
    """What an attached home keeps across a restart."""

    format: Literal[1] = 1
    run: str = ""
    view: KeptView = KeptView()
    source: Any = None


def _rounded(entry: Entry) -> Entry:
    return {
        key: round(value, 4 if key.endswith("_kw") else 5) + 0.0 if isinstance(value, float) else value
        for key, value in entry.items()
    }


class Controller:
    def __init__(
        self,
        name: str,
        source: Source,
        link: Link,
        connection_kw: float,
        clock: Callable[[], float],
        publish: Callable[[str, str], None],
        view: KeptView | None = None,
    ) -> None:
        self.looks_ahead = source.plans or link.look_ahead
        self.set_point_keys = ["setpoint_kw", *dict.fromkeys(("battery_kw", *source.labels)), *_LIMITS]
        self._source, self._grace_seconds = source, link.grace_seconds
        self._clock, self._publish = clock, publish
        self._log = logging.getLogger(f"peerwatt.{name}")
        self._view = MarketView(connection_kw, view or KeptView())
        self._lock = threading.RLock()
        self._agreement: Agreement | None = None
        self._why_alone = "the market has not cleared a slot for this home yet"
        self._state: Entry = {}
        self._means: Entry = {}
        """The slot under way, as it was last told, before chargers' set points were made of it."""
        self._ticked_at = clock()
        self._due_at = 0.0

    @property
    def last_limit(self) -> Limit:
        return self._view.kept.last_limit

    def kept(self, run: str) -> KeptHome:
        with self._lock:
            return KeptHome(run=run, view=self._view.kept, source=self._source.kept())

    def hear(self, topic: str, payload: bytes) -> None:
        with self._lock:
            self._source.hear(topic, payload)

    def connected(self, connection_kw: float) -> None:
        with self._lock:
            self._view.connection_kw = connection_kw
            self._source.connected(connection_kw)

    def offer(self, slots: list[Slot], fallback: QuadraticCost) -> Offer:
        with self._lock:
            self._elapse()
            self._view.opened(slots[0], self._clock())
            local = slots_from(
                slots[0].start.astimezone(self._view.zone), round(slots[0].hours * 60), len(slots)
            )
            return self._source.offer(self._view.outlook(local), fallback)

    def cleared(self, agreement: Agreement) -> None:
        with self._lock:
            self._elapse()
            self._agreement = agreement
            self._view.cleared(agreement)
            self.tell()

    def left_out(self) -> None:
        with self._lock:
            self._agreement, self._why_alone = None, "the window closed without this home"
            self.tell()

    def billed(self, bill: Bill) -> None:
        with self._lock:
            self._view.billed(bill, self._clock())
            self._due_at = 0.0
            # It came after its outcome.
            if self._agreement and self._agreement.booked[0].slot.start.timestamp() == bill.start.timestamp():
                self.tell()

    def tick(self) -> None:
        with self._lock:
            self._elapse()
            current, now = self._current(), self._clock()
            start = (current.slot if current else self._slots()[0]).start.astimezone(self._view.zone)
            changed = (start.isoformat(), current is None) != (self._state.get("start"), self._is_alone)
            switches = not changed and any(self._state[key] != kw for key, kw in self._followable().items())
            if changed or switches or now >= self._due_at:
                self.tell(plan=changed or not self._due_at)

    def tell(self, *, plan: bool = True) -> None:
        """Publishes the state, and with `plan` the coming day too."""
        with self._lock:
            current, bill = self._current(), self._view.bill
            self._means = entry = self._agreed(current) if current else self._alone()
            reason = None if current else self._reason()
            if reason and self._state.get("mode") == "market":
                self._log.warning("%s; the home runs as it would with no market", reason)
            booked = self._agreement.booked if current and self._agreement else []
            self._state = state = (
                entry
                | self._followable()
                | {
                    "mode": "market" if current else "alone",
                    "reason": reason,
                    "missing": sorted(self._source.missing),
                    "bill": bill and round(bill.total, 2) + 0.0,
                    "bill_month": bill and round(bill.month, 2) + 0.0,
                    "schedule": [self._agreed(each) for each in booked] or [entry],
                }
            )
            self._due_at = self._clock() + REPEAT_SECONDS
            for key in (*self.set_point_keys, *_PRICES, "mode", "bill", "bill_month"):
                if state[key] is not None:
                    self._publish(key, str(state[key]))
            if plan:
                self._tell_plan()
            self._publish("state", json.dumps(state))

    @property
    def _is_alone(self) -> bool:
        return self._state.get("mode") == "alone"

    def _followable(self) -> Entry:
        start, end = (datetime.fromisoformat(self._means[key]) for key in ("start", "end"))
        slot = Slot(start, (end.timestamp() - start.timestamp()) / 3600)
        return _rounded(self._source.followable(slot, self._view.time(self._clock()), self._means))

    def _slots(self, *, day: bool = False) -> list[Slot]:
        return self._view.slots_at(self._view.time(self._clock()), day=day)

    def _elapse(self) -> None:
        now, view = self._clock(), self._view
        seconds, self._ticked_at = min((now - self._ticked_at) * view.pace, _MAX_ELAPSED_SECONDS), now
        self._source.elapse(datetime.fromtimestamp(view.time(now), view.zone), seconds, self._state)

    def _current(self) -> Planned | None:
        """The booked slot that is under way. The last one outlasts its end while the next window clears."""
        agreement, time = self._agreement, self._view.time(self._clock())
        if agreement is None or agreement.estimated:
            return None
        if time > agreement.booked[-1].slot.end.timestamp() + self._grace_seconds * self._view.pace:
            return None
        return next(
            (each for each in agreement.booked if time < each.slot.end.timestamp()), agreement.booked[-1]
        )

    def _reason(self) -> str:
        agreement, bill = self._agreement, self._view.bill
        if agreement is None:
            return f"the home was excluded: {bill.excluded}" if bill and bill.excluded else self._why_alone
        if agreement.estimated:
            lacks = [f"{key} {cause}" for key, cause in sorted(self._source.missing.items())]
            return f"its power is booked as an estimate: {'; '.join(lacks) or 'a reading was missing'}"[:250]
        return "the last set point has lapsed, and the market has sent no other"

    def _frame(self, slot: Slot, tariff: float) -> Entry:
        """With the supplier's prices, which are what a home is sure of."""
        slot = slot._replace(start=slot.start.astimezone(self._view.zone))
        prices = self._view.supplier_prices(slot)
        return {
            "start": slot.start.isoformat(),
            "end": slot.end.isoformat(),
            "battery_kw": 0.0,
            "price": None,
            "buy_price": prices and prices[0] - tariff,
            "sell_price": prices and prices[1] - tariff,
            "tariff": tariff,
        }

    def _agreed(self, planned: Planned) -> Entry:
        slot, power_kw, full_price, tariff = (
            planned.slot,
            planned.power_kw,
            planned.full_price,
            planned.tariff,
        )
        if (bill := self._view.bill) and abs(power_kw) > _DUST_KW:
            at = round((slot.start.timestamp() - bill.start.timestamp()) / 3600 / slot.hours)
            if 0 <= at < len(bill.energy):
                fed_in_kwh = power_kw * slot.hours
                full_price = -(bill.energy[at] + bill.fees[at] + bill.tariffs[at]) / fed_in_kwh
                tariff = bill.tariffs[at] / fed_in_kwh
        feed_in_kw = min(planned.feed_in_limit_kw, self._view.connection_kw)
        entry = self._frame(slot, tariff) | {
            "setpoint_kw": power_kw,
            **planned.set_points,
            "price": planned.price,
            "feed_in_limit_kw": min(feed_in_kw, max(power_kw, 0.0)) if planned.curtailed else feed_in_kw,
            "draw_limit_kw": min(planned.draw_limit_kw, self._view.connection_kw),
        }
        if full_price is not None:
            entry["sell_price" if power_kw > 0 else "buy_price"] = full_price
        return _rounded(entry)

    def _alone(self) -> Entry:
        outlook = self._view.outlook(self._slots(day=self._source.plans))
        alone, (feed_in_kw, draw_kw) = self._source.alone(outlook), self._view.limits_kw(outlook.slots[0])
        # A set point below the surplus means curtailing, so a home that cannot tell is given its limit.
        entry = self._frame(outlook.slots[0], 0.0) | {
            "setpoint_kw": feed_in_kw if alone.power_kw is None else alone.power_kw,
            **alone.set_points,
            "feed_in_limit_kw": feed_in_kw,
            "draw_limit_kw": draw_kw,
        }
        return _rounded(entry)

    def _tell_plan(self) -> None:
        agreement = self._agreement if not self._is_alone else None
        plan = (
            [
                self._agreed(each) | {"booked": booked}
                for booked, part in ((True, agreement.booked), (False, agreement.ahead))
                for each in part
            ]
            if agreement
            else []
        )
        entries = {each["start"]: each for each in plan}
        for slot in self._slots(day=True):
            entries.setdefault(slot.start.isoformat(), _rounded(self._frame(slot, 0.0)))
        self._publish("plan", json.dumps(plan))
        for leaf, key in (("rates", "buy_price"), ("sell_rates", "sell_price")):
            rates = [
                {"start": each["start"], "end": each["end"], "value": each[key]}
                for each in entries.values()
                if each[key] is not None
            ]
            # An empty list would replace prices that a reader still has.
            if rates:
                self._publish(leaf, json.dumps(rates))
