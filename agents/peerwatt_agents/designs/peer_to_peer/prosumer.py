"""The role of a member: a trader whose plan comes from its own entry in the community file."""

from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_agents.designs.peer_to_peer.trader import Plan, Trader
from peerwatt_agents.participant.role import DeviceState
from peerwatt_schemas.config.process import ProcessConfig, ProsumerSettings


def create(config: ProcessConfig, saved: str | None) -> Trader:
    settings = ProsumerSettings.model_validate(config.settings)

    def plan(first_slot: int, slots: int, state: DeviceState) -> Plan:
        if settings.member.plans_ahead and settings.calendar:
            from peerwatt_agents.designs.peer_to_peer.storage_plan import StoragePlan

            return StoragePlan(settings.member, settings.calendar, first_slot, slots, state)
        return HomePlan(settings.member, settings.slot_minutes / 60, first_slot, slots, state)

    trader = Trader(config, saved, settings.partners, plan)
    if settings.opening == "secret":
        trader.open_in_secret(settings.seed)
    return trader
