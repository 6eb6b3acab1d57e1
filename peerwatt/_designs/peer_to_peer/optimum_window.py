"""The central optimum of a community with devices that plan ahead: one program for each window.

For comparison only. A battery may charge and discharge at once here, which pays only below a price of zero;
there the result is a bound.
"""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from peerwatt._community import settings
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.arcs import Arcs
from peerwatt._designs.peer_to_peer.dispatch import Dispatch, problems_of
from peerwatt._designs.peer_to_peer.graph import Trading
from peerwatt._designs.peer_to_peer.optimum_limits import WatchedLimits
from peerwatt._designs.peer_to_peer.suppliers import Suppliers
from peerwatt_agents.designs.peer_to_peer.storage_plan import StoragePlan
from peerwatt_agents.designs.peer_to_peer.supply import Supply
from peerwatt_agents.participant.role import DeviceState
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_schemas.base import EXTERNAL_GRID, MAX_WINDOW_SLOTS
from peerwatt_schemas.errors import RunError
from peerwatt_schemas.profile import Floats

_MAX_STEPS = 30
_STILL = 1e-5
_MARGIN = 1e-5
_EXCESS_COST = 1e3


def optimum(loaded: LoadedCommunity, arcs: Arcs, within_limits: bool = True) -> Dispatch:
    community, length = loaded.community, settings.window_slots(loaded.community)
    if community.market.horizon_slots:
        # No rolling plan does better than one that sees the whole run.
        length = MAX_WINDOW_SLOTS
    feeder = None
    if loaded.grid is not None and community.grid is not None:
        feeder = Feeder(loaded.grid, community.grid, settings.participants(loaded)[: len(community.members)])
    states: list[DeviceState] = [{} for _ in community.members]
    windows, suppliers = [], Suppliers(community)
    for first in range(0, community.slots, length):
        slots = min(length, community.slots - first)
        plans = [
            StoragePlan(member, community, first, slots, state)
            for member, state in zip(community.members, states, strict=True)
        ]
        window = Window(loaded, first, plans, arcs, suppliers)
        window.solve([], 0.0)
        if feeder and within_limits:
            keep_to_limits([(window, feeder)], window.solve, window.cost, window.unit)
        dispatch, states = window.carry_out(feeder)
        windows.append(dispatch)
    *columns, problems = zip(*windows, strict=True)
    power_kw, welfare, preferences_and_fees, curtailed_kwh = map(np.concatenate, columns)
    return Dispatch(
        power_kw, welfare, preferences_and_fees, curtailed_kwh, [each for part in problems for each in part]
    )


