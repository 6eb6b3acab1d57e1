"""A day-ahead market as one central problem, for comparison. No market result comes from it.

It is written afresh from the community file. Only the wind curve and the DC factors are the market's own.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from peerwatt._community import settings
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.day_ahead.parts import registration, rules_of
from peerwatt_agents.designs.day_ahead.assets.renewable import available_kw, is_renewable
from peerwatt_agents.devices.battery import battery_store
from peerwatt_coordinator.designs.day_ahead.objective import EMISSIONS_ALLOWANCE
from peerwatt_coordinator.grid.dc_flow import DcFlow
from peerwatt_schemas.community.day_ahead import Unit
from peerwatt_schemas.community.member import Battery, Member
from peerwatt_schemas.config.process import ParticipantInfo
from peerwatt_schemas.errors import RunError
from peerwatt_schemas.profile import Floats, values

Expression = Any


class DayAheadModel:
    """One window. Minimise `cost` subject to `constraints`, with those of another model added if need be.

    A guest is a place and its power in kW, as an expression of the other model. `before` is `state()` of the
    window before.
    """

    def __init__(
        self,
        loaded: LoadedCommunity,
        communities: Sequence[tuple[ParticipantInfo, Expression]] = (),
        first_slot: int = 0,
        before: dict[str, float] | None = None,
    ) -> None:
        community = loaded.community
        self._rules, self._hours, self._first_slot = rules_of(loaded), community.slot_hours, first_slot
        self.slots = min(settings.window_slots(community), community.slots - first_slot)
        self._days = self.slots * self._hours / 24
        sizes = [np.max(each.load or each.generator or 0.0) for each in community.members]
        self.unit_kw = float(np.mean(sizes)) or 1.0
        """The variables count in this, which keeps them near 1. Dividing `cost` by it helps a solver too."""
        self.constraints: list[Any] = []
        self.cost: Expression = cp.Constant(0.0)
        self.curtailed_kwh: Expression = cp.Constant(0.0)
        self.power_kw: dict[str, Expression] = {}
        self._reserves: list[tuple[Expression, Expression]] = []
        self._state: dict[str, Expression] = {}
        self._links: dict[str, Any] = {}
        members = {member.name: member for member in community.members}
        own_kw = {name: self._member(each, (before or {}).get(name)) for name, each in members.items()}
        own_kw |= {participant.name: power_kw for participant, power_kw in communities}
        for name, power_kw in own_kw.items():
            # The market sees a copy, so that the dual of this one constraint is the member's whole price.
            self.power_kw[name] = self._variable_kw()
            self._links[name] = (self.power_kw[name] - power_kw) / self.unit_kw == 0
        self.constraints += self._links.values()
        self._register = {name: registration(members.get(name), self._rules) for name in own_kw}
        self._network(
            loaded, loaded.buses | {participant.name: participant.bus or 0 for participant, _ in communities}
        )
        self._products()

    def price(self, name: str, cost_scale: float = 1.0) -> Floats:
        """After a solve of `cost * cost_scale`: a member's price per kWh in each slot."""
        dual: Floats = np.atleast_1d(self._links[name].dual_value)
        return dual / (self.unit_kw * self._hours * cost_scale)

    def state(self) -> dict[str, float]:
        """After a solve: each unit's last power, and each store's last charge."""
        return {name: float(last.value) for name, last in self._state.items()}

    def _variable_kw(self, nonneg: bool = False) -> Expression:
        return self.unit_kw * cp.Variable(self.slots, nonneg=nonneg)

    def _at_most(self, low_kw: Expression, high_kw: Expression) -> None:
        self.constraints.append((low_kw - high_kw) / self.unit_kw <= 0)

    def _pay(self, a: float, b: float, power_kw: Expression) -> None:
        self.cost += self._hours * b * cp.sum(power_kw)
        if a:
            self.cost += self._hours * a / 2 * self.unit_kw**2 * cp.sum_squares(power_kw / self.unit_kw)

    def _member(self, member: Member, before: float | None) -> Expression:
        limit_kw, window = member.connection_kw, (self._first_slot, self.slots)
        if member.load is not None:
            power_kw = -self._consumer(member, values(member.load, *window))
        elif member.battery is not None:
            power_kw = self._storage(member, member.battery, before)
        else:
            power_kw, top_kw = self._variable_kw(nonneg=True), available_kw(member, *window)
            self._at_most(power_kw, top_kw)
            self._pay(member.cost.a, member.cost.b, power_kw)
            if is_renewable(member):
                self._pay(0.0, self._rules.curtailment_penalty, top_kw - power_kw)
                self.curtailed_kwh += self._hours * cp.sum(top_kw - power_kw)
            else:
                self._unit(member, power_kw, np.minimum(top_kw, limit_kw or np.inf), before)
        if limit_kw:
            self._at_most(cp.abs(power_kw), limit_kw)
        return power_kw

    def _consumer(self, member: Member, load_kw: Floats) -> Expression:
        demand_kw, firm_kw = self._variable_kw(), load_kw * (1 - member.flexibility)
        if member.flexibility:
            self._at_most(demand_kw, load_kw)
            self._at_most(firm_kw, demand_kw)
        else:
            demand_kw = cp.Constant(load_kw)
        self._pay(member.utility.a, -member.utility.b, demand_kw)
        if self._rules.lost_load_penalty is None:
            return demand_kw
        lost_kw = self._variable_kw(nonneg=True)
        self._at_most(lost_kw, firm_kw)
        self._pay(0.0, self._rules.lost_load_penalty, lost_kw)
        return demand_kw - lost_kw

    def _storage(self, member: Member, battery: Battery, soc: float | None) -> Expression:
        in_kw, out_kw = self._variable_kw(nonneg=True), self._variable_kw(nonneg=True)
        limit_kw, capacity_kwh = min(battery.power_kw, member.connection_kw or np.inf), battery.capacity_kwh
        self._at_most(in_kw + out_kw, limit_kw)
        limited = battery.model_copy(update={"power_kw": limit_kw})
        start_soc = battery.soc if soc is None else soc
        store = battery_store(limited, start_soc, battery.least_end_soc(), self._hours, self.slots)
        gain_kw = battery.charge_efficiency * in_kw - out_kw / battery.discharge_efficiency
        stored_kwh = store.start_kwh + self._hours * cp.cumsum(gain_kw)
        self._at_most(stored_kwh, store.ceiling_kwh)
        self._at_most(store.floor_kwh, stored_kwh)
        self._pay(member.cost.a, member.cost.b + battery.wear / battery.discharge_efficiency, out_kw)
        self._state[member.name] = stored_kwh[-1] / capacity_kwh
        return out_kw - in_kw

    def _unit(self, member: Member, power_kw: Expression, top_kw: Floats, before_kw: float | None) -> None:
        unit, self._state[member.name] = member.unit or Unit(), power_kw[-1]
        up_kw = down_kw = cp.Constant(np.zeros(self.slots))
        if registration(member, self._rules).holds_reserve:
            up_kw, down_kw = self._variable_kw(nonneg=True), self._variable_kw(nonneg=True)
            self._reserves.append((up_kw, down_kw))
        self._at_most(power_kw + up_kw, top_kw)
        self._at_most(np.minimum(unit.min_kw, top_kw), power_kw - down_kw)
        path_kw = power_kw if before_kw is None else cp.hstack([np.array([before_kw]), power_kw])
        for ramp_kw, sign, reserve_kw in ((unit.ramp_up_kw, 1, up_kw), (unit.ramp_down_kw, -1, down_kw)):
            if ramp_kw is not None:
                self._at_most(reserve_kw, ramp_kw * self._hours)
                if path_kw.size > 1:
                    self._at_most(sign * cp.diff(path_kw), ramp_kw * self._hours)
        daily_kwh = self._hours * cp.sum(power_kw) / self._days
        if unit.energy_budget_kwh is not None:
            self._at_most(daily_kwh, unit.energy_budget_kwh)
        if unit.contract_kwh is not None:
            self._at_most(unit.contract_kwh[0], daily_kwh)
            self._at_most(daily_kwh, unit.contract_kwh[1])

    def _network(self, loaded: LoadedCommunity, buses: dict[str, int]) -> None:
        powers_kw, background_kw = cp.vstack(list(self.power_kw.values())), 0.0
        if loaded.grid is not None and loaded.community.grid is not None:
            layout, section = loaded.grid.layout, loaded.community.grid
            grid = DcFlow(
                loaded.grid, section, [layout.buses[buses[name]].node or 0 for name in self.power_kw]
            )
            background_kw, rated = grid.background_kw, np.isfinite(grid.rating_kw)
            if section.policy != "none" and rated.any():
                flow_kw = self.unit_kw * cp.Variable((int(rated.sum()), self.slots))
                made_kw = grid.factors[rated] @ powers_kw + grid.base_kw[rated, np.newaxis]
                self.constraints.append((flow_kw - made_kw) / self.unit_kw == 0)
                limit_kw = grid.limit_kw[rated, np.newaxis]
                self._at_most(flow_kw, limit_kw)
                self._at_most(-limit_kw, flow_kw)
        self.constraints.append((cp.sum(powers_kw, axis=0) + background_kw) / self.unit_kw == 0)

    def _total(self, rate: str) -> Expression:
        return sum(getattr(self._register[name], rate) * power_kw for name, power_kw in self.power_kw.items())

    def _products(self) -> None:
        carbon, penalty = self._rules.carbon, self._rules.certificates.penalty
        for side in (0, 1):
            self._at_most(self._total("reserve_need"), sum(pair[side] for pair in self._reserves))
        self.emissions_kg, allowances_kg, certificates_kwh = (
            self._hours * cp.sum(self._total(rate))
            for rate in ("emission_kg", "allowance_kg", "certificates")
        )
        self.cost += carbon.price * (self.emissions_kg - allowances_kg)
        if carbon.cap_kg is not None:
            self._at_most(self.emissions_kg, carbon.cap_kg * self._days)
        if carbon.within_allowances:
            self._at_most(self.emissions_kg, allowances_kg)
        if carbon.allowances_kg is not None:
            self._at_most(allowances_kg, carbon.allowances_kg * self._days)
        if penalty is None:
            self._at_most(0.0, certificates_kwh)
        else:
            self.cost += penalty * self.unit_kw * cp.pos(-certificates_kwh / self.unit_kw)

    def solve(self, goal: Expression | None = None, further: Sequence[Any] = ()) -> None:
        """Of `cost` by default. Prices then come from `price(name, 1 / unit_kw)`."""
        goal = self.cost if goal is None else goal
        problem = cp.Problem(cp.Minimize(goal / self.unit_kw), [*self.constraints, *further])
        problem.solve(cp.CLARABEL)
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise RunError(f"the central problem has no solution: it is {problem.status}")


