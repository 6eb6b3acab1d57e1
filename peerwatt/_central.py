"""The best dispatch that someone who knew everything could choose. For comparison: no market result uses it.

Each slot is a quadratic program over the trades. Where its answer breaks a limit, the limits are linearised
around an AC power flow and the program is solved again, until the answer stands still. That is a local
optimum of the AC problem.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from peerwatt._alone import diary_alone
from peerwatt._central_program import Arcs, Limits, Program
from peerwatt._designs import common
from peerwatt._routes import Routes
from peerwatt._study import Study
from peerwatt._trading import Trading
from peerwatt_agents.negotiation.stance import Curve
from peerwatt_agents.prosumer import HomePlan
from peerwatt_coordinator.feeder import ROUNDING, Feeder, Injection
from peerwatt_coordinator.inspection import Inspector
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.profile import Floats, values
from peerwatt_schemas.trading import Fees, Graph, Preferences

_MAX_STEPS = 80
_FREE_STEPS = 8
"""After these, each step is held nearer to the last, which ends a zigzag between equally good answers."""
_STILL = 1e-6
_NEAR = -0.02
"""A limit joins the program when its excess is above this."""
_POOL = "(pool)"


class Dispatch(NamedTuple):
    """Arrays are by slot, and money is for the whole slot."""

    power_kw: Floats
    """(slots, members)"""
    welfare: Floats
    frictions: Floats
    """Preferences and fees. The members maximise welfare less these."""
    curtailed_kwh: Floats
    problems: list[str | None]
    """Why the grid is not safe."""


def optimum(
    study: Study, trading: Trading | None = None, relays: Collection[str] = (), within_limits: bool = True
) -> Dispatch:
    """By default on the design's own routes. `relays` are parties of `trading` that pass on all they buy.

    Where no dispatch keeps to the limits, it gives the one that exceeds them least.
    """
    if any(member.plans_ahead for member in study.community.members):
        from peerwatt import _central_storage

        return _central_storage.optimum(study, _arcs(study, trading, relays), within_limits)
    planner = _Planner(study)
    program = Program(len(planner.plans), _arcs(study, trading, relays), study.community.external_grid.slope)
    power_kw, trade_cost, frictions = (np.array(column) for column in planner.solve(program, within_limits))
    return planner.dispatch(power_kw, trade_cost, frictions)


def no_market(study: Study) -> Dispatch:
    """Each member deals with the external grid alone, at the posted prices, and nobody minds the limits."""
    planner, trading = _Planner(study), Trading(study)
    import_price, export_price = planner.prices
    diaries, frictions = [], np.zeros(study.community.slots)
    for member in study.community.members:
        terms = trading.terms(member.name, EXTERNAL_GRID)
        on_buying, on_selling = terms.buy_cost + terms.buy_fee, terms.sell_cost + terms.sell_fee
        diary = diary_alone(study.community, member, import_price + on_buying, export_price - on_selling)
        frictions += np.where(diary["power_kw"] > 0, on_selling, -on_buying) * diary["power_kw"]
        diaries.append(diary)
    power_kw = np.array([diary["power_kw"] for diary in diaries])
    trade_cost = -(np.where(power_kw > 0, export_price, import_price) * power_kw).sum(axis=0)
    return planner.dispatch(power_kw.T, trade_cost, frictions, diaries)


def _arcs(study: Study, trading: Trading | None, relays: Collection[str]) -> Arcs:
    """Every way that power may be sold. Parties are the members, then the relays, then the external grid."""
    community = study.community
    members = [member.name for member in community.members]
    alike = False
    if trading is None:
        trading = Routes(study)
        relays, market = trading.managers, community.market
        alike = not relays and (market.graph, market.fees) == (Graph(), Fees())
    if alike and all(member.preferences == Preferences() for member in community.members):
        # One pool does for n² trades that are all alike.
        relays, others = [_POOL], [*members, EXTERNAL_GRID]
        costs = {pair: 0.0 for name in others for pair in ((name, _POOL), (_POOL, name))}
    else:
        terms = {name: trading.partners(name) for name in (*members, *relays, EXTERNAL_GRID)}
        costs = {
            (seller, buyer): own.sell_cost + own.sell_fee + other.buy_cost + other.buy_fee
            for seller, partners in terms.items()
            for buyer, own in partners.items()
            if (other := terms[buyer][seller]).can_buy and own.can_sell and not own.standby_for
        }
    place = {name: index for index, name in enumerate((*members, *relays, EXTERNAL_GRID))}
    sellers, buyers = np.array([(place[seller], place[buyer]) for seller, buyer in costs]).T
    return Arcs(len(place), sellers, buyers, np.array(list(costs.values())))


class _Planner:
    def __init__(self, study: Study) -> None:
        self._community = community = study.community
        slots, tariff = community.slots, community.external_grid
        self.plans = [HomePlan(member, community.slot_hours, 0, slots, {}) for member in community.members]
        self.prices = values(tariff.import_price, 0, slots), values(tariff.export_price, 0, slots)
        self._curves = np.array(
            [(plan.stance.a, plan.stance.b, plan.stance.min_kw, plan.stance.max_kw) for plan in self.plans]
        ).T
        self._fixed_kvar = np.array(
            [np.zeros(slots) if plan.reactive_kvar is None else plan.reactive_kvar for plan in self.plans]
        ).T
        self._kvar_per_kw = np.array([plan.kvar_per_kw for plan in self.plans])
        self._feeder = None
        if study.grid is not None and community.grid is not None:
            seats = common.seats(study)[: len(self.plans)]
            self._feeder = Feeder(study.grid, community.grid, seats)
            # Power from an island cannot reach a buyer.
            cut_off = self._feeder.member_node < 0
            bounds = self._curves[:, 2:, cut_off]
            self._curves[:, 2:, cut_off] = np.clip(0.0, bounds[:, :1], bounds[:, 1:])

    def solve(self, program: Program, within_limits: bool) -> tuple[list[Floats], list[float], list[float]]:
        """Each slot's powers, and what its trades cost an hour: in imports less exports, and in frictions."""
        powers, trade_costs, frictions = [], [], []
        for slot, curves in enumerate(self._curves):
            program.pose(Curve(*curves), self.prices[0][slot], self.prices[1][slot])
            power_kw = program.solve()
            if within_limits and self._feeder is not None:
                power_kw = self._keep_to_limits(self._feeder, program, slot, power_kw)
            powers.append(power_kw)
            trade_costs.append(program.trade_cost)
            frictions.append(program.frictions)
        return powers, trade_costs, frictions

    def _keep_to_limits(self, feeder: Feeder, program: Program, slot: int, power_kw: Floats) -> Floats:
        watched = np.zeros(0, np.intp)
        for step in range(_MAX_STEPS):
            for share in 0.7 ** np.arange(40):
                point = Injection(share * power_kw[None], share * self._fixed_kvar[[slot]], self._kvar_per_kw)
                flow = feeder.flow(point)
                if not np.isnan(flow.voltage).any():
                    break
            else:
                return power_kw
            excess, point_kw = flow.excess[0], point.power_kw[0]
            if step == 0 and share == 1 and excess.max() <= ROUNDING:
                break
            watched = np.union1d(watched, np.flatnonzero(excess > min(_NEAR, excess.max() + _NEAR)))
            slopes = feeder.sensitivities(flow, 0, watched, self._kvar_per_kw)
            damping = 1e-3 * 2.0 ** (step - _FREE_STEPS) if step > _FREE_STEPS else 0.0
            power_kw = program.solve(Limits(point_kw, excess[watched], slopes, damping))
            if np.abs(power_kw - point_kw).sum() <= _STILL * np.abs(point_kw).sum():
                break
        return power_kw

    def dispatch(
        self,
        power_kw: Floats,
        trade_cost: Floats,
        frictions: Floats,
        diaries: Sequence[Mapping[str, Any]] = (),
    ) -> Dispatch:
        hours, slope = self._community.slot_hours, self._community.external_grid.slope
        diaries = diaries or [
            plan.carry_out(own).diary for plan, own in zip(self.plans, power_kw.T, strict=True)
        ]
        value, curtailed_kw = (
            np.sum([diary[name] for diary in diaries], axis=0) for name in ("value", "curtailed_kw")
        )
        welfare = value - (trade_cost + slope / 2 * power_kw.sum(axis=1) ** 2) * hours
        problems: list[str | None] = [None] * len(power_kw)
        if self._feeder is not None:
            injection = Injection(power_kw, self._fixed_kvar, self._kvar_per_kw)
            problems = [check.problem for check in Inspector(self._feeder).check(injection, injection, {})]
        return Dispatch(power_kw, welfare, frictions * hours, curtailed_kw * hours, problems)