class Window:
    """`cost` is for an hour of each slot. Minimise it subject to `rules`."""

    def __init__(
        self,
        loaded: LoadedCommunity,
        first_slot: int,
        plans: list[StoragePlan],
        arcs: Arcs,
        suppliers: Suppliers,
    ) -> None:
        tariff, slots = loaded.community.external_grid, len(plans[0].cost_model.own_kw)
        self._plans, self._hours, self._slots = plans, loaded.community.slot_hours, slots
        # The solver works on figures near one.
        self.unit_kw = unit_kw = (
            max(float(np.abs([p.cost_model.min_kw, p.cost_model.max_kw]).max()) for p in plans) or 1.0
        )
        self.unit = unit_kw * loaded.community.external_grid.reference_price
        self._members = loaded.community.members
        self.rules: list[Any] = []
        self._parts = [self._member(plan) for plan in plans]
        self.net_kw = cp.vstack([own + sum(outputs) for own, outputs, _ in self._parts]).T

        trades_kw = unit_kw * cp.Variable((slots, len(arcs.cost)), nonneg=True)
        index, ones = np.arange(len(arcs.cost)), np.ones(len(arcs.cost))
        sells, buys = (
            sparse.csc_matrix((ones, (index, ends)), (len(index), arcs.parties))
            for ends in (arcs.sellers, arcs.buyers)
        )
        sold_kw, bought_kw, members = trades_kw @ sells, trades_kw @ buys, len(plans)
        self.rules.append((sold_kw - bought_kw)[:, :members] == self.net_kw)
        if arcs.parties > members + 1:
            self.rules.append((sold_kw - bought_kw)[:, members:-1] == 0)
        imports, exports = (ends == arcs.parties - 1 for ends in (arcs.sellers, arcs.buyers))
        trading = Trading(loaded)
        for at, (member, plan) in enumerate(zip(self._members, plans, strict=True)):
            # As in the market, a member that can only sell does not buy, and the reverse.
            sales, purchases = arcs.sellers == at, arcs.buyers == at
            closed = [(sales, plan.cost_model.max_kw <= 0), (purchases, plan.cost_model.min_kw >= 0)]
            if (supplier := suppliers.told_to(member)) and supplier.widest:
                terms = trading.terms(member.name, EXTERNAL_GRID)
                supply = Supply(supplier, terms, first_slot, slots, partial(copy.deepcopy, plan))
                routes = purchases & imports, sales & exports, sales, purchases
                closed += zip(routes, supply.closed(plan.cost_model), strict=True)
            self.rules += [
                (trades_kw @ route.astype(float))[shut] == 0 for route, shut in closed if shut.any()
            ]
        self._preferences_and_fees = trades_kw @ arcs.cost
        import_price, export_price = suppliers.prices(arcs.parties, first_slot, slots)
        posted = import_price[:, arcs.buyers] * imports - export_price[:, arcs.sellers] * exports
        self._trade_cost = cp.sum(cp.multiply(posted, trades_kw), axis=1)
        if tariff.slope:
            self._trade_cost += tariff.slope / 2 * cp.square(cp.sum(self.net_kw, axis=1))
        self.cost = cp.sum(self._trade_cost + self._preferences_and_fees) + sum(
            cost for *_, cost in self._parts
        )

    def _member(self, plan: StoragePlan) -> tuple[Any, list[Any], Any]:
        """Its own power, each store's output, and their cost."""
        cost_model, slots = plan.cost_model, self._slots
        own_kw, outputs_kw = self.unit_kw * cp.Variable(slots), []
        cost = cost_model.own.b @ own_kw + (
            cost_model.own.a / 2 @ cp.square(own_kw) if cost_model.own.a.any() else 0
        )
        self.rules += [own_kw >= cost_model.own.min_kw, own_kw <= cost_model.own.max_kw]
        for store in cost_model.stores:
            charge_kw, discharge_kw = (self.unit_kw * cp.Variable(slots, nonneg=True) for _ in range(2))
            drawn_kw = discharge_kw / store.discharge_efficiency
            gain_kwh = self._hours * (cp.multiply(store.charge_efficiency, charge_kw) - drawn_kw)
            stored_kwh = self.unit_kw * cp.Variable(slots)
            before_kwh = sparse.eye(slots, k=-1) @ stored_kwh + store.start_kwh * np.eye(1, slots)[0]
            self.rules.append(stored_kwh == store.retention * before_kwh + gain_kwh - store.draw_kwh)
            self.rules += [charge_kw <= store.charge_kw, discharge_kw <= store.discharge_kw]
            self.rules += [stored_kwh >= store.floor_kwh, stored_kwh <= store.ceiling_kwh]
            outputs_kw.append(discharge_kw - charge_kw)
            cost += store.wear * cp.sum(drawn_kw)
        net_kw = own_kw + sum(outputs_kw)
        self.rules += [net_kw >= cost_model.min_kw, net_kw <= cost_model.max_kw]
        return own_kw, outputs_kw, cost

    def solve(self, limits: list[Any], extra_cost: Any) -> None:
        scaled = self.cost / self.unit + extra_cost
        problem = cp.Problem(cp.Minimize(scaled), self.rules + limits)
        try:
            problem.solve(cp.CLARABEL)
        except cp.SolverError as error:
            raise RunError(f"the central optimum could not be found: {error}") from None
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise RunError(f"the central optimum could not be found: the solver reports {problem.status}")

    def carry_out(self, feeder: Feeder | None) -> tuple[Dispatch, list[DeviceState]]:
        injection, window_results = self.injection(), []
        for plan, (own_kw, outputs_kw, _), net_kw in zip(
            self._plans, self._parts, injection.power_kw.T, strict=True
        ):
            plan.cost_model.own_kw, plan.cost_model.outputs_kw = (
                own_kw.value,
                [each.value for each in outputs_kw],
            )
            window_results.append(plan.carry_out(net_kw))
        value, curtailed_kw = (
            np.sum([result.private_record[name] for result in window_results], axis=0)
            for name in ("value", "curtailed_kw")
        )
        problems = problems_of(self._members, feeder, injection)
        welfare, preferences_and_fees = (
            value - self._trade_cost.value * self._hours,
            self._preferences_and_fees.value * self._hours,
        )
        dispatch = Dispatch(
            injection.power_kw, welfare, preferences_and_fees, curtailed_kw * self._hours, problems
        )
        return dispatch, [result.state for result in window_results]

    def injection(self) -> Injection:
        nothing: Floats = np.zeros(self._slots)
        fixed_kvar = np.array(
            [nothing if p.reactive_kvar is None else p.reactive_kvar for p in self._plans]
        ).T
        return Injection(self.net_kw.value, fixed_kvar, np.array([plan.kvar_per_kw for plan in self._plans]))


def keep_to_limits(
    grids: Sequence[tuple[Window, Feeder]], solve: Callable[[list[Any], Any], None], goal: Any, unit: float
) -> None:
    """Linearises around the AC power flows, and solves again until the answer stands still.

    `solve` takes further rules, and a further cost in multiples of `unit`.
    """
    watched, last_cost = [WatchedLimits(feeder) for _, feeder in grids], float(goal.value)
    for step in range(_MAX_STEPS):
        limits, extra_cost, safe, solvable = [], 0.0, True, True
        for (window, _), own in zip(grids, watched, strict=True):
            if (found := own.around(window.injection())) is None:
                return
            by_slot, point_kw = found[0], np.array([each.point_kw for each in found[0]])
            safe &= found[1]
            solvable &= np.array_equal(point_kw, window.net_kw.value)
            for slot, (_, excess, slopes) in enumerate(by_slot):
                if len(excess):
                    over, move_kw = cp.Variable(nonneg=True), window.net_kw[slot] - point_kw[slot]
                    limits.append(excess + _MARGIN + slopes @ move_kw <= over)
                    extra_cost += _EXCESS_COST * over
            # Staying near the last answer ends a zigzag between equally good ones.
            extra_cost += 1e-4 * 2.0**step * cp.sum_squares((window.net_kw - point_kw) / window.unit_kw)
        cost = float(goal.value)
        still = abs(cost - last_cost) <= _STILL * (abs(cost) + unit)
        if still and (safe or (solvable and step > _MAX_STEPS / 2)):
            return
        last_cost = cost
        solve(limits, extra_cost)
