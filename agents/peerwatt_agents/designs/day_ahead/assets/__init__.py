"""What a member of a day-ahead market owns, and its best answer to prices (Yu et al., section 3.1.1)."""

from peerwatt_agents.designs.day_ahead.assets.asset import Asset, Call
from peerwatt_agents.designs.day_ahead.assets.consumer import Consumer
from peerwatt_agents.designs.day_ahead.assets.renewable import Renewable, is_renewable
from peerwatt_agents.participant.role import DeviceState
from peerwatt_schemas.config.day_ahead import BidderSettings

__all__ = ["Asset", "Call", "asset_for"]


def asset_for(settings: BidderSettings, first_slot: int, slots: int, state: DeviceState) -> Asset:
    member = settings.member
    if member.load is not None:
        return Consumer(settings, first_slot, slots)
    if is_renewable(member):
        return Renewable(settings, first_slot, slots)
    # Imported late: only these two need a solver.
    from peerwatt_agents.designs.day_ahead.assets.plant import Plant
    from peerwatt_agents.designs.day_ahead.assets.storage import Storage

    if member.battery is not None:
        return Storage(settings, member.battery, first_slot, slots, state)
    return Plant(settings, first_slot, slots, state)
