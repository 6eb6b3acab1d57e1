"""The external-grid agent of a community that trades upstream: a supplier below, and a bidder above.

The wholesale signal is the supplier's cost, and what the community then takes is the bidder's answer. So the
two negotiations are one, and the wholesale market learns a net power and nothing else.

The two windows must close on the same power, which takes two phases:

1. The wholesale market wants to close. The bidder holds its final report back, and the supplier is content.
2. The community wants to close. Both give their final report.

If the community moves in between, the bidder objects, and the wholesale window reopens. A community window
that closes with no wholesale agreement is reported as unsettled, and is billed at the posted tariff.
"""

import math
from typing import Any

import numpy as np

from peerwatt_agents.designs.peer_to_peer.external_grid import SupplierPlan
from peerwatt_agents.designs.peer_to_peer.trader import Plan, Trader
from peerwatt_agents.designs.upstream.wholesale_cost import WholesaleCost
from peerwatt_agents.participant.role import DeviceState, Participant, WindowResult
from peerwatt_broker.role import Effect, Refused, Send
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.community.upstream import UplinkSettings
from peerwatt_schemas.config.process import ExternalGridSettings, ProcessConfig
from peerwatt_schemas.messages.window import Clock, Estimate, Message, Report, Signal, Status, Trade
from peerwatt_schemas.profile import Floats, values

_PATIENCE_ROUNDS = 10
"""A signal is answered when the community has settled, or after this many estimates from each partner."""
_SAME_SHARE = 1e-4
"""Of the largest exchange: powers that differ by less are the same."""


class Supplier(Trader):
    """The community's side."""

    bidder: "Bidder"

    def __init__(self, config: ProcessConfig, saved: str | None, uplink: UplinkSettings) -> None:
        settings = ExternalGridSettings.model_validate(config.settings)
        super().__init__(config, saved, settings.partners, self._wholesale_plan)
        self._posted, self._uplink = settings.supplier, uplink
        self.first_slot: int | None = None
        """Of the window that has begun, in the upstream's slots."""
        self.rounds = 0.0
        """Since the latest wholesale signal."""
        self._heard_from: set[str] = set()
        self._content = False

    @property
    def idle(self) -> bool:
        return self._negotiation.idle and not self._negotiation.unsettled

    @property
    def closing(self) -> bool:
        return self.clock is not None and self.clock.phase != "open"

    @property
    def offer_kw(self) -> Floats:
        """What the community feeds into the wholesale market."""
        mean_kw: Floats = self._negotiation.net_kw.reshape(-1, self._uplink.ratio).mean(axis=1)
        return -mean_kw

    def reprice(self, signal: Signal) -> None:
        cost, rate = self._plan.cost_model, self._uplink.exchange_rate or 1.0
        if not isinstance(cost, WholesaleCost):
            return
        tariff, target_kw, weight = np.array((signal.tariff, signal.target_kw, signal.weight))
        # The signal's cost of feeding in P, with P turned into what is supplied to the community.
        cost.a, cost.b = rate * weight, rate * (weight * target_kw - tariff)
        self._negotiation.reconsider()
        self.rounds = 0.0

    def begin(self, clock: Clock, state: DeviceState) -> None:
        super().begin(clock, state)
        self.first_slot = clock.first_slot // self._uplink.ratio
        self.rounds = 0.0
        self.bidder.pass_signal_on()

    def hear(self, sender: str, message: Message, now: float) -> None:
        super().hear(sender, message, now)
        if isinstance(message, Estimate):
            # Whoever speaks twice has begun another round.
            if sender in self._heard_from:
                self.rounds += 1
                self._heard_from.clear()
            self._heard_from.add(sender)

    def work(self, now: float) -> tuple[list[Effect], bool, float]:
        effects, news, wake_at = super().work(now)
        was_content, self._content = self._content, self.bidder.agreed or self.bidder.too_late
        return effects, news or self._content != was_content, wake_at

    def report_fields(self, final: bool) -> dict[str, Any]:
        fields = super().report_fields(final)
        if final and not self.bidder.agreed:
            fields["unsettled"] = list(range(len(fields["power_kw"])))
        return fields | {"idle": fields["idle"] and (self.bidder.agreed or self.bidder.too_late)}

    def _wholesale_plan(self, first_slot: int, slots: int, state: DeviceState) -> Plan:
        plan, uplink = SupplierPlan(self._posted, first_slot, slots), self._uplink
        if uplink.isolated:
            return plan
        # Until the first signal, the posted tariff stands in for the wholesale price.
        posted = values(self._posted.import_price, first_slot, slots) - uplink.import_charge
        plan.cost_model = WholesaleCost(uplink.ratio, posted.reshape(-1, uplink.ratio).mean(axis=1))
        plan.sell_cost, plan.buy_cost = uplink.import_charge, uplink.export_charge
        return plan


