"""What a member would do with no market, dealing with its supplier alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.settings import planned_slots, window_slots
from peerwatt._designs.peer_to_peer.curtailment import Guest, eased, within_limits
from peerwatt._designs.peer_to_peer.graph import Trading
from peerwatt._designs.peer_to_peer.suppliers import Suppliers
from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_agents.designs.peer_to_peer.storage_plan import StoragePlan
from peerwatt_agents.designs.peer_to_peer.supply import with_terms
from peerwatt_agents.participant.role import DeviceState
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.config.process import Terms
from peerwatt_schemas.profile import Flags, Floats

PrivateRecord = dict[str, Floats]


def _record(
    community: Community,
    member: Member,
    slots: int,
    decide: Callable[[HomePlan | StoragePlan, slice], tuple[Floats, Floats]],
) -> PrivateRecord:
    """`decide` gives a window's power and its firm part. Devices plan over the market's windows."""
    length, planned = (
        (window_slots(community), planned_slots(community)) if member.plans_ahead else (slots, slots)
    )
    private_records = []
    state: DeviceState = {}
    for first in range(0, slots, length):
        count = min(planned, slots - first)
        plan = (
            StoragePlan(member, community, first, count, state)
            if member.plans_ahead
            else HomePlan(member, community.slot_hours, first, count, state)
        )
        power_kw, firm_kw = decide(plan, slice(first, first + count))
        result = plan.carry_out_first(power_kw, min(length, count))
        private_records.append(result.private_record | {"firm_kw": firm_kw[:length].tolist()})
        state = result.state
    return {
        name: np.concatenate([private_record[name] for private_record in private_records])
        for name in private_records[0]
    }


def record_alone(
    community: Community, member: Member, buy_price: Floats, sell_price: Floats
) -> PrivateRecord:
    """Over as many slots as there are prices."""
    return _record(
        community, member, len(buy_price), lambda plan, at: plan.without_market(buy_price[at], sell_price[at])
    )


def _steady_kw(
    community: Community, member: Member, alone_kw: Floats, buy_price: Floats, sell_price: Floats
) -> Floats:
    if not member.plans_ahead:
        return alone_kw

    def decide(plan: HomePlan | StoragePlan, at: slice) -> tuple[Floats, Floats]:
        assert isinstance(plan, StoragePlan)
        plan.without_market(buy_price[at], sell_price[at])
        return (plan.steady_kw(buy_price[at], sell_price[at]),) * 2

    return _record(community, member, len(alone_kw), decide)["power_kw"]


def _record_held(community: Community, member: Member, power_kw: Floats) -> PrivateRecord:
    if community.market.horizon_slots:
        # What rolling plans did in the end need not reach the goal of any one of them.
        whole = community.market.model_copy(update={"horizon_slots": None, "window_slots": len(power_kw)})
        community = community.model_copy(update={"market": whole})
    return _record(community, member, len(power_kw), lambda plan, at: (plan.held_to(power_kw[at]),) * 2)


def fees_and_preferences(terms: list[Terms], power_kw: Floats) -> tuple[Floats, Floats]:
    """For an hour of these powers, with each member's own terms: (slots, members)."""
    rates = np.array([[(each.buy_fee, each.sell_fee), (each.buy_cost, each.sell_cost)] for each in terms]).T
    fees, preferences = np.where(power_kw > 0, rates[1, :, None], -rates[0, :, None]) * power_kw
    return fees, preferences


class Alone(NamedTuple):
    """Every member over the first slots. Arrays are (slots, members), and money is for an hour."""

    private_records: list[PrivateRecord]
    prices: Floats
    """Of each member's supplier: for imports, then for exports."""
    terms: list[Terms]
    """With the supplier."""
    slope: float

    def column(self, name: str) -> Floats:
        return np.column_stack([private_record[name] for private_record in self.private_records])

    def energy_cost(self, exchange_kw: Floats) -> Floats:
        """At the posted prices."""
        cost: Floats = -np.where(exchange_kw > 0, self.prices[1], self.prices[0]) * exchange_kw
        return cost

    def bills(self, exchange_kw: Floats) -> Floats:
        """A slope moves everyone's price, as it does in the market."""
        dearer = self.slope * exchange_kw.sum(axis=1, keepdims=True) * exchange_kw
        bills: Floats = (
            self.energy_cost(exchange_kw) + dearer + fees_and_preferences(self.terms, exchange_kw)[0]
        )
        return bills


def dealing_alone(loaded: LoadedCommunity, slots: int) -> Alone:
    """Nobody minds the grid's limits."""
    community, trading = loaded.community, Trading(loaded)
    prices = Suppliers(community).prices(len(community.members), 0, slots)
    terms = [trading.terms(member.name, EXTERNAL_GRID) for member in community.members]
    private_records = [
        record_alone(community, member, *with_terms(prices[0, :, at], prices[1, :, at], terms[at]))
        for at, member in enumerate(community.members)
    ]
    return Alone(private_records, prices, terms, community.external_grid.slope)


def curtailed(loaded: LoadedCommunity, alone: Alone, guests: list[Guest]) -> tuple[Alone, Flags]:
    """The baseline of every gain, and for each slot whether the grid holds in it."""
    community = loaded.community
    wanted_kw, firm_kw = alone.column("power_kw"), alone.column("firm_kw")
    cut_kw, holds = within_limits(loaded, wanted_kw, firm_kw, guests)
    if not holds.all() and any(member.plans_ahead for member in community.members):
        steady_kw = []
        for at, member in enumerate(community.members):
            prices = with_terms(alone.prices[0, :, at], alone.prices[1, :, at], alone.terms[at])
            steady_kw.append(_steady_kw(community, member, wanted_kw[:, at], *prices))
        wanted_kw, firm_kw = eased(loaded, wanted_kw, firm_kw, np.column_stack(steady_kw), guests)
        cut_kw, holds = within_limits(loaded, wanted_kw, firm_kw, guests)
    private_records = [
        own if np.allclose(own["power_kw"], power_kw, 1e-12, 0) else _record_held(community, member, power_kw)
        for member, own, power_kw in zip(community.members, alone.private_records, cut_kw.T, strict=True)
    ]
    return alone._replace(private_records=private_records), holds
