"""Tells each member that runs in its own home on which terms it trades, window by window."""

import math

from peerwatt_broker.role import REPEAT_SECONDS, Send
from peerwatt_schemas.config.process import RecorderSettings
from peerwatt_schemas.messages.terms import MemberTerms


class AttachedMembers:
    def __init__(self, run: str) -> None:
        self._run, self._first_slot = run, -1
        self._asked_at: dict[str, float] = {}

    def moved_to(self, first_slot: int, settings: RecorderSettings) -> list[Send]:
        if first_slot <= self._first_slot:
            return []
        self._first_slot = first_slot
        return [self._terms(name, settings) for name in settings.attached]

    def asked(self, name: str, settings: RecorderSettings, now: float) -> list[Send]:
        rested = now >= self._asked_at.get(name, -math.inf) + REPEAT_SECONDS / 2
        if name not in settings.attached or self._first_slot < 0 or not rested:
            return []
        self._asked_at[name] = now
        return [self._terms(name, settings)]

    def _terms(self, name: str, settings: RecorderSettings) -> Send:
        terms = settings.attached[name]
        if terms.supplier:
            supplier = terms.supplier.over(self._first_slot, settings.planned_slots)
            terms = terms.model_copy(update={"supplier": supplier})
        return Send(MemberTerms(run=self._run, first_slot=self._first_slot, terms=terms), name)
