"""A community and the market above it as one central problem. No market result comes from it."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from peerwatt._community import settings
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.day_ahead.optimum import DayAheadModel
from peerwatt._designs.peer_to_peer.arcs import arcs_of
from peerwatt._designs.upstream.parts import participant_of, settings_of
from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_schemas.profile import Floats


class JointOptimum(NamedTuple):
    """Money is in the community's currency."""

    welfare: float
    preferences_and_fees: float
    """The community's preferences and fees."""
    import_kw: Floats
    price: Floats
    """At the community's bus, in each of the upstream's slots."""


class _CommunityModel:
    """The trades of one window. The community's own grid sets no limit here."""

    def __init__(self, loaded: LoadedCommunity, plans: list[HomePlan], window: slice) -> None:
        arcs, terms, hours = arcs_of(loaded), settings_of(loaded), loaded.community.slot_hours
        members, count = len(plans), len(arcs.cost)
        a, b, min_kw, max_kw = (
            np.array([getattr(plan.cost_model, key)[window] for plan in plans])
            for key in ("a", "b", "min_kw", "max_kw")
        )
        unit_kw = float(np.maximum(max_kw, -min_kw).max()) or 1.0
        flow = cp.Variable((count, a.shape[1]), nonneg=True)
        sold, bought = (
            sparse.csr_matrix((np.ones(count), (ends, range(count))), (arcs.parties, count)) @ flow
            for ends in (arcs.sellers, arcs.buyers)
        )
        net = cp.Variable(a.shape)
        self.constraints = [
            net == (sold - bought)[:members],
            sold[:members] <= np.maximum(max_kw, 0.0) / unit_kw,
            bought[:members] <= np.maximum(-min_kw, 0.0) / unit_kw,
            net >= min_kw / unit_kw,
            net <= max_kw / unit_kw,
            *((sold - bought)[relay] == 0 for relay in range(members, arcs.parties - 1)),
        ]
        own_cost = cp.sum(cp.multiply(a / 2 * unit_kw, cp.square(net)) + cp.multiply(b, net))
        charges = terms.import_charge * cp.sum(sold[-1]) + terms.export_charge * cp.sum(bought[-1])
        self.cost = hours * unit_kw * (own_cost + charges)
        self.preferences_and_fees = hours * unit_kw * cp.sum(arcs.cost @ flow)
        self.import_kw = unit_kw * (sold[-1] - bought[-1])


def joint_optimum(loaded: LoadedCommunity) -> JointOptimum:
    """Of members with no device that plans ahead, under an upstream whose objective is cost."""
    assert loaded.upstream is not None
    community, above, terms = loaded.community, loaded.upstream.loaded, settings_of(loaded)
    rate, ratio = terms.exchange_rate or 1.0, terms.ratio
    plans = [HomePlan(member, community.slot_hours, 0, community.slots, {}) for member in community.members]
    welfare = preferences_and_fees = 0.0
    imports_kw, prices = [], []
    before_kw: dict[str, Any] | None = None
    step = settings.window_slots(community)
    for first_slot in range(0, community.slots, step):
        own = _CommunityModel(loaded, plans, slice(first_slot, first_slot + step))
        mean_kw = cp.sum(cp.reshape(own.import_kw, (-1, ratio), order="C"), axis=1) / ratio
        model = DayAheadModel(above, [(participant_of(loaded), -mean_kw)], first_slot // ratio, before_kw)
        model.solve(model.cost + (own.cost + own.preferences_and_fees) / rate, own.constraints)
        welfare -= float(rate * model.cost.value + own.cost.value)
        preferences_and_fees += float(own.preferences_and_fees.value)
        imports_kw.append(own.import_kw.value)
        prices.append(rate * model.price(community.name, 1 / model.unit_kw))
        before_kw = {name: float(power_kw.value[-1]) for name, power_kw in model.power_kw.items()}
    return JointOptimum(welfare, preferences_and_fees, np.concatenate(imports_kw), np.concatenate(prices))
