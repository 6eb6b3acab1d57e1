"""Following the market clock: the part of being a participant that no market design changes.

While a window is open, the participant works on it and reports. When the clock says `closing` it stops, saves
its final report, and repeats it until the clock moves on. Only then do its devices move on, so a restart at
any moment neither skips a slot nor repeats one. With no clock it falls quiet: it keeps its final report,
binds itself to nothing new, and catches up when the coordinator is back.
"""

import hashlib
import math
import os
from abc import abstractmethod
from typing import Annotated, Any

from pydantic import Field

from peerwatt_agents.participant.outcomes import OutcomeQueue
from peerwatt_broker.role import STRAY_WINDOWS, Effect, Note, Refused, Role, Save, Send
from peerwatt_schemas.base import COORDINATOR, MAX_WINDOW_SLOTS, RECORDER, Record, spelled
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.messages.closing import Outcome
from peerwatt_schemas.messages.horizon import Horizon
from peerwatt_schemas.messages.window import Clock, Message, Position, Report, Status
from peerwatt_schemas.roles import ROLES

_PHASES = ("waiting", "open", "closing", "finished")
_SEQ_PER_LIFE = 10**10
_ALONE_REPEATS = 30
_FAREWELL_REPEATS = 3

DeviceState = dict[str, Any]


class WindowResult(Record):
    """What a participant does in a run of slots."""

    private_record: Annotated[dict[str, list[float]], spelled("diary")]
    """Private figures for each slot, such as `value`, `curtailed_kw` and `soc`."""
    state: DeviceState
    """Of its devices afterwards."""


class _FinalReport(Record):
    first_slot: int
    report: Report
    position: Position
    result: Annotated[WindowResult, spelled("conduct")]
    booked_slots: int | None = None
    """If the report looks beyond them."""

    @property
    def slots(self) -> int:
        return self.booked_slots or len(self.report.power_kw)


class _Memory(Record):
    format: int = 1
    life: int = 0
    next_slot: int = 0
    state: DeviceState = Field(default_factory=dict)
    final_report: Annotated[_FinalReport | None, spelled("last_word")] = None
    outcome_slots: int = 0
    secret: str | None = Field(default=None, repr=False)
    withholds: bool | None = None
    """Its private figures are not for the results."""


def _order(clock: Clock) -> tuple[int, int, int]:
    return clock.window, clock.revision, _PHASES.index(clock.phase)


