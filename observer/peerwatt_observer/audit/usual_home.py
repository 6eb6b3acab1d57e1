"""What anyone knows of homes in general: their daily habits, and that a roof follows the sun."""

import numpy as np

from peerwatt_schemas.profile import Floats

_BASE = 0.5
_PEAKS = ((8.0, 2.0, 0.6), (12.5, 2.0, 0.4), (19.5, 2.8, 1.3))
"""The hour, the width in hours and the height of each."""
_ROOFS = np.array([0.0, *np.geomspace(0.5, 40, 40)])
"""Peak outputs, in the same unit."""


class UsualHome:
    """Net loads by slot, with no scale."""

    def __init__(self, hour: Floats, sun: Floats) -> None:
        self.sun = sun
        self.load = np.full(len(hour), _BASE)
        for at, hours, height in _PEAKS:
            self.load += height * np.exp(-(((hour - at) / hours) ** 2))
        self._sides = np.tanh(2 * (1 - _ROOFS[:, None] * sun / self.load))

    def fitted_to(self, side: Floats) -> Floats:
        """The hours at which a home begins and ends selling tell the size of its roof against its load."""
        net_load = self.load - _ROOFS[np.argmax(self._sides @ side)] * self.sun
        fitted: Floats = np.where(np.sign(net_load) == side, net_load, side * self.load / 2)
        return fitted
