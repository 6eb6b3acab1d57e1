"""The community's side of an external-grid agent that trades upstream: it sells at the wholesale price."""

import math
from typing import Any

import numpy as np

from peerwatt_agents.designs.peer_to_peer.external_grid import QuotingSupplier, SupplierPlan
from peerwatt_agents.designs.peer_to_peer.trader import Plan
from peerwatt_agents.designs.upstream.response import Point, Question, price_band
from peerwatt_agents.designs.upstream.wholesale_cost import WholesaleCost
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_broker.role import Effect
from peerwatt_schemas.community.upstream import UplinkSettings
from peerwatt_schemas.config.process import ExternalGridSettings, ProcessConfig
from peerwatt_schemas.messages.window import Clock, Message, Quote, Signal
from peerwatt_schemas.profile import Floats, values

NUMBERS_PER_LIFE = 10**6
_SAME_SHARE = 1e-4
_FIRM_QUESTIONS = 12
"""A community whose power jumps at some price needs a question with a slope to stop half way."""


class Supplier(QuotingSupplier):
    def __init__(self, config: ProcessConfig, saved: str | None, uplink: UplinkSettings) -> None:
        settings = ExternalGridSettings.model_validate(config.settings)
        # A secret opening must not begin on a price that will not hold.
        quotes = settings.quotes and uplink.quotes
        super().__init__(config, saved, settings.model_copy(update={"quotes": quotes}))
        self._planner, self._uplink = self._wholesale_plan, uplink
        self.slots: range | None = None
        """Of the window that has begun, in the upstream's slots."""
        self.question: Question | None = None
        self.agreed = False
        """The wholesale market has closed these slots on what the community takes."""
        self.released = False
        """The wholesale market has closed them, with the community or without."""
        self.levelled: Question | None = None
        """Takes the question's place if the community moves away from the agreed power after that."""
        self.heard_at = -math.inf
        """When the community's clock last beat."""
        self._number = self.life * NUMBERS_PER_LIFE
        self._settled_kw: Floats | None = None
        self._said: int | None = None
        self._questions = 0
        self._first_price = self._quoted_price = np.zeros(0)
        self._revision: int | None = None

    @property
    def closing(self) -> bool:
        return self.clock is not None and self.clock.phase != "open"

    @property
    def offer_kw(self) -> Floats:
        """What the community feeds into the wholesale market."""
        mean_kw: Floats = self._negotiation.net_kw.reshape(-1, self._uplink.ratio).mean(axis=1)
        return -mean_kw

    @property
    def settled_as(self) -> int | None:
        """Another number each time that the community has settled, its grid check included."""
        return self._number if self._settled_kw is not None and self._negotiation.idle else None

    @property
    def answer(self) -> Point:
        offer_kw = self.offer_kw
        if self.question is None:
            return Point(self._first_price, offer_kw)
        return Point(self.question.price_at(offer_kw), offer_kw)

    @property
    def reference_price(self) -> float:
        return self._settings.supplier.reference_price

    @property
    def asks_firmly(self) -> bool:
        """The next question should have no slope."""
        return self._uplink.requotes and self._questions < _FIRM_QUESTIONS and self._is_firm

    @property
    def _is_firm(self) -> bool:
        return self.question is None or (self._uplink.requotes and not self.question.slope.any())

    def ask(self, question: Question) -> None:
        """Makes this the agent's cost, and the community negotiates again."""
        self.question = question
        self._questions += 1
        self._apply()

    def begin(self, clock: Clock, state: DeviceState) -> None:
        super().begin(clock, state)
        ratio = self._uplink.ratio
        slots = range(clock.first_slot // ratio, (clock.first_slot + clock.slots) // ratio)
        if slots != self.slots:
            self.slots, self.question, self.levelled, self._questions = slots, None, None, 0
            self.agreed = self.released = False
        self._apply()

    def revise(self, clock: Clock) -> None:
        super().revise(clock)
        self._unsettle()

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Clock) and message.run == self._run:
            self.heard_at = now
        super().receive(sender, message, now)

    def hear(self, sender: str, message: Message, now: float) -> None:
        super().hear(sender, message, now)
        told = isinstance(message, Signal) and message.settled and message.settled.report == self._number
        if told and self._settled_kw is None:
            self._settled_kw = self._negotiation.net_kw.copy()

    def work(self, now: float) -> tuple[list[Effect], bool, float]:
        if self.levelled and self.settled_as is not None and self._leaves_agreed_price:
            self.ask(self.levelled)
        effects, news, wake_at = super().work(now)
        if (before_kw := self._settled_kw) is not None:
            moved_kw = np.abs(self._negotiation.net_kw - before_kw).max()
            if moved_kw > _SAME_SHARE * np.abs(before_kw).max():
                self._unsettle()
        # A quiet community must not slow the wholesale rounds down.
        self.correspondents = 0 if self._settled_kw is not None else len(self._terms)
        return effects, news or self._said != self._provisional, wake_at

    def report_fields(self, final: bool) -> dict[str, Any]:
        self._said = self._provisional
        fields = super().report_fields(final) | {"provisional": self._said}
        if final and (not self.agreed or self._leaves_agreed_price):
            fields["unsettled"] = list(range(len(self._negotiation.net_kw)))
        return fields

    def conclude(self) -> tuple[dict[str, Any], WindowResult]:
        fields, result = super().conclude()
        counted: list[float] = [self._questions] * len(self._negotiation.net_kw)
        return fields, WindowResult(private_record={"renegotiations": counted}, state=result.state)

    @property
    def _provisional(self) -> int | None:
        return None if self.released and not self._leaves_agreed_price else self._number

    @property
    def _leaves_agreed_price(self) -> bool:
        """The question's slope would bill the members a price at which the wholesale market did not clear."""
        if self.levelled is None:
            return False
        price, power_kw = self.answer
        agreed = self.levelled.price_at(power_kw)
        return bool((np.abs(price - agreed) > 2 * price_band(agreed, self.reference_price)).any())

    def _unsettle(self) -> None:
        self._number, self._settled_kw = self._number + 1, None

    def _apply(self) -> None:
        cost = self._plan.cost_model
        if self.question and isinstance(cost, WholesaleCost):
            if self._is_firm:
                self._requote(self.question.price)
            else:
                cost.a, cost.b = self.question.slope, self.question.price - self._quoted_price
                self._negotiation.partners = self._negotiation.partners._replace(quoted=None)
            self._negotiation.reconsider()
        self._unsettle()
        # Also with no question, for after a restart the managers hold the prices of an earlier life.
        self._revision = self._number if self._uplink.requotes else None

    def _requote(self, price: Floats) -> None:
        rise, self._quoted_price = (price - self._quoted_price).repeat(self._uplink.ratio), price
        plan, partners = self._plan, self._negotiation.partners
        plan.sell_cost, plan.buy_cost = plan.sell_cost + rise, plan.buy_cost - rise
        partners.sell_cost[:] += rise
        partners.buy_cost[:] -= rise

    def _moving(self) -> list[int]:
        """A quote holds only until the wholesale market has named a price that moves with the power."""
        return super()._moving() if self._is_firm else list(range(len(self._negotiation.net_kw)))

    def _owes_quote(self, name: str) -> bool:
        return self._revision is not None or super()._owes_quote(name)

    def _quote(self, name: str, moving: list[int]) -> Quote:
        if name in self._standing:
            return super()._quote(name, moving).model_copy(update={"revision": self._revision})
        # An attached member may run a release that knows no revisions.
        return super()._quote(name, list(range(len(self._negotiation.net_kw))) if self.question else moving)

    def _wholesale_plan(self, first_slot: int, slots: int, state: DeviceState) -> Plan:
        posted, uplink = self._settings.supplier, self._uplink
        plan = SupplierPlan(posted, first_slot, slots)
        # Until the first question, the posted tariff stands in for the wholesale price.
        price = values(posted.import_price, first_slot, slots) - uplink.import_charge
        self._first_price = self._quoted_price = price.reshape(-1, uplink.ratio).mean(axis=1)
        if not uplink.isolated:
            price = self._first_price.repeat(uplink.ratio)
            plan.cost_model = WholesaleCost(uplink.ratio, np.zeros_like(self._first_price))
            plan.sell_cost, plan.buy_cost = price + uplink.import_charge, uplink.export_charge - price
        return plan
