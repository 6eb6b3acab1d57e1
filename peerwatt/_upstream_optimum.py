"""A community and the market above it as one central problem. No market result comes from it."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from peerwatt._day_ahead_optimum import DayAheadModel
from peerwatt._designs import common
from peerwatt._routes import Routes
from peerwatt._study import Study
from peerwatt._upstream import seat_of, settings_of
from peerwatt_agents.prosumer import HomePlan
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.profile import Floats


class JointOptimum(NamedTuple):
    """Money is in the community's currency."""

    welfare: float
    frictions: float
    """The community's preferences and fees."""
    import_kw: Floats
    price: Floats
    """At the community's bus, in each of the upstream's slots."""


class _CommunityModel:
    """The trades of one window. The community's own grid sets no limit here."""

    def __init__(self, study: Study, plans: list[HomePlan], window: slice) -> None:
        routes, terms, hours = Routes(study), settings_of(study), study.community.slot_hours
        names = [*(member.name for member in study.community.members), *routes.managers, EXTERNAL_GRID]
        place, members = {name: at for at, name in enumerate(names)}, len(plans)
        arcs = [
            (place[seller], place[buyer], own.sell_cost + own.sell_fee + other.buy_cost + other.buy_fee)
            for seller in names
            for buyer, own in routes.partners(seller).items()
            if not (other := routes.terms(buyer, seller)).standby_for
        ]
        sellers, buyers, rates = zip(*arcs, strict=True)
        a, b, min_kw, max_kw = (
            np.array([getattr(plan.stance, key)[window] for plan in plans])
            for key in ("a", "b", "min_kw", "max_kw")
        )
        unit_kw = float(np.maximum(max_kw, -min_kw).max()) or 1.0
        flow = cp.Variable((len(arcs), a.shape[1]), nonneg=True)
        sold, bought = (
            sparse.csr_matrix((np.ones(len(arcs)), (ends, range(len(arcs)))), (len(names), len(arcs))) @ flow
            for ends in (sellers, buyers)
        )
        net = cp.Variable(a.shape)
        self.constraints = [
            net == (sold - bought)[:members],
            sold[:members] <= np.maximum(max_kw, 0.0) / unit_kw,
            bought[:members] <= np.maximum(-min_kw, 0.0) / unit_kw,
            net >= min_kw / unit_kw,
            net <= max_kw / unit_kw,
            *((sold - bought)[place[name]] == 0 for name in routes.managers),
        ]
        own_cost = cp.sum(cp.multiply(a / 2 * unit_kw, cp.square(net)) + cp.multiply(b, net))
        charges = terms.import_charge * cp.sum(sold[-1]) + terms.export_charge * cp.sum(bought[-1])
        self.cost = hours * unit_kw * (own_cost + charges)
        self.frictions = hours * unit_kw * cp.sum(np.array(rates) @ flow)
        self.import_kw = unit_kw * (sold[-1] - bought[-1])


def joint_optimum(study: Study) -> JointOptimum:
    """Of members with no device that plans ahead, under an upstream whose objective is cost."""
    assert study.upstream is not None
    community, above, terms = study.community, study.upstream.study, settings_of(study)
    rate, ratio = terms.exchange_rate or 1.0, terms.ratio
    plans = [HomePlan(member, community.slot_hours, 0, community.slots, {}) for member in community.members]
    welfare = frictions = 0.0
    imports_kw, prices = [], []
    before_kw: dict[str, Any] | None = None
    step = common.window_slots(community)
    for first_slot in range(0, community.slots, step):
        own = _CommunityModel(study, plans, slice(first_slot, first_slot + step))
        mean_kw = cp.sum(cp.reshape(own.import_kw, (-1, ratio), order="C"), axis=1) / ratio
        model = DayAheadModel(above, [(seat_of(study), -mean_kw)], first_slot // ratio, before_kw)
        model.solve(model.cost + (own.cost + own.frictions) / rate, own.constraints)
        welfare -= float(rate * model.cost.value + own.cost.value)
        frictions += float(own.frictions.value)
        imports_kw.append(own.import_kw.value)
        prices.append(rate * model.price(community.name, 1 / model.unit_kw))
        before_kw = {name: float(power_kw.value[-1]) for name, power_kw in model.power_kw.items()}
    return JointOptimum(welfare, frictions, np.concatenate(imports_kw), np.concatenate(prices))
