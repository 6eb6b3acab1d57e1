"""The role of a member: a trader whose plan comes from its own entry in the community file."""

from functools import partial
from typing import TYPE_CHECKING, Any

from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel
from peerwatt_agents.designs.peer_to_peer.negotiation.partners import Partners
from peerwatt_agents.designs.peer_to_peer.negotiation.posted import PriceTaking
from peerwatt_agents.designs.peer_to_peer.negotiation.proportional import ProportionalOpening
from peerwatt_agents.designs.peer_to_peer.negotiation.quotes import QuotedOpening, largest_kw
from peerwatt_agents.designs.peer_to_peer.supply import Supply
from peerwatt_agents.designs.peer_to_peer.trader import Plan, Trader
from peerwatt_agents.participant.role import DeviceState
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.config.process import ProcessConfig, ProsumerSettings
from peerwatt_schemas.messages.window import Clock

if TYPE_CHECKING:
    from peerwatt_agents.designs.peer_to_peer.storage_plan import StoragePlan


class Prosumer(Trader):
    def __init__(self, config: ProcessConfig, saved: str | None) -> None:
        self._settings = settings = ProsumerSettings.model_validate(config.settings)
        super().__init__(config, saved, settings.partners, self._own_plan)
        self._supply: Supply | None = None
        if settings.opening == "secret":
            self.open_in_secret(settings.seed)

    def report_fields(self, final: bool) -> dict[str, Any]:
        stated = self._supply.stated(self._negotiation.steering) if final and self._supply else {}
        return super().report_fields(final) | stated

    def _opening(self, clock: Clock, cost_model: CostModel) -> QuotedOpening | None:
        size_kw = largest_kw(cost_model) or 1.0
        if manager := self._settings.takes_prices_of:
            return PriceTaking(list(self._terms), size_kw, clock.slots, manager)
        if self._settings.opening != "proportional":
            return super()._opening(clock, cost_model)
        outside = [*(clock.guests or ()), *self._settings.attached]
        return ProportionalOpening(list(self._terms), outside, size_kw, clock.slots)

    def _own_plan(self, first_slot: int, slots: int, state: DeviceState) -> "HomePlan | StoragePlan":
        settings = self._settings
        if settings.member.plans_ahead and settings.calendar:
            from peerwatt_agents.designs.peer_to_peer.storage_plan import StoragePlan

            return StoragePlan(settings.member, settings.calendar, first_slot, slots, state)
        return HomePlan(settings.member, settings.slot_minutes / 60, first_slot, slots, state)

    def _partners(self, plan: Plan, first_slot: int, slots: int) -> Partners:
        partners = super()._partners(plan, first_slot, slots)
        if supplier := self._settings.supplier:
            alone = partial(self._own_plan, first_slot, slots, self._memory.state)
            self._supply = Supply(supplier, self._terms[EXTERNAL_GRID], first_slot, slots, alone)
            self._supply.apply(partners, plan.cost_model)
        return partners


create = Prosumer
