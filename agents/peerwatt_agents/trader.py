"""A participant that negotiates trades with partners. What it trades, and why, is its `Plan`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from peerwatt_agents.attendant import Attendant, Conduct, DeviceState
from peerwatt_agents.negotiation.book import Book, Partners
from peerwatt_agents.negotiation.stance import Stance, Steering
from peerwatt_broker.role import Effect, Send
from peerwatt_schemas.base import EXTERNAL_GRID, MAX_POWER_KW
from peerwatt_schemas.config import ProcessConfig, Terms
from peerwatt_schemas.messages import Clock, Estimate, GridPrices, Message, Signal, Trade
from peerwatt_schemas.profile import Floats


class Plan(ABC):
    """A trader's own business in one window."""

    stance: Stance
    reactive_kvar: Floats | None = None
    kvar_per_kw = 0.0
    sell_cost: Floats | float = 0.0
    """Per kWh sold to anyone, beyond what the stance counts for net power."""
    buy_cost: Floats | float = 0.0
    passes_through = False
    """It may buy and sell in the same slot, whatever its bounds."""

    @abstractmethod
    def carry_out(self, net_kw: Floats) -> Conduct:
        """What follows from this net power. Changes nothing: the window may yet be reopened."""

    def fallback_kw(self) -> Floats:
        """With no market, draw what is needed and feed in nothing that the grid was not checked for."""
        return np.minimum(np.maximum(self.stance.min_kw, 0.0), self.stance.max_kw)

    def grid_prices(self, marginal: Floats) -> GridPrices | None:
        return None


Planner = Callable[[int, int, DeviceState], Plan]
"""Given the first slot, the number of slots and the state of the devices."""


def _rank(name: str) -> tuple[bool, str]:
    return name == EXTERNAL_GRID, name


class Trader(Attendant):
    _plan: Plan
    _book: Book

    def __init__(
        self, config: ProcessConfig, saved: str | None, partners: Mapping[str, Terms], planner: Planner
    ) -> None:
        super().__init__(config, saved)
        self._terms = self._standing_terms = partners
        self.correspondents = len(partners)
        self._planner = planner
        self._reported: tuple[int, bool, Floats] | None = None
        self._slot_hours = 0.0

    def begin(self, clock: Clock, state: DeviceState) -> None:
        plan = self._planner(clock.first_slot, clock.slots, state)
        guests = {name: Terms() for name in clock.guests or () if name != self.name}
        self._terms = {**self._standing_terms, **guests}
        last = getattr(self, "_book", None)
        if clock.absent and self.clock and self.clock.first_slot == clock.first_slot:
            # The slots are being repeated without someone, whose estimates may have led everyone astray.
            last = None
        self._book = Book(clock, plan.stance, self._partners(plan, clock.slots), self.life, last)
        self._plan, self._slot_hours = plan, clock.slot_minutes / 60

    def revise(self, clock: Clock) -> None:
        absent = frozenset(clock.absent)
        closed = {
            name
            for name, terms in self._terms.items()
            if terms.standby_for and terms.standby_for not in absent
        }
        self._book.exclude(absent | closed)

    def hear(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Estimate):
            self._book.hear(sender, message, now)
        elif isinstance(message, Signal) and message.seq > self._book.steering.seq:
            self._book.steer(Steering(len(self._book.net_kw), message))

    def work(self, now: float) -> tuple[list[Effect], bool, float]:
        book = self._book
        effects: list[Effect] = [Send(estimate, partner) for partner, estimate in book.advance(now)]
        said, idle = self._reported, book.idle
        news = (
            said is None or said[:2] != (book.steering.seq, idle) or (idle and (said[2] != book.net_kw).any())
        )
        return effects, bool(news), book.wake_at

    def report_fields(self, final: bool) -> dict[str, Any]:
        book, plan, disputed = self._book, self._plan, self._book.disputed
        self._reported = (book.steering.seq, book.idle, book.net_kw.copy())
        return {
            "signal": book.steering.seq,
            # Partners can ask more of the external grid than a message may carry.
            "power_kw": book.net_kw.clip(-MAX_POWER_KW, MAX_POWER_KW).tolist(),
            "reactive_kvar": None if plan.reactive_kvar is None else plan.reactive_kvar.tolist(),
            "kvar_per_kw": plan.kvar_per_kw,
            "unsettled": book.unsettled,
            "disputed": disputed,
            "patient": (bool(disputed) and book.is_patient_with(disputed[0])) or None,
            "idle": book.idle,
            "rounds": book.rounds.tolist() if final else None,
        }

    def conclude(self) -> tuple[dict[str, Any], Conduct]:
        book = self._book
        book.solve()
        conduct = self._plan.carry_out(book.net_kw)
        if (prices := self._plan.grid_prices(book.marginal)) is not None:
            return {"trades": {}, "grid_prices": prices}, conduct
        trades = {}
        preference = np.zeros(len(book.net_kw))
        for name, power_kw, price in zip(book.partners.names, book.power_kw, book.price, strict=True):
            if power_kw.any():
                trades[name] = Trade(power_kw=power_kw.tolist(), price=np.where(power_kw, price, 0).tolist())
                terms = self._terms[name]
                preference += np.where(power_kw > 0, terms.sell_cost, -terms.buy_cost) * power_kw
        diary = conduct.diary | {"preference_cost": (preference * self._slot_hours).tolist()}
        return {"trades": trades}, Conduct(diary=diary, state=conduct.state)

    def go_alone(self, first_slot: int, slots: int, state: DeviceState) -> Conduct:
        plan = self._planner(first_slot, slots, state)
        return plan.carry_out(plan.fallback_kw())

    def _partners(self, plan: Plan, slots: int) -> Partners:
        def column(values: list[Any]) -> Any:
            return np.array(values).reshape(-1, 1)

        terms = self._terms.values()
        sells = (plan.stance.max_kw > 0) | plan.passes_through
        buys = (plan.stance.min_kw < 0) | plan.passes_through
        return Partners(
            list(self._terms),
            [_rank(name) < _rank(self.name) for name in self._terms],
            column([each.can_sell for each in terms]).astype(bool) & sells,
            column([each.can_buy for each in terms]).astype(bool) & buys,
            column([each.sell_cost + each.sell_fee for each in terms]) + np.zeros(slots) + plan.sell_cost,
            column([each.buy_cost + each.buy_fee for each in terms]) + np.zeros(slots) + plan.buy_cost,
        )
