"""A member of the community file that runs in its own home. The recorder tells it its terms."""

from typing import Any

from peerwatt_agents.designs.peer_to_peer.negotiation.partners import Partners
from peerwatt_agents.designs.peer_to_peer.supply import Supply
from peerwatt_agents.designs.peer_to_peer.trader import Plan
from peerwatt_agents.guest.device import Device
from peerwatt_agents.guest.role import Guest, OfferedPlan
from peerwatt_broker.role import Refused, Send
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.messages.admission import Invitation
from peerwatt_schemas.messages.terms import MemberTerms
from peerwatt_schemas.messages.window import Clock, Message, Status


class AttachedMember(Guest):
    def __init__(
        self, config: ProcessConfig, saved: str | None, invitation: Invitation, device: Device
    ) -> None:
        super().__init__(config, saved, invitation, device)
        self._told: MemberTerms | None = None
        self._held: dict[str, Clock] = {}
        """The latest clock of each kind that came before its terms."""
        self._supply: Supply | None = None
        self._marks_estimates = True

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, MemberTerms):
            self._note_terms(message, now)
        elif isinstance(message, Clock) and self._lacks_terms(message):
            self._held[message.kind] = message
            self._effects.append(Send(Status(run=self._run, state="online", lacks_terms=True)))
        else:
            super().receive(sender, message, now)

    def has_place(self, clock: Clock) -> bool:
        return True

    def report_fields(self, final: bool) -> dict[str, Any]:
        stated = self._supply.stated(self._negotiation.steering) if final and self._supply else {}
        return super().report_fields(final) | stated

    def _lacks_terms(self, clock: Clock) -> bool:
        negotiated = clock.run == self._run and clock.phase in ("open", "closing")
        return negotiated and (self._told is None or self._told.first_slot < clock.first_slot)

    def _note_terms(self, told: MemberTerms, now: float) -> None:
        if told.run != self._run or (self._told and told.first_slot < self._told.first_slot):
            return
        if EXTERNAL_GRID not in told.terms.partners:
            raise Refused("it leaves out the external grid")
        self._told, self._standing_terms = told, told.terms.partners
        self._device.connected(told.terms.connection_kw)
        held, self._held = self._held, {}
        # Whoever has followed the horizon ignores the plain clock.
        for kind in sorted(held, reverse=True):
            self.receive("", held[kind], now)

    def _partners(self, plan: Plan, first_slot: int, slots: int) -> Partners:
        partners, self._supply = super()._partners(plan, first_slot, slots), None
        if self._told and (supplier := self._told.terms.supplier) and isinstance(plan, OfferedPlan):
            self._supply = Supply(supplier, self._terms[EXTERNAL_GRID], 0, slots, lambda: plan.offer)
            self._supply.apply(partners, plan.cost_model)
        return partners


def agent_for(config: ProcessConfig, saved: str | None, invitation: Invitation, device: Device) -> Guest:
    return (AttachedMember if invitation.member else Guest)(config, saved, invitation, device)