class Participant(Role):
    def __init__(self, config: ProcessConfig, saved: str | None) -> None:
        super().__init__(config.name)
        first = config.first_slot
        memory = (
            _Memory.model_validate_json(saved) if saved else _Memory(next_slot=first, outcome_slots=first)
        )
        withholds = not config.settings.get("member", {}).get("share_figures", True)
        self._memory = memory.model_copy(update={"life": memory.life + 1, "withholds": withholds or None})
        self._unsaved = True
        self._run = config.run
        self._effects: list[Effect] = []
        self._begun: int | None = None
        self._report_seq = self.life * _SEQ_PER_LIFE
        self._repeat_at = -math.inf
        self._outcomes = OutcomeQueue(memory.outcome_slots)
        self._gets_outcomes = "outcome" in ROLES[config.role].reads
        self._alone_at = self._leave_at = math.inf
        self.alone = False
        """The coordinator went silent in mid-window."""
        self.clock: Clock | None = None
        self.horizon_end = 0
        """In a market that looks ahead: the first slot that nobody is planning yet."""

    @property
    def life(self) -> int:
        """How many times this participant has been started. Keeps sequence numbers rising."""
        return self._memory.life

    def secret(self, seed: int | None = None) -> bytes:
        """Random bytes from this host, which are kept across restarts. A seed stands in for the host."""
        kept = self._memory.secret
        if kept is None:
            drawn = os.urandom(32) if seed is None else f"{seed} {self.name}".encode()
            kept = hashlib.sha256(drawn).hexdigest()
            self._remember(secret=kept)
        return bytes.fromhex(kept)

    @abstractmethod
    def begin(self, clock: Clock, state: DeviceState) -> None:
        """Set up a new window."""

    @abstractmethod
    def revise(self, clock: Clock) -> None:
        """The window has begun or been reopened; `clock.absent` may have changed."""

    @abstractmethod
    def hear(self, sender: str, message: Message, now: float) -> None:
        """Take in a message of the current window."""

    @abstractmethod
    def work(self, now: float) -> tuple[list[Effect], bool, float]:
        """Returns what to send, whether the coordinator should get a new report, and when to work again."""

    @abstractmethod
    def report_fields(self, final: bool) -> dict[str, Any]:
        """The fields of a `Report`, but for window, revision, seq and final."""

    @abstractmethod
    def conclude(self) -> tuple[dict[str, Any], WindowResult]:
        """The fields of the `Position`, but for window and revision; and what follows if it stands."""

    @abstractmethod
    def go_alone(self, first_slot: int, slots: int, state: DeviceState) -> WindowResult:
        """What the participant did in slots that were closed without it."""

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Clock):
            superseded = isinstance(self.clock, Horizon) and not isinstance(message, Horizon)
            if message.run == self._run and not superseded and not self._is_stale(message):
                self._follow(message)
                self.alone, self._alone_at = False, now + _ALONE_REPEATS * message.seconds_to_repeat
        elif isinstance(message, Outcome):
            for outcome in self._outcomes.take(message):
                self._effects.append(Note({"outcome": outcome.model_dump()}))
                self._remember(outcome_slots=self._outcomes.next_slot)
        elif self._begun is not None and (window := getattr(message, "window", None)) is not None:
            if window == self._begun:
                self.hear(sender, message, now)
            elif abs(window - self._begun) >= STRAY_WINDOWS:
                raise Refused(f"it is for window {window}, and this is window {self._begun}")

    def step(self, now: float) -> list[Effect]:
        effects, self._effects = self._effects, []
        clock = self.clock
        self.wake_at = math.inf
        if clock is not None and clock.window == self._begun and self.name not in clock.absent:
            if now >= self._alone_at:
                if not self.alone:
                    self.log.warning("the coordinator is silent; nothing is traded until it is back")
                self.alone = True
            elif clock.phase == "open":
                effects += self._negotiate(clock, now)
            elif clock.phase == "closing":
                effects += self._stand_by(clock, now)
        outcomes = self._outcomes
        if clock is not None and self._gets_outcomes and outcomes.should_ask(clock, now):
            effects.append(Send(Status(run=self._run, state="online", lacks_slot=outcomes.next_slot)))
        if self._unsaved:
            self._unsaved = False
            effects.append(Save(self._memory.model_dump_json(exclude_none=True)))
        if clock is not None and clock.phase == "finished":
            if not self.leaves_early:
                self._leave_at = min(self._leave_at, now + _FAREWELL_REPEATS * clock.seconds_to_repeat)
            self.finished = outcomes.ask_at == math.inf or now >= self._leave_at
        self.wake_at = min(self.wake_at, outcomes.ask_at, self._leave_at)
        return effects

    def _is_stale(self, clock: Clock) -> bool:
        # After a restart, only what was saved tells a delayed clock from a current one.
        final = self._memory.final_report
        spoken = (
            (final.report.window, final.report.revision, _PHASES.index("closing")) if final else (0, 0, 0)
        )
        latest = _order(self.clock) if self.clock else spoken
        return _order(clock) < latest or clock.first_slot < self._memory.next_slot

    def _follow(self, clock: Clock) -> None:
        if clock.phase == "waiting" or self.name in clock.absent:
            self._effects.append(Send(Status(run=self._run, state="online")))
        if self.clock is not None and _order(clock) == _order(self.clock):
            if isinstance(clock, Horizon):
                self.clock = clock
            return
        if isinstance(clock, Horizon):
            self.horizon_end = clock.first_slot + clock.slots * (clock.phase != "finished")
        final = self._memory.final_report
        if final and (clock.missed or {}).get(self.name, math.inf) <= final.first_slot < clock.first_slot:
            self._remember(final_report=None)
        self._catch_up(clock.first_slot)
        final = self._memory.final_report
        if final and (final.report.window, final.report.revision) != (clock.window, clock.revision):
            self._remember(final_report=None)
        if clock.phase in ("open", "closing"):
            if clock.window != self._begun:
                self.begin(clock, self._memory.state)
                self._begun = clock.window
            self.revise(clock)
        self.clock = clock
        self._repeat_at = -math.inf

    def _catch_up(self, first_slot: int) -> None:
        while (start := self._memory.next_slot) < first_slot:
            final = self._memory.final_report
            if final and final.first_slot == start and start + final.slots <= first_slot:
                slots, result = final.slots, final.result
            else:
                slots = min(first_slot - start, MAX_WINDOW_SLOTS)
                result = self.go_alone(start, slots, self._memory.state)
            key = "withheld" if self._memory.withholds else "columns"
            self._effects.append(Note({"first_slot": start, key: result.private_record}))
            self._remember(next_slot=start + slots, state=result.state, final_report=None)

    def _negotiate(self, clock: Clock, now: float) -> list[Effect]:
        effects, news, wake_at = self.work(now)
        if news or now >= self._repeat_at:
            self._repeat_at = now + clock.seconds_to_repeat
            effects.append(Send(self._report(clock, final=False), COORDINATOR))
        self.wake_at = min(wake_at, self._repeat_at)
        return effects

    def _stand_by(self, clock: Clock, now: float) -> list[Effect]:
        final = self._memory.final_report
        if final is None:
            fields, result = self.conclude()
            position = Position(window=clock.window, revision=clock.revision, **fields)
            report = self._report(clock, final=True)
            final = _FinalReport(
                first_slot=clock.first_slot,
                report=report,
                position=position,
                result=result,
                booked_slots=clock.booked_slots if clock.booked_slots < len(report.power_kw) else None,
            )
            self._remember(final_report=final)
        effects: list[Effect] = []
        if now >= self._repeat_at:
            self._repeat_at = now + clock.seconds_to_repeat
            effects = [Send(final.position, RECORDER), Send(final.report, COORDINATOR)]
        self.wake_at = self._repeat_at
        return effects

    def _report(self, clock: Clock, final: bool) -> Report:
        self._report_seq += 1
        return Report(
            window=clock.window,
            revision=clock.revision,
            seq=self._report_seq,
            final=final,
            **self.report_fields(final),
        )

    def _remember(self, **changes: Any) -> None:
        self._memory = self._memory.model_copy(update=changes)
        self._unsaved = True
