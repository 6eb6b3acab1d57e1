"""A participant that negotiates trades with partners. What it trades, and why, is its `Plan`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.opening import OpeningSecret
from peerwatt_agents.designs.peer_to_peer.negotiation.partners import Partners
from peerwatt_agents.designs.peer_to_peer.negotiation.posted import PostedPrices
from peerwatt_agents.designs.peer_to_peer.negotiation.quotes import QuotedOpening
from peerwatt_agents.designs.peer_to_peer.negotiation.state import NegotiationState
from peerwatt_agents.participant.role import DeviceState, Participant, WindowResult
from peerwatt_broker.role import Effect, Send
from peerwatt_schemas.base import EXTERNAL_GRID, MAX_POWER_KW, MAX_WINDOW_SLOTS
from peerwatt_schemas.config.process import ProcessConfig, Terms
from peerwatt_schemas.designs import SECRET_ALGORITHMS
from peerwatt_schemas.messages.window import Clock, Estimate, GridPrices, Message, Quote, Signal, Trade
from peerwatt_schemas.profile import Floats


class Plan(ABC):
    """A trader's own business in one window."""

    cost_model: CostModel
    reactive_kvar: Floats | None = None
    kvar_per_kw = 0.0
    sell_cost: Floats | float = 0.0
    """Per kWh sold to anyone, beyond what the cost model counts for net power."""
    buy_cost: Floats | float = 0.0
    passes_through = False
    """It may buy and sell in the same slot, whatever its bounds."""

    @abstractmethod
    def carry_out(self, net_kw: Floats) -> WindowResult:
        """What follows from this net power. Changes nothing: the window may yet be reopened."""

    def carry_out_first(self, net_kw: Floats, slots: int) -> WindowResult:
        """The same, when only the first slots of the plan come true."""
        result = self.carry_out(net_kw)
        if slots == len(net_kw):
            return result
        private_record = {name: column[:slots] for name, column in result.private_record.items()}
        return WindowResult(private_record=private_record, state=result.state | self.state_after(slots))

    def state_after(self, slots: int) -> DeviceState:
        """Of the devices, after the first slots of what was last carried out."""
        return {}

    def fallback_kw(self) -> Floats:
        """With no market, draw what is needed and feed in nothing that the grid was not checked for."""
        return np.minimum(np.maximum(self.cost_model.min_kw, 0.0), self.cost_model.max_kw)

    def grid_prices(self, marginal: Floats) -> GridPrices | None:
        return None


Planner = Callable[[int, int, DeviceState], Plan]
"""Given the first slot, the number of slots and the state of the devices."""


def _rank(name: str) -> tuple[bool, str]:
    return name == EXTERNAL_GRID, name


