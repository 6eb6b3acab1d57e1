"""The coordinator's side of the negotiation on the cost of security (Hou et al., Eq. 16 to 19, 25 to 31).

It is ADMM in its Douglas-Rachford form, in which one aggregator's part can move by itself. So there is no
barrier: each concession is answered at once, and a slow aggregator holds up nobody's steps but its own.
A bus sum is one aggregator's sum at one bus. Arrays are (unsafe slots, bus sums).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from peerwatt_coordinator.grid.projection import project
from peerwatt_schemas.profile import Floats, Indices

_MAX_ROUNDS = 200
_STALLED_ROUNDS = 4


class Limits(NamedTuple):
    """One slot's limits, linearised: a change is safe if `excess + slopes·change` is nowhere above zero."""

    slopes: Floats
    excess: Floats


class Tuning(NamedTuple):
    deviation_cost: float
    rho: float
    tolerance: float


class SecurityNegotiation:
    def __init__(self, limits: Sequence[Limits], bus_sums_of: Mapping[str, Indices], tuning: Tuning) -> None:
        """`bus_sums_of` names the aggregators that take part. Any other sum must have slopes of zero."""
        self.limits, self._bus_sums_of, self.tuning = limits, bus_sums_of, tuning
        shape = (len(limits), limits[0].slopes.shape[1])
        self.change_kw = np.zeros(shape)
        """The operator's side. It is within the limits."""
        self.conceded_kw = np.zeros(shape)
        self.price = np.zeros(shape)
        """The cost of security."""
        self.rounds = dict.fromkeys(bus_sums_of, 0)
        self.waiting_for: set[str] = set()
        self._asked_kw, self._asked_price, self._pull_kw = np.zeros((3, *shape))
        self._stalled = dict.fromkeys(bus_sums_of, 0)
        self._moved = True

    @property
    def done(self) -> bool:
        return not (self.waiting_for or self._moved)

    def asked(self, name: str) -> tuple[Floats, Floats]:
        """The changes and prices of its latest request: (its bus sums, slots)."""
        bus_sums = self._bus_sums_of[name]
        return self._asked_kw[:, bus_sums].T, self._asked_price[:, bus_sums].T

    def hear(self, name: str, change_kw: Floats) -> None:
        """Its answer to that request, in the same shape."""
        bus_sums, (_, rho, tolerance) = self._bus_sums_of[name], self.tuning
        still = rho * np.abs(self.conceded_kw[:, bus_sums] - change_kw.T).max() <= tolerance / 100
        self._stalled[name] = self._stalled[name] + 1 if still else 0
        self.conceded_kw[:, bus_sums] = change_kw.T
        self._pull_kw[:, bus_sums] = change_kw.T + self._asked_price[:, bus_sums] / rho
        self.waiting_for.discard(name)
        self._moved = True

    def advance(self) -> list[str]:
        """Returns the aggregators for which there is a new request."""
        if not self._moved:
            return []
        self._moved = False
        cost, rho, tolerance = self.tuning
        # Eq. 28 and 29.
        free_kw = self._pull_kw * rho / (rho + 2 * cost)
        for slot, (slopes, excess) in enumerate(self.limits):
            relief_kw = project(slopes, excess + slopes @ free_kw[slot], np.ones(slopes.shape[1]))
            self.change_kw[slot] = self.conceded_kw[slot] if relief_kw is None else free_kw[slot] - relief_kw
        self.price = rho * (self._pull_kw - self.change_kw)
        due = []
        for name, bus_sums in self._bus_sums_of.items():
            if name in self.waiting_for or self.rounds[name] >= _MAX_ROUNDS:
                continue
            # Eq. 30 alone also holds by chance, while the changes are still moving.
            resting = rho * np.abs(self.change_kw - self._asked_kw)[:, bus_sums].max() <= tolerance
            agreed = np.abs(self.price - self._asked_price)[:, bus_sums].max() <= tolerance
            # Where flexibility has run out, only the price would go on rising.
            if self.rounds[name] and resting and (agreed or self._stalled[name] >= _STALLED_ROUNDS):
                continue
            self._asked_kw[:, bus_sums], self._asked_price[:, bus_sums] = (
                self.change_kw[:, bus_sums],
                self.price[:, bus_sums],
            )
            self.rounds[name] += 1
            due.append(name)
        self.waiting_for.update(due)
        return due

    def relief_kw(self) -> Floats:
        """The agreed changes that ease a broken limit. The others only follow the regulation prices."""
        eases = -np.array([np.maximum(excess, 0.0) @ slopes for slopes, excess in self.limits])
        movable = self.conceded_kw != 0
        return np.where(movable & (self.change_kw * eases > 0), self.change_kw, 0.0)
