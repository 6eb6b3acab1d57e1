"""How the time of one window is shared between negotiating and closing."""

import math

from peerwatt_schemas.config.process import CoordinatorSettings

_CLOSING_SHARE = 0.2
"""The end of the deadline is kept for final reports: one silence, but no more than this share."""


class Deadline:
    def __init__(self, settings: CoordinatorSettings, opened_at: float) -> None:
        self._silence_seconds = settings.silence_seconds
        self._end = opened_at + settings.deadline_seconds
        self.time_up = self._end - min(settings.silence_seconds, _CLOSING_SHARE * settings.deadline_seconds)
        """When negotiation stops."""
        self._last_call = math.inf

    def closing_ends(self, now: float, repeat_seconds: float) -> float:
        # However short the deadline, there is time to ask again for a report that was lost.
        least = 3 * repeat_seconds
        ends = min(now + min(self._silence_seconds, max(self._end - now, least)), self._last_call)
        # A window that starts afresh while it closes gets no more time for that.
        self._last_call = max(ends, self._end, self.time_up + least)
        return ends
