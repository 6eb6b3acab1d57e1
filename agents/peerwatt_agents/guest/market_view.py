"""What a home remembers of the market: its time, the supplier's prices, and the last limits."""

import math
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field

from peerwatt_agents.guest.device import Agreement, Slot, slots_from
from peerwatt_agents.guest.source import Outlook
from peerwatt_schemas.base import Record
from peerwatt_schemas.messages.bill import Bill

_NOMINAL_PRICES = (0.3, 0.05)
"""To plan with until the supplier's are known. They are never published."""
_MAX_SLOTS = 360


class Limit(Record):
    """None: the connection's."""

    feed_in_kw: float | None = None
    draw_kw: float | None = None


class KeptView(Record):
    bill: Bill | None = None
    anchor: tuple[float, float] | None = None
    """The market's time and this host's, at one moment."""
    slot: tuple[float, int] = (0.0, 15)
    """When some slot began, and its minutes."""
    last_limit: Limit = Limit()
    planned_limits: dict[int, Limit] = Field(default_factory=dict)
    """By the start of the slot."""


class MarketView:
    def __init__(self, connection_kw: float, kept: KeptView) -> None:
        self.connection_kw, self.kept = connection_kw, kept
        self._offset: tzinfo = UTC

    @property
    def bill(self) -> Bill | None:
        return self.kept.bill

    @property
    def pace(self) -> float:
        return self.bill.pace if self.bill else 1.0

    @property
    def zone(self) -> tzinfo:
        return ZoneInfo(self.bill.timezone) if self.bill else self._offset

    def time(self, now: float) -> float:
        """The market's, in seconds since 1970. Only a duration is taken from this host's clock."""
        market, own = self.kept.anchor or (now, now)
        return market + (now - own) * self.pace

    def opened(self, slot: Slot, now: float) -> None:
        start, self._offset = slot.start.timestamp(), slot.start.tzinfo or UTC
        self._keep(slot=(start, round(slot.hours * 60)))
        # In real time a window may open late, and the bill has the time.
        if self.bill is None or self.pace != 1:
            self._keep(anchor=(start, now))

    def billed(self, bill: Bill, now: float) -> None:
        if bill.pace == 1 or self.kept.anchor is None:
            self._keep(anchor=(bill.time.timestamp(), now))
        self._keep(bill=bill, slot=(bill.start.timestamp(), bill.slot_minutes))

    def cleared(self, agreement: Agreement) -> None:
        # The grid was not checked with the feed-in of a home that only estimates.
        if agreement.estimated:
            return
        limits = {
            round(each.slot.start.timestamp()): Limit(
                feed_in_kw=each.feed_in_limit_kw if each.feed_in_limit_kw < math.inf else None,
                draw_kw=each.draw_limit_kw if each.draw_limit_kw < math.inf else None,
            )
            for each in (*agreement.booked, *agreement.ahead)
        }
        self._keep(
            last_limit=limits[round(agreement.booked[-1].slot.start.timestamp())],
            planned_limits={start: limit for start, limit in limits.items() if limit != Limit()},
        )

    def slots_at(self, time: float, *, day: bool) -> list[Slot]:
        """The slot that is under way, and with `day` those that follow it."""
        origin, minutes = self.kept.slot
        start = datetime.fromtimestamp(time - (time - origin) % (minutes * 60), self.zone)
        return slots_from(start, minutes, min(max(1440 // minutes, 1), _MAX_SLOTS) if day else 1)

    def supplier_prices(self, slot: Slot) -> tuple[float, float] | None:
        """Past the last that it was told, the last day repeats."""
        if (bill := self.bill) is None:
            return None
        at = max(round((slot.start.timestamp() - bill.start.timestamp()) / 60 / bill.slot_minutes), 0)
        known = len(bill.import_price)
        if at >= known:
            day = min(max(1440 // bill.slot_minutes, 1), known)
            at = known - day + (at - known) % day
        return bill.import_price[at], bill.export_price[at]

    def limits_kw(self, slot: Slot) -> tuple[float, float]:
        """On feed-in and on draw: the last that was booked, or a stricter one that the plan foresaw."""
        limits = self.kept.last_limit, self.kept.planned_limits.get(round(slot.start.timestamp()), Limit())
        feed_in_kw = [each.feed_in_kw for each in limits if each.feed_in_kw is not None]
        draw_kw = [each.draw_kw for each in limits if each.draw_kw is not None]
        return min([self.connection_kw, *feed_in_kw]), min([self.connection_kw, *draw_kw])

    def outlook(self, slots: list[Slot]) -> Outlook:
        prices = np.array([self.supplier_prices(slot) or _NOMINAL_PRICES for slot in slots]).T
        feed_in_kw, draw_kw = np.array([self.limits_kw(slot) for slot in slots]).T
        return Outlook(slots, prices[0], prices[1], (-draw_kw, feed_in_kw))

    def _keep(self, **changes: object) -> None:
        self.kept = self.kept.model_copy(update=changes)