class Trader(Participant):
    _plan: Plan
    _negotiation: NegotiationState

    def __init__(
        self, config: ProcessConfig, saved: str | None, partners: Mapping[str, Terms], planner: Planner
    ) -> None:
        super().__init__(config, saved)
        self._terms = self._standing_terms = partners
        self.correspondents = len(partners)
        self._planner, self._shares_cores = planner, config.shares_cores
        self._reported: tuple[int, bool, Floats] | None = None
        self._slot_hours = 0.0
        self._opening_secret: OpeningSecret | None = None

    def open_in_secret(self, seed: int | None = None) -> None:
        """From now on. Only a simulation gives a seed."""
        self._opening_secret = OpeningSecret(self.secret(seed))

    def begin(self, clock: Clock, state: DeviceState) -> None:
        plan = self._planner(clock.first_slot, clock.slots, state)
        guests = {name: Terms() for name in clock.guests or () if name != self.name}
        self._terms = {**self._standing_terms, **guests}
        last = getattr(self, "_negotiation", None)
        was_open = self.clock and self.clock.phase != "waiting" and self.clock.first_slot == clock.first_slot
        if clock.absent and was_open:
            # The slots are being repeated without someone, whose estimates may have led everyone astray.
            last = None
        self._negotiation = NegotiationState(
            clock,
            plan.cost_model,
            self._partners(plan, clock.first_slot, clock.slots),
            self.life,
            last,
            self._opening(clock, plan.cost_model),
            self._posted_prices(clock),
            shares_cores=self._shares_cores,
        )
        self._plan, self._slot_hours = plan, clock.slot_minutes / 60

    def _opening(self, clock: Clock, cost_model: CostModel) -> QuotedOpening | None:
        secret = self._opening_secret
        if secret and clock.algorithm not in SECRET_ALGORITHMS:
            self._opening_secret = None
            self.log.warning("%s has no secret opening, so partners can work out this load", clock.algorithm)
        return secret.opening(clock, cost_model, list(self._terms)) if secret else None

    def _posted_prices(self, clock: Clock) -> PostedPrices | None:
        return None

    def revise(self, clock: Clock) -> None:
        absent = frozenset(clock.absent)
        closed = {
            name
            for name, terms in self._terms.items()
            if terms.standby_for and terms.standby_for not in absent
        }
        self._negotiation.exclude(absent | closed)
        self.correspondents = len(self._terms.keys() - closed)

    def hear(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Estimate):
            self._negotiation.hear(sender, message, now)
        elif isinstance(message, Quote):
            self._negotiation.hear_quote(message)
        elif isinstance(message, Signal) and message.seq > self._negotiation.steering.seq:
            self._negotiation.steer(Steering(len(self._negotiation.net_kw), message))

    def work(self, now: float) -> tuple[list[Effect], bool, float]:
        negotiation = self._negotiation
        effects: list[Effect] = [Send(estimate, partner) for partner, estimate in negotiation.advance(now)]
        said, idle = self._reported, negotiation.idle
        news = (
            said is None
            or said[:2] != (negotiation.steering.seq, idle)
            or (idle and (said[2] != negotiation.net_kw).any())
        )
        return effects, bool(news), negotiation.wake_at

    def report_fields(self, final: bool) -> dict[str, Any]:
        negotiation, plan, disputed = self._negotiation, self._plan, self._negotiation.disputed
        self._reported = (negotiation.steering.seq, negotiation.idle, negotiation.net_kw.copy())
        return {
            "signal": negotiation.steering.seq,
            # Partners can ask more of the external grid than a message may carry.
            "power_kw": negotiation.net_kw.clip(-MAX_POWER_KW, MAX_POWER_KW).tolist(),
            "reactive_kvar": None if plan.reactive_kvar is None else plan.reactive_kvar.tolist(),
            "kvar_per_kw": plan.kvar_per_kw,
            "unsettled": negotiation.unsettled,
            "disputed": disputed,
            "patient": (bool(disputed) and negotiation.is_patient_with(disputed[0])) or None,
            "idle": negotiation.idle,
            "rounds": negotiation.rounds.tolist() if final else None,
        }

    def conclude(self) -> tuple[dict[str, Any], WindowResult]:
        negotiation = self._negotiation
        negotiation.solve()
        booked = negotiation.booked_slots
        result = self._plan.carry_out_first(negotiation.net_kw, booked)
        if (prices := self._plan.grid_prices(negotiation.marginal)) is not None:
            return {"trades": {}, "grid_prices": prices.first_slots(booked)}, result
        trades = {}
        preference = np.zeros(booked)
        for name, power_kw, price in zip(
            negotiation.partners.names,
            negotiation.power_kw[:, :booked],
            negotiation.price[:, :booked],
            strict=True,
        ):
            if power_kw.any():
                trades[name] = Trade(power_kw=power_kw.tolist(), price=np.where(power_kw, price, 0).tolist())
                terms = self._terms[name]
                preference += np.where(power_kw > 0, terms.sell_cost, -terms.buy_cost) * power_kw
        private_record = result.private_record | {"preference_cost": (preference * self._slot_hours).tolist()}
        return {"trades": trades}, WindowResult(private_record=private_record, state=result.state)

    def go_alone(self, first_slot: int, slots: int, state: DeviceState) -> WindowResult:
        planned = min(max(slots, self.horizon_end - first_slot), MAX_WINDOW_SLOTS)
        plan = self._planner(first_slot, planned, state)
        return plan.carry_out_first(plan.fallback_kw(), slots)

    def _partners(self, plan: Plan, first_slot: int, slots: int) -> Partners:
        def column(values: list[Any]) -> Any:
            return np.array(values).reshape(-1, 1)

        terms = self._terms.values()
        sells = (plan.cost_model.max_kw > 0) | plan.passes_through
        buys = (plan.cost_model.min_kw < 0) | plan.passes_through
        return Partners(
            list(self._terms),
            [_rank(name) < _rank(self.name) for name in self._terms],
            column([each.can_sell for each in terms]).astype(bool) & sells,
            column([each.can_buy for each in terms]).astype(bool) & buys,
            column([each.sell_cost + each.sell_fee for each in terms]) + np.zeros(slots) + plan.sell_cost,
            column([each.buy_cost + each.buy_fee for each in terms]) + np.zeros(slots) + plan.buy_cost,
        )
