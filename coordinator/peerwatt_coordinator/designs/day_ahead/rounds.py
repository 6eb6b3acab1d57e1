"""ADMM between the coordinator and the members (Yu et al., section 3.1.3).

Each round the members answer a price, a target and a weight, and the coordinator projects their answers onto
its rules. Plain ADMM takes thousands of rounds on a market whose costs are nearly linear, so two things are
added. Neither moves the point at which it ends.

- Each stream's weight in each slot drifts towards the slope that its answers show: heavy for one that stays
  at a bound whatever the price, light for one that sets the price. The drift dies out.
- Anderson's extrapolation over the latest rounds, which is undone whenever it made things worse.
"""

import numpy as np

from peerwatt_coordinator.designs.day_ahead.constraints import Constraints
from peerwatt_coordinator.designs.day_ahead.projection import Projection
from peerwatt_schemas.profile import Flags, Floats

_RELAXATION = 1.5
_MEMORY = 10
_ADAPT_EVERY = 10
_ADAPTATIONS = 20
_LARGEST_STEP = 4.0
_WEIGHT_RANGE = (0.003, 100.0)
"""As multiples of the price level divided by a typical member's power."""
_SETBACK = 2.0
_RIDGE = 1e-5


class Rounds:
    """`price`, `target_kw` and `weight` are what the members are to answer next. Each is (streams, slots)."""

    def __init__(
        self, constraints: Constraints, opening_kw: Floats, fixed: Flags, reference_price: float
    ) -> None:
        self._constraints, self._reference_price = constraints, reference_price
        self._fixed, self._opening_kw = fixed[:, np.newaxis], opening_kw
        self.projection = Projection(constraints, opening_kw.shape[1])
        self.size_kw = max(float(np.abs(opening_kw[: constraints.members]).sum(axis=0).mean()) / 2, 1e-6)
        """About what changes hands in a slot."""
        self.weight = np.full(opening_kw.shape, self._unit_weight(reference_price))
        self._wanted_kw = opening_kw - reference_price / self.weight
        self.restart()
        self._project()

    @property
    def price_level(self) -> float:
        power_price = self.price[: self._constraints.members]
        return max(float(np.abs(power_price).mean()), 0.1 * self._reference_price)

    def restart(self) -> None:
        """The rules have changed. Go on from here, and adapt afresh."""
        self.count = 0
        self._answer: tuple[Floats, Floats] | None = None
        self._moved = np.zeros((2, *self.weight.shape))
        self._forget()

    def advance(self, offers_kw: Floats) -> None:
        self.count += 1
        gap_kw = offers_kw - self.target_kw
        marginal = self.price - self.weight * gap_kw
        if self._answer is not None:
            self._moved += np.square((offers_kw - self._answer[0], marginal - self._answer[1]))
        self._answer = offers_kw, marginal
        if self._time_to_adapt():
            self._adapt()
            self._wanted_kw = offers_kw - self.price / self.weight
        else:
            self._wanted_kw = self._extrapolate(_RELAXATION * gap_kw)
        self._project()

    def _unit_weight(self, price: float) -> float:
        return price * self._constraints.members / self.size_kw

    def _time_to_adapt(self) -> bool:
        often = self.count <= _ADAPT_EVERY * _ADAPTATIONS
        return self.count % (_ADAPT_EVERY if often else 5 * _ADAPT_EVERY) == 0

    def _adapt(self) -> None:
        moved_kw, moved_price = np.sqrt(self._moved)
        noise_kw = 1e-9 * self.size_kw
        slope = (moved_price + self.weight * noise_kw) / (moved_kw + noise_kw)
        weight = self.weight * np.clip(np.sqrt(slope / self.weight), 1 / _LARGEST_STEP, _LARGEST_STEP)
        low, high = np.array(_WEIGHT_RANGE) * self._unit_weight(self.price_level)
        self.weight = np.clip(weight, low, high)
        self._moved[:] = 0.0
        self._forget()

    def _forget(self) -> None:
        self._history: list[tuple[Floats, Floats]] = []
        self._best = np.inf

    def _extrapolate(self, step_kw: Floats) -> Floats:
        plain_kw, residual = self._wanted_kw + step_kw, (np.sqrt(self.weight) * step_kw).ravel()
        size = float(np.linalg.norm(residual))
        if len(self._history) > 1 and size > _SETBACK * self._best:
            retreat_kw = self._history[-1][0]
            self._forget()
            return retreat_kw
        self._best = min(self._best, size)
        self._history = [*self._history[-_MEMORY:], (plain_kw, residual)]
        if len(self._history) < 2:
            return np.asarray(plain_kw)
        points, residuals = (np.diff(column, axis=0) for column in zip(*self._history, strict=True))
        gram = residuals @ residuals.T
        # Without the ridge, a residual that stays the same would ask for a leap without end.
        ridge = 1e-8 * np.trace(gram) + _RIDGE * size**2 + 1e-300
        mix = np.linalg.solve(gram + ridge * np.eye(len(gram)), residuals @ residual)
        return np.asarray(plain_kw - np.tensordot(mix, points, 1))

    def _project(self) -> None:
        self._wanted_kw = np.where(self._fixed, self._opening_kw, self._wanted_kw)
        self.target_kw = self.projection.project(self._wanted_kw, ~self._fixed / self.weight)
        self.price = self._constraints.prices(self.projection.multipliers)
