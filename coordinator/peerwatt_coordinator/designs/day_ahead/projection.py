"""The coordinator's half of a round: the nearest offers that keep every rule, and their prices.

It is solved in the multipliers, which are few: a line's rule joins only once some offer has broken it. That
leaves a small non-negative least-squares problem.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from peerwatt_coordinator.designs.day_ahead.constraints import (
    CERTIFICATES,
    FIRST_LINE,
    Constraints,
    Multipliers,
)
from peerwatt_schemas.profile import Flags, Floats

_DAMPING = 1e-8
"""Ties the multipliers loosely to their last values, for rules that repeat or contradict each other."""
LINE_MARGIN = 5e-5
"""Lines are steered to this share below their limit, so that a last small mismatch does not break it."""


class Projection:
    def __init__(self, constraints: Constraints, slots: int) -> None:
        self._constraints = constraints
        self._margin_kw = np.pad(LINE_MARGIN * constraints.line_limit_kw, (FIRST_LINE, 0))[:, np.newaxis]
        self._watched: Flags = np.zeros((len(constraints.slot.floor), slots), bool)
        self._watched[:FIRST_LINE] = np.isfinite(constraints.slot.floor[:FIRST_LINE, np.newaxis])
        self.multipliers = Multipliers(np.zeros(self._watched.shape), np.zeros(len(constraints.window.floor)))

    def project(self, wanted_kw: Floats, give: Floats) -> Floats:
        """`wanted_kw + give·price` keeps the rules, at the least Σ give·price². Sets `multipliers`."""
        constraints = self._constraints
        self._watched[FIRST_LINE:] &= self.multipliers.slot[FIRST_LINE:] > 0
        while True:
            multipliers = self._solve(wanted_kw, give)
            nearest_kw = wanted_kw + give * constraints.prices(multipliers)
            broken = (constraints.slack(nearest_kw)[0] < self._margin_kw) & ~self._watched
            if not broken.any():
                self.multipliers = multipliers
                return nearest_kw
            self._watched |= broken

    def _solve(self, wanted_kw: Floats, give: Floats) -> Multipliers:
        constraints, slots = self._constraints, wanted_kw.shape[1]
        rule, slot = np.nonzero(self._watched)
        daily = np.flatnonzero(np.isfinite(constraints.window.floor))
        hourly_weights, daily_weights = constraints.slot.weights[rule], constraints.window.weights[daily]
        moved = hourly_weights * give.T[slot]
        across = moved @ daily_weights.T
        gram = np.block(
            [
                [(moved @ hourly_weights.T) * (slot[:, np.newaxis] == slot), across],
                [across.T, (daily_weights * give.sum(axis=1)) @ daily_weights.T],
            ]
        )
        hourly_slack, daily_slack = constraints.slack(wanted_kw + give * constraints.outside_price[:, None])
        missing = -np.concatenate(((hourly_slack - self._margin_kw)[rule, slot], slots * daily_slack[daily]))
        last = np.concatenate((self.multipliers.slot[rule, slot], self.multipliers.window[daily]))
        size = np.sqrt(np.maximum(gram.diagonal(), 1e-12 * gram.diagonal().max()))
        gram = gram / np.outer(size, size) + _DAMPING * np.eye(len(size))
        missing = missing / size + _DAMPING * last * size

        found = _minimise(gram, missing, slots)
        capped, ceiling = len(rule), constraints.certificate_penalty
        if CERTIFICATES in daily and found[capped] > ceiling * size[capped]:
            found[capped] = ceiling * size[capped]
            rest = np.arange(len(size)) != capped
            found[rest] = _minimise(
                gram[rest][:, rest], (missing - gram[capped] * found[capped])[rest], slots
            )
        found /= size
        multipliers = Multipliers(np.zeros(self._watched.shape), np.zeros(len(constraints.window.floor)))
        multipliers.slot[rule, slot], multipliers.window[daily] = found[: len(rule)], found[len(rule) :]
        return multipliers


def _minimise(gram: Floats, missing: Floats, free: int) -> Floats:
    """Of y·gram·y/2 − missing·y. The first `free` entries, the energy prices, may be negative."""
    root = cholesky(gram, check_finite=False)
    aim = solve_triangular(root, missing, trans="T", check_finite=False)
    found = np.zeros(len(aim))
    if free < len(aim):
        found[free:] = nnls(root[free:, free:], aim[free:], maxiter=50 * len(aim))[0]
    rest = aim[:free] - root[:free, free:] @ found[free:]
    found[:free] = solve_triangular(root[:free, :free], rest, check_finite=False)
    return found