class Bidder(Participant):
    """The wholesale market's side."""

    def __init__(self, config: ProcessConfig, saved: str | None, supplier: Supplier) -> None:
        super().__init__(config, saved)
        self._supplier = supplier
        self._first_slot: int | None = None
        self._signal: Signal | None = None
        self._answered: int | None = None
        self._offer_kw = np.zeros(0)
        self._idle = False
        self._held: Clock | None = None
        """A call to close, which waits for the community."""
        self._committed: int | None = None
        """The first slot of the window that both markets have agreed to close."""

    @property
    def agreed(self) -> bool:
        """The wholesale market has accepted what the community takes in its current window."""
        supplier = self._supplier
        return self._committed == supplier.first_slot or (self._held is not None and self._stands())

    @property
    def too_late(self) -> bool:
        """The wholesale market has gone past the community's window."""
        return self.clock is not None and self.clock.first_slot > (self._supplier.first_slot or 0)

    def pass_signal_on(self) -> None:
        if self._signal is not None and self._in_step() and not self._supplier.closing:
            self._supplier.reprice(self._signal)

    def receive(self, sender: str, message: Message, now: float) -> None:
        clock = self.clock
        if isinstance(message, Clock) and message.run == self._run and clock is not None:
            said, known = (message.window, message.revision), (clock.window, clock.revision)
            if said == known and (message.phase, clock.phase) == ("closing", "open"):
                self._held = message
                return
            if said > known:
                self._held = None
        super().receive(sender, message, now)

    def step(self, now: float) -> list[Effect]:
        supplier = self._supplier
        if self._held is not None and (supplier.closing or not self._stands()):
            self._idle = self._stands() or not self._following()
            if self._stands():
                self._committed = self._first_slot
            held, self._held = self._held, None
            super().receive(COORDINATOR, held, now)
        effects = super().step(now)
        self.finished |= supplier.finished
        if self._answered is not None or (self.clock is not None and self.clock.phase != "open"):
            return effects
        # The first offer sets the scale of the wholesale negotiation, so until there is one, only show life.
        alive = Send(Status(run=self._run, state="online"))
        return [
            alive if isinstance(each, Send) and isinstance(each.message, Report) else each for each in effects
        ]

    def begin(self, clock: Clock, state: DeviceState) -> None:
        if clock.first_slot != self._first_slot:
            self._offer_kw = np.zeros(clock.slots)
        self._first_slot, self._signal, self._answered, self._idle = clock.first_slot, None, None, False

    def revise(self, clock: Clock) -> None:
        """Who else takes part makes no difference to the community."""

    def hear(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Signal) and message.seq > (self._signal.seq if self._signal else 0):
            columns = (message.tariff, message.target_kw, message.weight)
            if None in columns or message.slots != list(range(len(self._offer_kw))):
                raise Refused("a day-ahead signal needs a tariff, a target and a weight for every slot")
            self._signal = message
            self.pass_signal_on()

    def work(self, now: float) -> tuple[list[Effect], bool, float]:
        supplier, asked = self._supplier, self._signal.seq if self._signal else 0
        before = self._answered, self._idle
        moved = False
        if self._following():
            idle = supplier.idle
            if (idle and not self._stands()) or (
                asked != self._answered and (idle or supplier.rounds >= _PATIENCE_ROUNDS)
            ):
                self._offer_kw, self._answered, moved = supplier.offer_kw, asked, True
            self._idle = idle
        elif supplier.first_slot is not None and supplier.first_slot >= (self._first_slot or 0):
            # The community has had its final report on these slots, so its power is what it is.
            self._answered, self._idle = asked, True
        return [], moved or before != (self._answered, self._idle), math.inf

    def report_fields(self, final: bool) -> dict[str, Any]:
        return {
            "signal": self._answered or 0,
            "power_kw": self._offer_kw.tolist(),
            "idle": self._idle,
            "rounds": [self._answered or 0] * len(self._offer_kw) if final else None,
        }

    def conclude(self) -> tuple[dict[str, Any], WindowResult]:
        price = np.zeros_like(self._offer_kw)
        if signal := self._signal:
            tariff, target_kw, weight = np.array((signal.tariff, signal.target_kw, signal.weight))
            price = weight * (target_kw - self._offer_kw) - tariff
        trade = Trade(power_kw=self._offer_kw.tolist(), price=price.tolist())
        return {"trades": {COORDINATOR: trade}}, WindowResult(private_record={}, state={})

    def go_alone(self, first_slot: int, slots: int, state: DeviceState) -> WindowResult:
        return WindowResult(private_record={}, state={})

    def _in_step(self) -> bool:
        return self._first_slot is not None and self._first_slot == self._supplier.first_slot

    def _following(self) -> bool:
        """The community is still negotiating the same slots."""
        return self._in_step() and not self._supplier.closing

    def _stands(self) -> bool:
        """The community has settled, on the power that was last offered."""
        if not (self._in_step() and self._supplier.idle):
            return False
        gap_kw = np.abs(self._supplier.offer_kw - self._offer_kw).max()
        return bool(gap_kw <= _SAME_SHARE * np.abs(self._offer_kw).max())


def create_pair(
    config: ProcessConfig, saved: str | None, saved_upstream: str | None
) -> tuple[Supplier, Bidder]:
    assert config.upstream is not None
    supplier = Supplier(config, saved, UplinkSettings.model_validate(config.upstream.settings))
    supplier.bidder = Bidder(config.upstream, saved_upstream, supplier)
    return supplier, supplier.bidder
