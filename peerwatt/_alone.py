"""What a member would do with no market, dealing with the external grid alone."""

import numpy as np

from peerwatt._designs.common import window_slots
from peerwatt_agents.attendant import DeviceState
from peerwatt_agents.prosumer import HomePlan
from peerwatt_agents.storage_plan import StoragePlan
from peerwatt_schemas.community import Community
from peerwatt_schemas.member import Member
from peerwatt_schemas.profile import Floats


def diary_alone(
    community: Community, member: Member, buy_price: Floats, sell_price: Floats
) -> dict[str, Floats]:
    """Over as many slots as there are prices. Devices plan over the same windows as in the market."""
    slots = len(buy_price)
    length = window_slots(community) if member.plans_ahead else slots
    diaries = []
    state: DeviceState = {}
    for first in range(0, slots, length):
        count, window = min(length, slots - first), slice(first, first + length)
        plan = (
            StoragePlan(member, community, first, count, state)
            if member.plans_ahead
            else HomePlan(member, community.slot_hours, first, count, state)
        )
        conduct = plan.carry_out(plan.without_market_kw(buy_price[window], sell_price[window]))
        diaries.append(conduct.diary)
        state = conduct.state
    return {name: np.concatenate([diary[name] for diary in diaries]) for name in diaries[0]}
