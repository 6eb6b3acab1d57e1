"""What a member would do with no market, dealing with the external grid alone."""

from typing import NamedTuple

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.settings import window_slots
from peerwatt._designs.peer_to_peer.graph import Trading
from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_agents.designs.peer_to_peer.storage_plan import StoragePlan
from peerwatt_agents.participant.role import DeviceState
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.profile import Floats, values


def record_alone(
    community: Community, member: Member, buy_price: Floats, sell_price: Floats
) -> dict[str, Floats]:
    """Over as many slots as there are prices. Devices plan over the same windows as in the market."""
    slots = len(buy_price)
    length = window_slots(community) if member.plans_ahead else slots
    private_records = []
    state: DeviceState = {}
    for first in range(0, slots, length):
        count, window = min(length, slots - first), slice(first, first + length)
        plan = (
            StoragePlan(member, community, first, count, state)
            if member.plans_ahead
            else HomePlan(member, community.slot_hours, first, count, state)
        )
        result = plan.carry_out(plan.without_market_kw(buy_price[window], sell_price[window]))
        private_records.append(result.private_record)
        state = result.state
    return {
        name: np.concatenate([private_record[name] for private_record in private_records])
        for name in private_records[0]
    }


class Alone(NamedTuple):
    """Money is for an hour of each slot, over all members."""

    power_kw: Floats
    """(slots, members)"""
    trade_cost: Floats
    """Imports less exports, at the posted prices."""
    preferences_and_fees: Floats
    private_records: list[dict[str, Floats]]


def dealing_alone(loaded: LoadedCommunity, slots: int) -> Alone:
    """Every member over the first slots. Nobody minds the grid's limits."""
    supplier, trading = loaded.community.external_grid, Trading(loaded)
    import_price, export_price = (
        values(each, 0, slots) for each in (supplier.import_price, supplier.export_price)
    )
    private_records, preferences_and_fees = [], np.zeros(slots)
    for member in loaded.community.members:
        terms = trading.terms(member.name, EXTERNAL_GRID)
        on_buying, on_selling = terms.buy_cost + terms.buy_fee, terms.sell_cost + terms.sell_fee
        private_record = record_alone(
            loaded.community, member, import_price + on_buying, export_price - on_selling
        )
        preferences_and_fees += (
            np.where(private_record["power_kw"] > 0, on_selling, -on_buying) * private_record["power_kw"]
        )
        private_records.append(private_record)
    power_kw = np.array([private_record["power_kw"] for private_record in private_records])
    trade_cost = -(np.where(power_kw > 0, export_price, import_price) * power_kw).sum(axis=0)
    return Alone(power_kw.T, trade_cost, preferences_and_fees, private_records)
