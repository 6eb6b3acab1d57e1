"""Says how many slots have settled so far, for a progress bar."""

import math
from collections.abc import Iterable

from peerwatt_broker.role import Send
from peerwatt_schemas.messages.window import Report, Status

_PROGRESS_SECONDS = 0.2


class Progress:
    def __init__(self, run: str) -> None:
        self._run = run
        self._due_at = -math.inf
        self._settled_slots = -1

    def news(self, reports: Iterable[Report], first_slot: int, slots: int, now: float) -> list[Send]:
        if now < self._due_at:
            return []
        self._due_at = now + _PROGRESS_SECONDS
        moving = {slot for report in reports for slot in report.unsettled}
        before, self._settled_slots = self._settled_slots, first_slot + len(set(range(slots)) - moving)
        if self._settled_slots == before:
            return []
        return [Send(Status(run=self._run, state="online", settled_slots=self._settled_slots))]