def optimum(
    loaded: LoadedCommunity, first_slot: int = 0, before: dict[str, float] | None = None
) -> DayAheadModel:
    """One window, solved for the community's objective."""
    model = DayAheadModel(loaded, first_slot=first_slot, before=before)
    model.solve()
    objective, cost, emissions_kg = rules_of(loaded).objective, model.cost, model.emissions_kg
    if objective == "cost":
        return model
    least_cost, most_kg = cost.value, emissions_kg.value
    model.solve(emissions_kg)
    least_kg = emissions_kg.value + EMISSIONS_ALLOWANCE * max(emissions_kg.value, 0.1 * most_kg)
    model.solve(further=[(emissions_kg - least_kg) / model.unit_kw <= 0])
    if objective == "compromise" and least_kg < most_kg and cost.value > least_cost:
        # Zimmermann's max-min: the larger of the two regrets is as small as can be.
        regrets = (
            (cost - least_cost) / (cost.value - least_cost),
            (emissions_kg - least_kg) / (most_kg - least_kg),
        )
        model.solve(cp.maximum(*regrets) * (cost.value - least_cost))
        model.solve(further=[(emissions_kg - emissions_kg.value) / model.unit_kw <= 0])
    return model


def optimum_by_window(loaded: LoadedCommunity) -> Iterator[DayAheadModel]:
    """Each window starts where the last one ended, as in the market."""
    before = None
    for first_slot in range(0, loaded.community.slots, settings.window_slots(loaded.community)):
        model = optimum(loaded, first_slot, before)
        before = model.state()
        yield model
