"""The recorder's role: it books each verdict once, and keeps the trace. The ledger is its only memory."""

import contextlib
import gc
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

from peerwatt_broker.role import REPEAT_SECONDS, Effect, Refused, Role, Send
from peerwatt_observer.attached import AttachedMembers
from peerwatt_observer.designs.missed import missed_booking
from peerwatt_observer.designs.registry import books_of
from peerwatt_observer.ledger.caps import cap_problems
from peerwatt_observer.ledger.connections import connection_problems
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.outcomes import outcomes, outcomes_since
from peerwatt_observer.ledger.pulse import PulseWriter
from peerwatt_observer.ledger.running_bills import RunningBills
from peerwatt_observer.trace.writer import TraceWriter
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.config.process import ParticipantInfo, ProcessConfig, RecorderSettings
from peerwatt_schemas.messages.admission import GuestList
from peerwatt_schemas.messages.closing import Receipt, Verdict
from peerwatt_schemas.messages.window import Clock, Message, Position, Status

_POSITIONS_HELD = 4
_FAREWELL_REPEATS = 5
"""How long it stays after the last window, for whoever still lacks an outcome."""


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """A long window has tens of thousands of rows. They hold no cycles, and the market waits for them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Recorder(Role):
    def __init__(self, config: ProcessConfig, settings: RecorderSettings, ledger: Ledger) -> None:
        super().__init__(config.name)
        self._run = config.run
        self._ledger = ledger
        self._trace = TraceWriter(ledger, settings.keep_trace_hours, settings.keep_trace_bytes)
        self._pulse = PulseWriter(ledger, settings)
        self.correspondents = len(settings.about.participants)
        self._admitted: dict[str, ParticipantInfo] = {}
        self._guests: set[str] = set()
        self._positions: dict[str, dict[tuple[int, int], Position]] = {}
        self._verdict: Verdict | None = None
        self._book_by = self._leave_at = math.inf
        self._presence: dict[str, str] = {}
        self._unwritten: set[str] = set()
        self._served_at: dict[str, float] = {}
        self._mismatched: set[str] = set()
        self._estimated: dict[str, str] = {}
        self._bills = RunningBills(ledger, config.run)
        self._attached = AttachedMembers(config.run)
        self._told: set[str] = set()
        self._placed: set[str] = set()
        self._effects: list[Effect] = []
        # The ledger knows the guests from before a restart, and the members that have left.
        for known in map(ParticipantInfo.model_validate, ledger.get("about", {}).get("seats", [])):
            self._admitted[known.name] = known
        self._take_on(settings)

    def resumes_at(self) -> int:
        return self._ledger.next_slot

    def amend(self, config: ProcessConfig) -> bool:
        self._take_on(RecorderSettings.model_validate(config.settings))
        return True

    def _take_on(self, settings: RecorderSettings) -> None:
        self._about, self._pulse.settings = settings.about, settings
        self._patience_seconds, self._caps = settings.patience_seconds, settings.caps
        self._settings = settings
        self._settlement = books_of(settings.about).settlement(settings)
        self._ledger.put(roles=self._ledger.get("roles", {}) | settings.roles)
        self._admit(settings.about.participants)

    def overhear(self, topic: str, payload: bytes, now: float) -> None:
        self._trace.add(topic, payload, now)

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Position):
            self._note_position(sender, message)
        elif isinstance(message, Verdict):
            self._note_verdict(message, now)
        elif isinstance(message, GuestList) and message.run == self._run:
            self._admit(message.participants)
            invited = {participant.name for participant in message.participants}
            for name in self._guests - invited:
                # A revoked account cannot even leave its will.
                self._ledger.note_presence({name: "offline"}, now)
                self._presence.pop(name, None)
            self._guests = invited
        elif isinstance(message, Status) and message.run == self._run:
            if sender == COORDINATOR and message.settled_slots is not None:
                self._ledger.put(settled_slots=message.settled_slots)
            self._note_status(sender, message, now)
        elif isinstance(message, Clock) and message.run == self._run:
            self._pulse.heard_clock(finished=message.phase == "finished" or self._leave_at < math.inf)
            if message.phase == "finished":
                self._leave_at = min(self._leave_at, now + _FAREWELL_REPEATS * message.seconds_to_repeat)
            # A broker that was restarted has lost the guest list.
            self._placed = set(message.guests or ()) - self._settings.roles.keys()
            self._effects += self._attached.moved_to(message.first_slot, self._settings)
            if newcomers := [
                ParticipantInfo(name=name) for name in message.guests or () if name not in self._admitted
            ]:
                self._admit(newcomers)
            if message.phase == "waiting":
                self._effects.append(Send(Status(run=self._run, state="online")))

    def step(self, now: float) -> list[Effect]:
        if self._verdict is not None:
            key = (self._verdict.window, self._verdict.revision)
            positions = {name: held[key] for name, held in self._positions.items() if key in held}
            awaited = self._admitted.keys() & {*self._verdict.members, EXTERNAL_GRID} - set(
                self._verdict.absent
            )
            if awaited <= positions.keys() or now >= self._book_by:
                with _collector_paused():
                    self._book(self._verdict, positions, now)
        if now >= self._trace.flush_at:
            self._trace.flush()
        # Once a step, so that a flood of statuses costs one commit.
        if names := sorted(self._unwritten & self._presence.keys()):
            self._ledger.note_presence({name: self._presence[name] for name in names}, now)
        self._unwritten.clear()
        if self._leave_at < math.inf:
            self.finished = now >= self._leave_at or "online" not in map(self._presence.get, self._admitted)
        self.wake_at = min(self._trace.flush_at, self._book_by, self._leave_at)
        effects, self._effects = self._effects, []
        return effects

    def close(self) -> None:
        self._trace.flush()
        self._pulse.close()
        self._ledger.close()

    @property
    def _outside(self) -> set[str]:
        """Those who run in their own homes."""
        return {*self._guests, *self._placed, *self._settings.attached}

    def _admit(self, participants: list[ParticipantInfo]) -> None:
        """A guest stays in the books after it has left."""
        self._admitted |= {participant.name: participant for participant in participants}
        names = self._ledger.get("about", {}).get("display_names", {}) | self._about.display_names
        about = self._about.model_copy(
            update={"participants": list(self._admitted.values()), "display_names": names}
        )
        self._ledger.put(about=about.model_dump(mode="json"))

    def _note_status(self, sender: str, status: Status, now: float) -> None:
        if self._presence.get(sender) != status.state:
            self._presence[sender] = status.state
            self._unwritten.add(sender)
            self._told.discard(sender)
        if status.state == "online" and sender not in self._told and sender in self._outside:
            self._send_bill(sender, now)
        if status.lacks_terms:
            self._effects += self._attached.asked(sender, self._settings, now)
        rested = now >= self._served_at.get(sender, -math.inf) + REPEAT_SECONDS / 2
        if status.lacks_slot is not None and rested:
            self._served_at[sender] = now
            self._effects += [
                Send(each, sender) for each in outcomes_since(self._ledger, sender, status.lacks_slot)
            ]

    def _note_position(self, sender: str, position: Position) -> None:
        if sender not in self._admitted:
            raise Refused("the sender has no place in this market")
        # Not just the highest number: one for a future window would then shut out the one that counts.
        held = self._positions.setdefault(sender, {})
        held.setdefault((position.window, position.revision), position)
        if len(held) > _POSITIONS_HELD:
            del held[next(iter(held))]

    def _note_verdict(self, verdict: Verdict, now: float) -> None:
        next_slot = self._ledger.next_slot
        if verdict.first_slot < next_slot:
            # The receipt was lost.
            self._confirm(verdict.window, next_slot)
        elif verdict.first_slot > next_slot:
            raise Refused(
                f"it starts at slot {verdict.first_slot}, but the ledger ends before slot {next_slot}"
            )
        elif self._ledger.value("SELECT 1 FROM windows WHERE window >= ?", verdict.window):
            raise Refused(f"window {verdict.window} is in the ledger already, with other slots")
        elif self._verdict is None:
            self._verdict, self._book_by = verdict, now + self._patience_seconds

    def _book(self, verdict: Verdict, positions: Mapping[str, Position], now: float) -> None:
        if verdict.members:
            booking = self._settlement.settle(verdict, positions)
        else:
            guests = [name for name in verdict.absent if name in self._admitted]
            booking = missed_booking(verdict, self._about, self._settlement, guests)
        booking.problems = connection_problems(booking.dispatch, self._admitted.values())
        slots = range(verdict.first_slot, verdict.first_slot + len(verdict.times))
        for slot, text in cap_problems(booking.dispatch, self._caps, slots).items():
            booking.problems[slot] = "; ".join(filter(None, (booking.problems.get(slot), text)))
        self._ledger.book(verdict, booking)
        self._pulse.booked()
        self._verdict, self._book_by, self._positions = None, math.inf, {}
        for name, cause in booking.estimated.items() - self._estimated.items():
            self.log.warning(
                "the power of %s is estimated from window %d on: %s", name, verdict.window, cause
            )
        self._estimated = booking.estimated
        for name in sorted(self._outside & verdict.members.keys()):
            self._send_bill(name, now, (verdict.excluded or {}).get(name))
        copies = outcomes(verdict.window, slots, sorted(booking.dispatch), booking.contracts)
        for name, outcome in copies.items():
            self._effects.append(Send(outcome, name))
            if outcome.status == "mismatch" and name not in self._mismatched:
                self._mismatched.add(name)
                self.log.warning(
                    "the trades of %s do not add up to its report, in window %d", name, verdict.window
                )
        self._confirm(verdict.window, verdict.first_slot + len(verdict.times))

    def _send_bill(self, name: str, now: float, excluded: str | None = None) -> None:
        self._told.add(name)
        self._effects.append(Send(self._bills.bill(name, self._settings, now, excluded), name))

    def _confirm(self, window: int, next_slot: int) -> None:
        self._effects.append(Send(Receipt(run=self._run, window=window, next_slot=next_slot), COORDINATOR))


def create(config: ProcessConfig, saved: str | None) -> Recorder:
    settings = RecorderSettings.model_validate(config.settings)
    return Recorder(config, settings, Ledger(Path(settings.ledger), writable=True))
