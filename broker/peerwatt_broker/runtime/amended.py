"""A role that takes on other settings between two windows, while its process and its connection stay up.

The settings come from a file and never over the broker, for they hold a member's costs and profiles. The file
is looked at whenever the market moves on to a later slot. A role is then made anew from what it has saved,
just as after a crash, so a change needs no logic of its own in any role.
"""

import importlib
import math
from collections.abc import Callable
from pathlib import Path

from peerwatt_broker.role import Effect, Role
from peerwatt_broker.saved_state import SavedState
from peerwatt_schemas.config.amendments import Amendments
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.messages.closing import Outcome, Receipt, Verdict
from peerwatt_schemas.messages.window import Clock, Message
from peerwatt_schemas.roles import ROLES


class AmendedRole(Role):
    def __init__(
        self,
        config: ProcessConfig,
        saved_state: SavedState,
        file: Path,
        create: Callable[[ProcessConfig, str | None], Role] | None = None,
    ) -> None:
        super().__init__(config.name)
        self._create_role = create or importlib.import_module(ROLES[config.role].module).create
        self._config, self._saved_state, self._file = config, saved_state, file
        self._amendments = Amendments(run=config.run, steps=[])
        self._version: tuple[int, int, int] | None = None
        self._slot = -1
        self._left_at: int | None = None
        self._market_ended = False
        self.current = self._create()
        if (slot := self.current.resumes_at()) is not None:
            self._move_to(slot)

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Verdict):
            self._move_to(min(message.first_slot, self.current.resumes_at() or 0))
        elif isinstance(message, Receipt) and message.run == self._config.run:
            self._move_to(message.next_slot)
        elif isinstance(message, Clock) and message.run == self._config.run:
            self._move_to(message.first_slot)
            message = self._as_for_members(message)
            if self._left_at is not None and message.first_slot >= self._left_at:
                # For this process, the market ended there.
                self._market_ended |= message.phase == "finished"
                self.current.leaves_early = not self._market_ended
                message = message.model_copy(update={"phase": "finished", "first_slot": self._left_at})
        elif isinstance(message, Outcome) and message.first_slot >= self._amendments.left.get(
            self.name, math.inf
        ):
            return
        self.current.receive(sender, message, now)

    def step(self, now: float) -> list[Effect]:
        effects = self.current.step(now)
        self.finished, self.wake_at = self.current.finished, self.current.wake_at
        self.correspondents = self.current.correspondents
        return effects

    def overhear(self, topic: str, payload: bytes, now: float) -> None:
        self.current.overhear(topic, payload, now)

    def close(self) -> None:
        self.current.close()

    def _as_for_members(self, clock: Clock) -> Clock:
        """Its own settings tell a member who its partners are."""
        joined, left = self._amendments.joined, self._amendments.left
        if not (clock.guests and (joined or left)):
            return clock
        guests = [name for name in clock.guests if name not in joined]
        absent = [name for name in clock.absent if left.get(name, math.inf) > clock.first_slot]
        return clock.model_copy(update={"guests": guests, "absent": absent})

    def _create(self) -> Role:
        role: Role = self._create_role(self._config, self._saved_state.load())
        self.correspondents = role.correspondents
        return role

    def _move_to(self, slot: int) -> None:
        if slot <= self._slot:
            return
        self._slot = slot
        self._read()
        step = self._amendments.in_force(slot)
        if step is None or step.settings is self._config.settings:
            return
        if step.settings is None:
            self._left_at = step.first_slot
            return
        differs = step.settings != self._config.settings
        self._config = self._config.model_copy(update={"settings": step.settings})
        if differs and not self.current.amend(self._config):
            self.current = self._create()

    def _read(self) -> None:
        try:
            found = self._file.stat()
        except FileNotFoundError:
            return
        if (version := (found.st_ino, found.st_mtime_ns, found.st_size)) != self._version:
            self._version = version
            amendments = Amendments.model_validate_json(self._file.read_bytes())
            if amendments.run == self._config.run:
                self._amendments = amendments
