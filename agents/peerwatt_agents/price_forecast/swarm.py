"""The particle swarm of Yu et al.: 25 particles, acceleration 2.0, falling inertia, at most 250 steps."""

from collections.abc import Callable

import numpy as np

from peerwatt_schemas.profile import Floats

_PARTICLES = 25
_ACCELERATION = 2.0
_INERTIA = (0.9, 0.4)
_MAX_STEPS = 250
_TOP_SPEED = 0.2
"""As a share of the box's side, for each step."""
_PATIENCE = 8
"""It stops after this many steps without progress."""
_PROGRESS = 1e-4


def minimise(
    error: Callable[[Floats], float], low: Floats, high: Floats, first: Floats, seed: int
) -> tuple[Floats, int]:
    """The best point found in a box, and the steps taken. One particle starts at `first`."""
    chance, top_speed = np.random.default_rng(seed), _TOP_SPEED * (high - low)
    places = chance.uniform(low, high, (_PARTICLES, len(low)))
    places[0] = first
    speeds = chance.uniform(-top_speed, top_speed, places.shape)
    own_best, own_error = places.copy(), np.array([error(place) for place in places])
    record, steps, idle = own_error.min(), 0, 0
    while steps < _MAX_STEPS and idle < _PATIENCE:
        inertia = np.interp(steps, (0, _MAX_STEPS - 1), _INERTIA)
        to_own, to_all = _ACCELERATION * chance.random((2, *places.shape))
        partner_demand = to_own * (own_best - places) + to_all * (own_best[own_error.argmin()] - places)
        speeds = np.clip(inertia * speeds + partner_demand, -top_speed, top_speed)
        places = np.clip(places + speeds, low, high)
        errors = np.array([error(place) for place in places])
        better = errors < own_error
        own_best[better], own_error[better] = places[better], errors[better]
        steps, idle = steps + 1, idle + 1
        if own_error.min() < record * (1 - _PROGRESS):
            record, idle = own_error.min(), 0
    return own_best[own_error.argmin()], steps
