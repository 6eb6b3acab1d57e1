"""`grid.steering: gradual`: the weights with which ADMM holds each member near its target."""

import numpy as np

from peerwatt_schemas.profile import Flags, Floats

_FIRST_WEIGHT = 0.3
"""In reference prices for a member of mean size."""
_WEIGHT_RANGE = (1e-3, 1e2)
_LEAST_WEIGHT_OF_SHIFTERS = 0.02
"""A member that shifts its power between slots answers a tariff late and in full. With less weight, it and
the tariff swing about each other for ever."""
_GAIN = 0.2
_FADE = 0.005
_MEMORY = 0.5
_TINY = 1e-30


class AdaptiveWeights:
    """Of some members in one slot. Each weight moves towards the slope of that member's answers.

    The projection then asks for relief from those who give it, and little from those who sit at a bound.
    """

    def __init__(self, scale_kw: float, reference_price: float) -> None:
        self._scale_kw, self._reference_price = scale_kw, reference_price
        self.first = _FIRST_WEIGHT * reference_price / scale_kw
        self._answer: Floats | None = None
        self._moved = np.zeros((2, 1))
        """How far each member's power and tariff have moved lately."""

    def adapt(self, weight: Floats, power_kw: Floats, taken: Floats, passes: int, shifts: Flags) -> Floats:
        """`taken` is the tariff at which each would choose its power."""
        before, self._answer = self._answer, np.array([power_kw, taken])
        if before is None:
            return weight
        moved_kw, moved_tariff = self._moved = _MEMORY * self._moved + np.abs(self._answer - before)
        # It rises with the tariffs, so that a slot which cannot be mended soon reaches their ceiling.
        usual = _FIRST_WEIGHT * max(self._reference_price, np.abs(taken).max()) / self._scale_kw
        slope = np.clip((moved_tariff + _TINY) / (moved_kw + _TINY), *(usual * np.array(_WEIGHT_RANGE)))
        slope = np.maximum(slope, usual * _LEAST_WEIGHT_OF_SHIFTERS * shifts)
        adapted: Floats = weight * np.clip((slope / weight) ** (_GAIN / (1 + _FADE * passes)), 0.5, 2.0)
        return adapted
