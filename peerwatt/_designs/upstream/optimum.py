"""A wholesale market and its communities as one central problem. No market result comes from it."""

import dataclasses
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from peerwatt._community import settings
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import Market, coupling_of
from peerwatt._designs.day_ahead.optimum import DayAheadModel
from peerwatt._designs.day_ahead.parts import rules_of
from peerwatt._designs.peer_to_peer.arcs import arcs_of
from peerwatt._designs.peer_to_peer.optimum_window import Window, keep_to_limits
from peerwatt._designs.peer_to_peer.suppliers import Suppliers
from peerwatt._designs.upstream.parts import participant_of, settings_of
from peerwatt_agents.designs.peer_to_peer.storage_plan import StoragePlan
from peerwatt_agents.participant.role import DeviceState
from peerwatt_coordinator.grid.feeder import Feeder
from peerwatt_schemas.community.file import ExternalGrid
from peerwatt_schemas.profile import Floats


class JointOptimum(NamedTuple):
    """Money is in the currency of the file that was loaded."""

    welfare: float
    preferences_and_fees: float
    import_kw: dict[str, Floats]
    """By community."""


class _Community:
    """One community, window after window. Its external grid costs it the charges alone."""

    def __init__(self, above: Market, below: Market) -> None:
        self.market, self._terms = below, settings_of(above, below)
        self.rate, loaded = self._terms.exchange_rate or 1.0, below.loaded
        charges = ExternalGrid(
            import_price=self._terms.import_charge, export_price=-self._terms.export_charge
        )
        self._loaded = dataclasses.replace(
            loaded, community=loaded.community.model_copy(update={"external_grid": charges})
        )
        members, grid = loaded.community.members, loaded.community.grid
        self.feeder = None
        if loaded.grid is not None and grid is not None and grid.policy != "none":
            self.feeder = Feeder(loaded.grid, grid, settings.participants(loaded)[: len(members)])
        self._arcs = arcs_of(self._loaded)
        self._states: list[DeviceState] = [{} for _ in members]
        self.welfare = self.preferences_and_fees = 0.0
        self.import_kw = np.zeros(0)

    def open(self, wholesale_slots: range) -> None:
        community, ratio = self._loaded.community, self._terms.ratio
        first, slots = wholesale_slots.start * ratio, len(wholesale_slots) * ratio
        plans = [
            StoragePlan(member, community, first, slots, state)
            for member, state in zip(community.members, self._states, strict=True)
        ]
        self.window = Window(self._loaded, first, plans, self._arcs, Suppliers(community))
        self.cost = community.slot_hours * self.window.cost / self.rate
        by_hour = cp.reshape(cp.sum(self.window.net_kw, axis=1), (-1, ratio), order="C")
        self.offer_kw = cp.sum(by_hour, axis=1) / ratio

    def close(self) -> None:
        dispatch, self._states = self.window.carry_out(None)
        self.welfare += float(dispatch.welfare.sum()) / self.rate
        self.preferences_and_fees += float(dispatch.preferences_and_fees.sum()) / self.rate
        self.import_kw = np.concatenate((self.import_kw, -dispatch.power_kw.sum(axis=1)))


def _solve(model: DayAheadModel, communities: list[_Community], reference_price: float) -> None:
    goal = model.cost + sum(each.cost for each in communities)
    rules = [rule for each in communities for rule in each.window.rules]
    unit = reference_price * max(each.window.unit_kw for each in communities)

    def solve(limits: list[Any], extra_cost: Any) -> None:
        model.solve((goal / unit + extra_cost) * model.unit_kw, rules + limits)

    solve([], 0.0)
    keep_to_limits([(each.window, each.feeder) for each in communities if each.feeder], solve, goal, unit)


def joint_optimum(loaded: LoadedCommunity) -> JointOptimum:
    """Under a wholesale market whose objective is cost. It minds the limits of every grid."""
    coupling = coupling_of(loaded)
    assert coupling is not None
    above = coupling.above.loaded
    communities = [_Community(coupling.above, below) for below in coupling.below]
    reference_price = rules_of(above).reference_price
    welfare, before, step = 0.0, None, settings.window_slots(above.community)
    for first_slot in range(0, above.community.slots, step):
        for each in communities:
            each.open(range(first_slot, min(first_slot + step, above.community.slots)))
        offers = [(participant_of(each.market), each.offer_kw) for each in communities]
        model = DayAheadModel(above, offers, first_slot, before)
        _solve(model, communities, reference_price)
        for each in communities:
            each.close()
        welfare, before = welfare - float(model.cost.value), model.state()
    rate = communities[0].rate if loaded.upstream else 1.0
    return JointOptimum(
        rate * (welfare + sum(each.welfare for each in communities)),
        rate * sum(each.preferences_and_fees for each in communities),
        {each.market.name: each.import_kw for each in communities},
    )
