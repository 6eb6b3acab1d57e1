"""Where a negotiation algorithm plugs in."""

import importlib
from typing import NamedTuple, Protocol

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.partner_demand import PartnerDemand
from peerwatt_broker.role import Refused
from peerwatt_schemas.profile import Flags, Floats, Indices

NEGLIGIBLE_KW = 1e-8

ALGORITHMS = {
    "admm": "peerwatt_agents.designs.peer_to_peer.negotiation.admm",
    "rci": "peerwatt_agents.designs.peer_to_peer.negotiation.rci",
    "rci-printed": "peerwatt_agents.designs.peer_to_peer.negotiation.rci_printed",
}
"""Each module has `create(partners, slots, reference_price)`, which is called for each window."""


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


class Algorithm(Protocol):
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
    intercept = price + penalty * near_kw
    partner_demand = PartnerDemand(
        intercept - estimates.sell_cost,
        estimates.can_sell / penalty,
        intercept + estimates.buy_cost,
        estimates.can_buy / penalty,
    )
    net_kw, marginal = cost_model.respond(partner_demand, steering, estimates.slots)
    power_kw = partner_demand.trades_kw(marginal)
    best_at = price + penalty * (near_kw - power_kw)
    return Proposal(power_kw, best_at, best_at, net_kw, marginal)
