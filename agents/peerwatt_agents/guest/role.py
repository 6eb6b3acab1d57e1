"""A trader that was invited to a running community. What it offers comes from a `Device`."""

from typing import Any

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.designs.peer_to_peer.trader import Plan, Trader
from peerwatt_agents.guest.agreement import as_booked, planned
from peerwatt_agents.guest.device import Agreement, Device, Offer, Slot, slots_from
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_schemas.base import ESTIMATE_MINUTES
from peerwatt_schemas.config.process import ProcessConfig, Terms
from peerwatt_schemas.messages.admission import Invitation
from peerwatt_schemas.messages.bill import Bill
from peerwatt_schemas.messages.closing import Outcome
from peerwatt_schemas.messages.horizon import Horizon
from peerwatt_schemas.messages.window import Clock, Message
from peerwatt_schemas.profile import Floats


class OfferedPlan(Plan):
    def __init__(self, offer: Offer, first_slot: int, state: DeviceState) -> None:
        self.offer, self.cost_model = offer, offer.cost_model
        self._estimated_since = state.get("estimated_since", first_slot)
        self._net_kw = np.zeros(0)

    def carry_out(self, net_kw: Floats) -> WindowResult:
        self._net_kw = net_kw
        state = {"estimated_since": self._estimated_since} if self.offer.estimated else {}
        return WindowResult(
            private_record={"power_kw": net_kw.tolist()}, state=state | self.state_after(len(net_kw))
        )

    def state_after(self, slots: int) -> DeviceState:
        return {"last_kw": float(self._net_kw[slots - 1])}


class Guest(Trader):
    _plan: OfferedPlan

    def __init__(
        self, config: ProcessConfig, saved: str | None, invitation: Invitation, device: Device
    ) -> None:
        super().__init__(config, saved, dict.fromkeys(invitation.partners, Terms()), self._offer)
        self._device = device
        self._slots: list[Slot] = []
        self._concluded: tuple[int, Agreement] | None = None
        self._awaited: set[int] = set()
        self._billed_slots = -1
        self._marks_estimates = False
        """The recorder of the first release drops a position that is marked."""

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Bill):
            self._note_bill(message)
            return
        if isinstance(message, Clock) and not self.has_place(message):
            # With no place yet, it does as an absent member does: says that it is there, and waits.
            message = message.model_copy(update={"absent": [*message.absent, self.name]})
        self._marks_estimates |= isinstance(message, Horizon)
        super().receive(sender, message, now)
        if isinstance(message, Outcome) and message.window in self._awaited:
            self._awaited = {window for window in self._awaited if window > message.window}
            self._pass_on(message)

    def has_place(self, clock: Clock) -> bool:
        return self.name in (clock.guests or ())

    def begin(self, clock: Clock, state: DeviceState) -> None:
        self._slots = slots_from(clock.start, clock.slot_minutes, clock.slots)
        # The next clock can overtake the outcome.
        self._awaited = {max(self._awaited, default=clock.window), clock.window}
        super().begin(clock, state)

    def hear(self, sender: str, message: Message, now: float) -> None:
        # Until its report shows that it looks ahead, and the window opens again, it is sent too few slots.
        clock = self.clock
        if not (clock and clock.slots_with(self.name) < clock.slots):
            super().hear(sender, message, now)

    def report_fields(self, final: bool) -> dict[str, Any]:
        asks = isinstance(self.clock, Horizon) and self._device.looks_ahead
        return super().report_fields(final) | {"wants_horizon": asks or None}

    def conclude(self) -> tuple[dict[str, Any], WindowResult]:
        fields, result = super().conclude()
        negotiation, offer = self._negotiation, self._plan.offer
        plan, count = planned(self._slots, negotiation, self._terms, offer), negotiation.booked_slots
        self._concluded = negotiation.window, Agreement(plan[:count], plan[count:], bool(offer.estimated))
        return fields | {"estimated": offer.estimated if self._marks_estimates else None}, result

    def go_alone(self, first_slot: int, slots: int, state: DeviceState) -> WindowResult:
        # The coordinator has estimated these slots, and that time counts too.
        return WindowResult(private_record={}, state={"estimated_since": first_slot} | state)

    def _offer(self, first_slot: int, slots: int, state: DeviceState) -> Plan:
        minutes = round(self._slots[0].hours * 60)
        since = first_slot + np.arange(slots) - state.get("estimated_since", first_slot)
        in_time = since * minutes < ESTIMATE_MINUTES

        def estimate(power_kw: Floats) -> QuadraticCost:
            # As for a silent member: a draw for a bounded time, and no promise of any feed-in.
            held_kw = np.where(in_time, np.minimum(power_kw, 0.0), 0.0)
            return QuadraticCost(np.zeros(slots), np.zeros(slots), held_kw, held_kw)

        offer = self._device.offer(self._slots, estimate(np.full(slots, state.get("last_kw", 0.0))))
        if offer.estimated:
            offer.cost_model = estimate(offer.cost_model.max_kw)
        return OfferedPlan(offer, first_slot, state)

    def _note_bill(self, bill: Bill) -> None:
        billed_slots = bill.first_slot + len(bill.energy)
        if bill.run != self._run or billed_slots < self._billed_slots:
            return
        if bill.excluded and billed_slots > self._billed_slots:
            self.log.warning("the coordinator excluded this agent from a window: %s", bill.excluded)
        self._billed_slots, self._marks_estimates = billed_slots, True
        self._device.billed(bill)

    def _pass_on(self, outcome: Outcome) -> None:
        if outcome.status == "silent":
            self.log.warning("window %d closed without this agent", outcome.window)
            self._device.left_out()
        elif self._concluded and self._concluded[0] == outcome.window:
            agreement = self._concluded[1]
            booked = as_booked(agreement.booked, outcome)
            for entry in booked:
                self.log.info(
                    "%s: %+.3f kW%s%s",
                    f"{entry.slot.start:%Y-%m-%d %H:%M}",
                    entry.power_kw,
                    "" if entry.price is None else f" at {entry.price:.4f}",
                    " (estimated)" * agreement.estimated,
                )
            self._device.cleared(agreement._replace(booked=booked))
