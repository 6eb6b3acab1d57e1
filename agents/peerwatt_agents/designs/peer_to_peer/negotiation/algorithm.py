"""Where a negotiation algorithm plugs in."""

import importlib
from typing import Any, NamedTuple, Protocol

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.partner_demand import PartnerDemand
from peerwatt_broker.role import Refused
from peerwatt_schemas.profile import Flags, Floats, Indices

NEGLIGIBLE_KW = 1e-8
_FIRM_TILT = 1e-6
"""A firm price gives by this share over the trader's size, so that ties have one answer."""

ALGORITHMS = {
    "admm": "peerwatt_agents.designs.peer_to_peer.negotiation.admm",
    "rci": "peerwatt_agents.designs.peer_to_peer.negotiation.rci",
    "rci-printed": "peerwatt_agents.designs.peer_to_peer.negotiation.rci_printed",
}
"""Each module has `create(partners, slots, reference_price)`, which is called for each window."""


class FirmPrices(NamedTuple):
    """One partner takes any power at the prices that it has quoted. Arrays cover the slots still moving."""

    row: int
    holds: Flags
    import_price: Floats
    export_price: Floats
    size_kw: float
    """Of the trader."""


class Estimates(NamedTuple):
    """The trades in the slots that are still moving. Arrays are (partners, those slots)."""

    slots: Indices
    answered: Flags
    """For each partner: it has spoken since the last proposal."""
    own_kw: Floats
    own_price: Floats
    heard_kw: Floats
    """The partner's estimate, with the sign turned to this end's view."""
    heard_price: Floats
    can_sell: Flags
    can_buy: Flags
    sell_cost: Floats
    buy_cost: Floats
    first_kw: Floats | None = None
    """The size of each trade until it has one of its own, in every slot. By default, the trader's size."""
    firm: FirmPrices | None = None


class Proposal(NamedTuple):
    """The next estimates, and what the trader needs to judge them."""

    power_kw: Floats
    price: Floats
    best_at: Floats
    """The price at which `power_kw` would be this end's best choice. At the optimum, the partner's price."""
    net_kw: Floats
    marginal: Floats
    stopped: Flags | None = None
    """For an algorithm with a stop rule of its own: where it says no more, agreed or not."""


class Learnt(Protocol):
    """What an algorithm has learnt of each trade. A rolling horizon hands it on to the next window."""

    def inherit(self, rows: list[int], last: Any, cells: tuple[Indices, Indices]) -> None: ...

    def forget(self, cells: Flags) -> None: ...


class Algorithm(Protocol):
    @property
    def penalty(self) -> Learnt | None: ...

    def propose(self, estimates: Estimates, cost_model: CostModel, steering: Steering) -> Proposal: ...


def create_algorithm(name: str, partners: int, slots: int, reference_price: float) -> Algorithm:
    if name not in ALGORITHMS:
        raise Refused(f"the algorithm {name!r} is unknown to this version")
    algorithm: Algorithm = importlib.import_module(ALGORITHMS[name]).create(partners, slots, reference_price)
    return algorithm


def proximal_step(
    estimates: Estimates,
    cost_model: CostModel,
    steering: Steering,
    near_kw: Floats,
    price: Floats,
    penalty: Floats,
) -> Proposal:
    """Minimise C(Σp) + Σ [(c − price)·p + penalty/2·(p − near_kw)²] within bounds and signs, exactly."""
    intercept, slope = price + penalty * near_kw, 1 / penalty
    sell_below, buy_above = intercept - estimates.sell_cost, intercept + estimates.buy_cost
    if firm := estimates.firm:
        row, holds = firm.row, firm.holds
        np.copyto(sell_below[row], firm.export_price - estimates.sell_cost[row], where=holds)
        np.copyto(buy_above[row], firm.import_price + estimates.buy_cost[row], where=holds)
        typical_price = float(np.abs([firm.import_price, firm.export_price]).max()) or 1.0
        slope[row, holds] = firm.size_kw / (_FIRM_TILT * typical_price)
    partner_demand = PartnerDemand(
        sell_below, estimates.can_sell * slope, buy_above, estimates.can_buy * slope
    )
    net_kw, marginal = cost_model.respond(partner_demand, steering, estimates.slots)
    if firm:
        return _at_firm_prices(firm, estimates, partner_demand, net_kw, marginal, intercept, penalty)
    power_kw = partner_demand.trades_kw(marginal)
    best_at = price + penalty * (near_kw - power_kw)
    return Proposal(power_kw, best_at, best_at, net_kw, marginal)


def _at_firm_prices(
    firm: FirmPrices,
    estimates: Estimates,
    demand: PartnerDemand,
    net_kw: Floats,
    marginal: Floats,
    intercept: Floats,
    penalty: Floats,
) -> Proposal:
    """Takes the tilt out again. The other partners could read the trader's net power from it."""
    row, holds = firm.row, firm.holds
    can_sell, can_buy = estimates.can_sell[row], estimates.can_buy[row]
    selling = holds & can_sell & (marginal < demand.sell_below[row])
    buying = holds & can_buy & (marginal > demand.buy_above[row])
    marginal = np.where(selling, demand.sell_below[row], np.where(buying, demand.buy_above[row], marginal))
    power_kw = demand.trades_kw(marginal)
    power_kw[row] += (net_kw - power_kw.sum(axis=0)) * (selling | buying)
    best_at = intercept - penalty * power_kw
    # With nothing to trade, any price will do at which neither end would trade.
    lowest = np.where(can_buy, marginal - estimates.buy_cost[row], -np.inf)
    highest = np.where(can_sell, marginal + estimates.sell_cost[row], np.inf)
    idle_at = estimates.heard_price[row].clip(lowest, highest).clip(firm.export_price, firm.import_price)
    quoted = np.where(selling, firm.export_price, np.where(buying, firm.import_price, idle_at))
    np.copyto(best_at[row], quoted, where=holds)
    return Proposal(power_kw, best_at, best_at, net_kw, marginal)
