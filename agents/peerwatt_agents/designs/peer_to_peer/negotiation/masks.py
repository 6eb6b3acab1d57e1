"""Random factors that only their owner can work out, one for each partner and slot.

Noise that is drawn afresh averages out. So a mask is a fixed function of the secret, the partner and the
slot. It varies on every time scale on which a load does, and part of it repeats each day and each week.
"""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from peerwatt_schemas.profile import Floats

_HOUR, _DAY = 60, 1440
_LAYERS = (
    (15, None, 1.5),
    (_HOUR, None, 1.0),
    (4 * _HOUR, None, 0.5),
    (_DAY, None, 0.35),
    (7 * _DAY, None, 0.35),
    (15, _DAY, 1.0),
    (_HOUR, _DAY, 1.0),
    (4 * _HOUR, _DAY, 0.5),
    (_DAY, 7 * _DAY, 0.35),
)
"""The minutes from one random value to the next, after how many minutes the values repeat, and their weight.
The slow ones weigh less. Else one of two sellers could get nearly all of a buyer's load for days on end."""
_BLOCK = 64
"""Values that come from one hash."""


def mask(secret: bytes, partners: Sequence[str], minutes: Floats) -> Floats:
    """Roughly standard normal: (partners, slots). `minutes` counts from the run's start to each slot."""
    total = np.zeros((len(partners), len(minutes)))
    for layer, (step, period, weight) in enumerate(_LAYERS):
        before, share = np.divmod(minutes / step, 1)
        knots = np.array([before, before + 1], int)
        block, place = np.divmod(knots % (period // step) if period else knots, _BLOCK)
        blocks = range(block.min(), block.max() + 1)
        drawn = b"".join(
            hashlib.shake_256(secret + f" {layer} {each} {partner}".encode()).digest(4 * _BLOCK)
            for partner in partners
            for each in blocks
        )
        values = np.frombuffer(drawn, "<i4").reshape(len(partners), len(blocks) * _BLOCK) / 2**31
        left, right = values[:, (block - blocks.start) * _BLOCK + place].swapaxes(0, 1)
        total += weight * (left * np.sqrt(1 - share) + right * np.sqrt(share))
    # Each value is uniform between −1 and 1, with a variance of a third.
    return total / math.sqrt(sum(weight**2 for *_, weight in _LAYERS) / 3)
