"""Where a window's trades will probably end, going by the windows before it."""

import numpy as np

from peerwatt_schemas.base import MAX_POWER_KW, MAX_PRICE
from peerwatt_schemas.profile import Floats

_KEPT = 3
_LIMITS = np.array([MAX_POWER_KW, MAX_PRICE])


class WarmStart:
    """Each partner's agreed power and price in the latest slots. Both ends of a trade hold the same."""

    def __init__(self) -> None:
        self._slots: dict[str, Floats] = {}
        self._next_slot = 0

    def note(self, first_slot: int, slots: int, agreed: dict[str, Floats]) -> None:
        """`agreed` holds power and price, by slot, for each partner that ended the window in agreement."""
        before = self._slots if first_slot == self._next_slot else {}
        self._slots = {
            name: np.hstack((before.get(name, values[:, :0]), values))[:, -_KEPT:]
            for name, values in agreed.items()
        }
        self._next_slot = first_slot + slots

    def start(self, partner: str, first_slot: int, slots: int) -> Floats | None:
        """Power and price. For one slot, a step that was much like the one before it is taken again."""
        known = self._slots.get(partner)
        if known is None:
            return None
        latest: Floats = known[:, -1]
        if known.shape[1] < _KEPT or slots > 1 or first_slot != self._next_slot:
            return latest
        earlier, last = np.diff(known).T
        steady = np.abs(last - earlier) < np.abs(last) / 2
        ahead: Floats = np.clip(latest + last * steady, -_LIMITS, _LIMITS)
        return ahead
