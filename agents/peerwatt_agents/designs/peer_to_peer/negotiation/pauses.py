"""Pauses between a trader's steps, while it runs ahead of a slow partner on cores that they share.

Further rounds with the quick partners only polish an answer to the slow one's old estimate, and they take its
CPU. A pause is no barrier: it ends after a moment, whether that partner answers or not.
"""

import math
from collections import deque

_FREE_STEPS = 2
"""So many are taken without a pause while one answer is awaited."""
_LONGEST = 0.125
"""Of the market's time between repeats: half of the least that a partner waits before it asks again."""


class Pauses:
    def __init__(self, repeat_seconds: float, shares_cores: bool) -> None:
        self._longest_seconds = _LONGEST * repeat_seconds if shares_cores else 0.0
        self._spoke_at: deque[float] = deque(maxlen=_FREE_STEPS)

    def spoke(self, now: float) -> None:
        self._spoke_at.append(now)

    def interrupt(self) -> None:
        """The trader's own problem has changed, and its next report must show that."""
        self._spoke_at.clear()

    def next_step(self, waits_from: float) -> float:
        """`waits_from` is when the oldest estimate that is still unanswered was sent."""
        if len(self._spoke_at) < _FREE_STEPS or self._spoke_at[0] <= waits_from:
            return -math.inf
        # Each pause doubles the wait so far, so the steps grow only with its logarithm.
        last = self._spoke_at[-1]
        return last + min(last - waits_from, self._longest_seconds)
