"""A trader that was invited to a running community. What it offers comes from a `Device`."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Protocol

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, QuadraticCost
from peerwatt_agents.designs.peer_to_peer.trader import Plan, Trader
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_schemas.config.process import ProcessConfig, Terms
from peerwatt_schemas.messages.admission import Invitation
from peerwatt_schemas.messages.closing import Outcome
from peerwatt_schemas.messages.window import Clock, Message
from peerwatt_schemas.profile import Floats


class Slot(NamedTuple):
    start: datetime
    hours: float

    @property
    def end(self) -> datetime:
        return self.start + timedelta(hours=self.hours)


class Cleared(NamedTuple):
    """What the ledger holds for one slot."""

    slot: Slot
    power_kw: float
    price: float | None
    """The mean of its contracts' prices, by power. None: it traded nothing."""


class Device(Protocol):
    def cost_model(self, slots: list[Slot], fallback: QuadraticCost) -> CostModel:
        """What it offers in a window; `fallback` when it cannot tell."""

    def cleared(self, slots: list[Cleared]) -> None:
        """The window has closed."""


class _Offer(Plan):
    def __init__(self, cost_model: CostModel) -> None:
        self.cost_model = cost_model

    def carry_out(self, net_kw: Floats) -> WindowResult:
        return WindowResult(
            private_record={"power_kw": net_kw.tolist()}, state={"last_kw": float(net_kw[-1])}
        )


class Guest(Trader):
    def __init__(
        self, config: ProcessConfig, saved: str | None, invitation: Invitation, device: Device
    ) -> None:
        super().__init__(config, saved, dict.fromkeys(invitation.partners, Terms()), self._offer)
        self._device = device
        self._slots: list[Slot] = []
        self._awaited_window: int | None = None

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Clock) and self.name not in (message.guests or ()):
            # With no place yet, it does as an absent member does: says that it is there, and waits.
            message = message.model_copy(update={"absent": [*message.absent, self.name]})
        super().receive(sender, message, now)
        if isinstance(message, Outcome) and message.window == self._awaited_window:
            self._awaited_window = None
            self._pass_on(message)

    def begin(self, clock: Clock, state: DeviceState) -> None:
        length = timedelta(minutes=clock.slot_minutes)
        starts = (clock.start.astimezone(UTC) + length * slot for slot in range(clock.slots))
        self._slots = [
            Slot(start.astimezone(clock.start.tzinfo), clock.slot_minutes / 60) for start in starts
        ]
        self._awaited_window = clock.window
        super().begin(clock, state)

    def go_alone(self, first_slot: int, slots: int, state: DeviceState) -> WindowResult:
        return WindowResult(private_record={}, state=state)

    def _offer(self, first_slot: int, slots: int, state: DeviceState) -> Plan:
        # As for a silent member: it goes on drawing what it last drew, and promises no feed-in.
        held_kw = np.full(slots, min(state.get("last_kw", 0.0), 0.0))
        fallback = QuadraticCost(np.zeros(slots), np.zeros(slots), held_kw, held_kw)
        return _Offer(self._device.cost_model(self._slots, fallback))

    def _pass_on(self, outcome: Outcome) -> None:
        if outcome.status == "silent":
            self.log.warning("window %d closed without this agent", outcome.window)
            return
        cleared = []
        for at, (slot, power_kw) in enumerate(zip(self._slots, outcome.power_kw, strict=False)):
            deals = [(abs(trade.power_kw[at]), trade.price[at]) for trade in outcome.contracts.values()]
            volume_kw = sum(kw for kw, _ in deals)
            price = sum(kw * each for kw, each in deals) / volume_kw if volume_kw else None
            cleared.append(Cleared(slot, power_kw, price))
            at_price = "" if price is None else f" at {price:.4f}"
            self.log.info("%s: %+.3f kW%s", f"{slot.start:%Y-%m-%d %H:%M}", power_kw, at_price)
        self._device.cleared(cleared)
