"""What one partner notes of the estimates that one member sends it. It reads only those, and the clock."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peerwatt_observer.audit.facts import PublicFacts
from peerwatt_observer.audit.openings import INVERSES, FirstEstimate
from peerwatt_observer.trace.reader import Heard
from peerwatt_schemas.messages.window import Clock, Estimate, Message
from peerwatt_schemas.profile import Floats

_TREND_SLOTS = 3


class Clues(NamedTuple):
    """To a member's net load, by slot. Positive is drawn. NaN: nothing was heard."""

    inverted_kw: dict[str, Floats]
    """By each of `INVERSES`."""
    largest_kw: Floats
    """The most that it asked or offered at any step."""
    side: Floats
    """1 where it would buy, −1 where it would sell, and else 0."""
    plainly: bool
    """It asked for power before it had heard anything, as only the plain opening does, or made offers."""


class _Exchange:
    def __init__(self, facts: PublicFacts, partners: int, hears_offers: bool) -> None:
        self._facts, self._partners, self._hears_offers = facts, partners, hears_offers
        self.inverted_kw = np.full((len(INVERSES), len(facts.hour)), np.nan, np.float32)
        self.largest_kw, self.side = np.full((2, len(facts.hour)), np.nan, np.float32)
        self.plainly = False
        self._window, self._seq, self._first_slot = -1, -1, 0
        self._latest = np.zeros((2, 0))
        """Power and price in each slot of the current window."""
        self._booked = np.zeros((2, 0))
        """The same in the last few slots before it."""

    def note(self, estimate: Estimate, clock: Clock) -> None:
        """An estimate may look beyond its window, and then tells of the slots to come."""
        said, booked = np.array((estimate.power_kw, estimate.price)), self._facts.windows[clock.window]
        if clock.window > self._window and estimate.slots is None and said.shape[1] >= len(booked):
            self._open(said, not estimate.ack, clock)
        slots = np.arange(said.shape[1]) if estimate.slots is None else np.array(estimate.slots, int)
        if (
            clock.window != self._window
            or estimate.seq <= self._seq
            or (slots >= self._latest.shape[1]).any()
        ):
            return
        self._seq = estimate.seq
        self._latest[:, slots] = said
        within = booked.start + slots < len(self.side)
        places, load_kw = booked.start + slots[within], -said[0, within]
        largest_kw = self.largest_kw[places]
        self.largest_kw[places] = np.where(np.abs(largest_kw) >= np.abs(load_kw), largest_kw, load_kw)

    def _open(self, said: Floats, unprompted: bool, clock: Clock) -> None:
        passed, facts = clock.first_slot - self._first_slot, self._facts
        start = self._start(passed, said.shape[1])
        cold = np.isnan(start[0])
        start[0, cold], start[1, cold] = 0.0, clock.reference_price
        first = FirstEstimate(
            power_kw=said[0],
            price=said[1],
            start_kw=start[0],
            start_price=start[1],
            cold=cold,
            rolled=0 < passed < self._latest.shape[1],
            unprompted=unprompted,
            partners=self._partners,
            reference_price=clock.reference_price,
            is_offer=self._hears_offers,
        )
        begin = facts.windows[clock.window].start
        span, count = slice(begin, begin + len(cold)), min(len(cold), len(self.side) - begin)
        inverted_kw = np.array([invert(first)[:count] for invert in INVERSES.values()])
        np.copyto(self.inverted_kw[:, span], inverted_kw, where=np.isfinite(inverted_kw))
        self.plainly |= self._hears_offers or (unprompted and bool(first.power_kw[cold].any()))
        # With no power to go by, a high price is a buyer's.
        power_kw, price = said[:, :count]
        middle = (facts.import_price[span] + facts.export_price[span]) / 2
        side = np.where(
            power_kw, -np.sign(power_kw), np.sign(price - middle) * (price != clock.reference_price)
        )
        np.copyto(self.side[span], side, where=(power_kw != 0) | np.isnan(self.side[span]))
        self._window, self._seq, self._first_slot, self._latest = (
            clock.window,
            -1,
            clock.first_slot,
            said.copy(),
        )

    def _start(self, passed: int, slots: int) -> Floats:
        """The warm start: a slot that was negotiated before goes on, and a new one starts from the last."""
        if not self._latest.size or passed < 0:
            return np.full((2, slots), np.nan)
        self._booked = np.hstack((self._booked, self._latest[:, :passed]))[:, -_TREND_SLOTS:]
        last = self._latest.shape[1] - 1
        start: Floats = self._latest[:, np.minimum(passed + np.arange(slots), last)]
        if slots == 1 and passed == last + 1 and self._booked.shape[1] == _TREND_SLOTS:
            earlier, step = np.diff(self._booked).T
            start[:, 0] += step * (np.abs(step - earlier) < np.abs(step) / 2)
        return start


class Exchanges:
    """By receiver and sender. `wanted` says which to follow."""

    def __init__(self, facts: PublicFacts, wanted: Callable[[str, str], bool]) -> None:
        self._facts, self._wanted = facts, wanted
        self._clocks: dict[int, Clock] = {}
        self._exchanges: dict[tuple[str, str], _Exchange] = {}

    def hear(self, heard: Heard, message: Message) -> None:
        if isinstance(message, Clock):
            if message.window in self._facts.windows and message.phase in ("open", "closing"):
                self._clocks.setdefault(message.window, message)
        elif isinstance(message, Estimate) and (clock := self._clocks.get(message.window)):
            pair = heard.receiver, heard.sender
            if pair not in self._exchanges and self._wanted(*pair):
                partners, offering = self._facts.partners.get(heard.sender, 1), self._facts.offering
                self._exchanges[pair] = _Exchange(self._facts, partners, offering >= set(pair))
            if exchange := self._exchanges.get(pair):
                exchange.note(message, clock)

    def clues(self, receivers: Iterable[str], sender: str) -> Clues | None:
        """Of these receivers together. None if the sender has told them nothing."""
        heard = [each for name in receivers if (each := self._exchanges.get((name, sender)))]
        if not heard:
            return None
        inverted_kw = _mean([each.inverted_kw for each in heard])
        largest_kw = _mean([each.largest_kw for each in heard]) * len(heard)
        side = np.sign(_mean([each.side for each in heard]))
        return Clues(
            dict(zip(INVERSES, inverted_kw, strict=True)),
            largest_kw,
            side,
            any(each.plainly for each in heard),
        )


def _mean(arrays: ArrayLike) -> Floats:
    stacked = np.array(arrays, float)
    mean: Floats = np.nansum(stacked, axis=0) / np.isfinite(stacked).sum(axis=0)
    return mean
