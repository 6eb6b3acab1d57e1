"""The limit on message rate. It is applied before a payload is parsed or recorded."""

import math

MAX_MESSAGES_PER_SECOND = 5_000
"""On one topic, which has one sender. A trading pair on loopback sends a few hundred."""
_BYTES_PER_MESSAGE = 2**14
"""A larger message counts as several."""


class Throttle:
    """Counts by the second, so it holds nothing for long."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._until = -math.inf

    def admits(self, topic: str, size: int, now: float) -> bool:
        if now >= self._until:
            self._counts, self._until = {}, now + 1
        count = self._counts.get(topic, 0)
        self._counts[topic] = count + 1 + size // _BYTES_PER_MESSAGE
        return count < MAX_MESSAGES_PER_SECOND
