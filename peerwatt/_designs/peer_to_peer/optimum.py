"""The best dispatch that someone who knew everything could choose. For comparison: no market result uses it.

Each slot is a quadratic program over the trades. Where its answer breaks a limit, the limits are linearised
around an AC power flow and the program is solved again, until the answer stands still. That is a local
optimum of the AC problem.
"""

from collections.abc import Collection

import numpy as np

from peerwatt._community import settings
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.arcs import arcs_of
from peerwatt._designs.peer_to_peer.dispatch import Dispatch, problems_of
from peerwatt._designs.peer_to_peer.graph import Trading
from peerwatt._designs.peer_to_peer.optimum_limits import WatchedLimits
from peerwatt._designs.peer_to_peer.optimum_slot import Program
from peerwatt._designs.peer_to_peer.suppliers import Suppliers
from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_schemas.profile import Floats

_MAX_STEPS = 80
_FREE_STEPS = 8
"""After these, each step is held nearer to the last, which ends a zigzag between equally good answers."""
_STILL = 1e-6


def optimum(
    loaded: LoadedCommunity,
    trading: Trading | None = None,
    relays: Collection[str] = (),
    within_limits: bool = True,
) -> Dispatch:
    """By default on the design's own routes. `relays` are parties of `trading` that pass on all they buy.

    Where no dispatch keeps to the limits, it gives the one that exceeds them least.
    """
    if any(member.plans_ahead for member in loaded.community.members):
        from peerwatt._designs.peer_to_peer import optimum_window

        return optimum_window.optimum(loaded, arcs_of(loaded, trading, relays), within_limits)
    arcs = arcs_of(loaded, trading, relays)
    planner = _Planner(loaded, arcs.parties)
    program = Program(len(planner.plans), arcs, loaded.community.external_grid.slope)
    power_kw, trade_cost, preferences_and_fees = (
        np.array(column) for column in planner.solve(program, within_limits)
    )
    return planner.dispatch(power_kw, trade_cost, preferences_and_fees)


class _Planner:
    def __init__(self, loaded: LoadedCommunity, parties: int) -> None:
        self._community = community = loaded.community
        slots = community.slots
        self.plans = [HomePlan(member, community.slot_hours, 0, slots, {}) for member in community.members]
        self.prices = Suppliers(community).prices(parties, 0, slots)
        self._curves = np.array(
            [
                (plan.cost_model.a, plan.cost_model.b, plan.cost_model.min_kw, plan.cost_model.max_kw)
                for plan in self.plans
            ]
        ).T
        self._fixed_kvar = np.array(
            [np.zeros(slots) if plan.reactive_kvar is None else plan.reactive_kvar for plan in self.plans]
        ).T
        self._kvar_per_kw = np.array([plan.kvar_per_kw for plan in self.plans])
        self._feeder = None
        if loaded.grid is not None and community.grid is not None:
            participants = settings.participants(loaded)[: len(self.plans)]
            self._feeder = Feeder(loaded.grid, community.grid, participants)
            # Power from an island cannot reach a buyer.
            cut_off = self._feeder.member_node < 0
            bounds = self._curves[:, 2:, cut_off]
            self._curves[:, 2:, cut_off] = np.clip(0.0, bounds[:, :1], bounds[:, 1:])

    def solve(self, program: Program, within_limits: bool) -> tuple[list[Floats], list[float], list[float]]:
        """Each slot's powers, and for an hour its imports less exports, and its preferences and fees."""
        powers, trade_costs, preferences_and_fees = [], [], []
        for slot, curves in enumerate(self._curves):
            program.pose(QuadraticCost(*curves), self.prices[0][slot], self.prices[1][slot])
            power_kw = program.solve()
            if within_limits and self._feeder is not None:
                power_kw = self._keep_to_limits(self._feeder, program, slot, power_kw)
            powers.append(power_kw)
            trade_costs.append(program.trade_cost)
            preferences_and_fees.append(program.preferences_and_fees)
        return powers, trade_costs, preferences_and_fees

    def _keep_to_limits(self, feeder: Feeder, program: Program, slot: int, power_kw: Floats) -> Floats:
        watched = WatchedLimits(feeder)
        for step in range(_MAX_STEPS):
            found = watched.around(Injection(power_kw[None], self._fixed_kvar[[slot]], self._kvar_per_kw))
            if found is None:
                break
            [limits], safe = found
            if step == 0 and safe:
                break
            power_kw = program.solve(
                limits, 1e-3 * 2.0 ** (step - _FREE_STEPS) if step > _FREE_STEPS else 0.0
            )
            if np.abs(power_kw - limits.point_kw).sum() <= _STILL * np.abs(limits.point_kw).sum():
                break
        return power_kw

    def dispatch(self, power_kw: Floats, trade_cost: Floats, preferences_and_fees: Floats) -> Dispatch:
        hours, slope = self._community.slot_hours, self._community.external_grid.slope
        private_records = [
            plan.carry_out(own).private_record for plan, own in zip(self.plans, power_kw.T, strict=True)
        ]
        value, curtailed_kw = (
            np.sum([private_record[name] for private_record in private_records], axis=0)
            for name in ("value", "curtailed_kw")
        )
        welfare = value - (trade_cost + slope / 2 * power_kw.sum(axis=1) ** 2) * hours
        injection = Injection(power_kw, self._fixed_kvar, self._kvar_per_kw)
        problems = problems_of(self._community.members, self._feeder, injection)
        return Dispatch(power_kw, welfare, preferences_and_fees * hours, curtailed_kw * hours, problems)
