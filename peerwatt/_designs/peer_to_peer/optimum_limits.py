"""The grid's limits in a central problem: linearised around the AC power flow of its last answer."""

from typing import NamedTuple

import numpy as np

from peerwatt_coordinator.grid.feeder import ROUNDING, Feeder, Injection
from peerwatt_schemas.profile import Floats, Indices

_NEAR = -0.02
"""A limit joins the problem when its excess is above this."""
_SHRINK = 0.7


class Limits(NamedTuple):
    """Of one slot. A dispatch keeps to them if `excess + slopes·(power − point_kw)` is nowhere above zero."""

    point_kw: Floats
    excess: Floats
    slopes: Floats


class WatchedLimits:
    """A limit that has once come near stays in the problem, so that the answers cannot cycle."""

    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        self._watched: dict[int, Indices] = {}

    def around(self, answer: Injection) -> tuple[list[Limits], bool] | None:
        """Each slot's limits, and whether the answer keeps to them all. None: no power flow converges."""
        point, flow = self._feeder.bearable(answer, _SHRINK)
        if np.isnan(flow.voltage).any():
            return None
        limits = []
        for slot, excess in enumerate(flow.excess):
            shrunk = not np.array_equal(point.power_kw[slot], answer.power_kw[slot])
            near = np.flatnonzero(excess > _NEAR + (min(excess.max(), 0.0) if shrunk else 0.0))
            watched = self._watched[slot] = np.union1d(self._watched.get(slot, near), near)
            slopes = np.zeros((0, len(point.kvar_per_kw)))
            if len(watched):
                slopes = self._feeder.sensitivities(flow, slot, watched, point.kvar_per_kw)
            limits.append(Limits(point.power_kw[slot], excess[watched], slopes))
        return limits, np.array_equal(point.power_kw, answer.power_kw) and flow.excess.max() <= ROUNDING
