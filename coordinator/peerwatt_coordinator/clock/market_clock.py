"""The coordinator's role: it opens each window, and closes it exactly once.

waiting  until every process is online, or the others have waited long enough. With a pace, also
         between windows, until the next is due. A coordinator that hears nobody comes back here.
open     participants negotiate and report; the clearing steers. Ends when all is settled, or time is up.
closing  participants stop and send final reports. If those no longer pass, the window reopens under a new
         revision; when time is up it closes regardless.
booking  the verdict is saved, then repeated until the recorder's receipt. Participants still see `closing`.
         In real time, slots that are over come straight here, as missed, and participants see `waiting`.

Only the verdict and the place in the calendar are saved. A restart before the verdict opens the same slots
again under a new window number, so nothing said in the old window can be mistaken for part of the new one.
"""

import math
from collections.abc import Callable
from typing import Any, Literal

from peerwatt_broker.role import REPEAT_SECONDS, STRAY_WINDOWS, Effect, Refused, Role, Save, Send
from peerwatt_coordinator.clock import verdicts
from peerwatt_coordinator.clock.attendance import Attendance
from peerwatt_coordinator.clock.caps import with_caps
from peerwatt_coordinator.clock.clearing import Clearing
from peerwatt_coordinator.clock.deadline import Deadline
from peerwatt_coordinator.clock.exclusions import Exclusion, ExclusionRules
from peerwatt_coordinator.clock.gateways import AwaitingGateways
from peerwatt_coordinator.clock.horizon import RollingHorizon
from peerwatt_coordinator.clock.progress import Progress
from peerwatt_coordinator.clock.reports import ReportTracker
from peerwatt_coordinator.clock.saved_state import SavedMarket
from peerwatt_schemas.base import EXTERNAL_GRID, RECORDER
from peerwatt_schemas.config.process import CoordinatorSettings, ProcessConfig
from peerwatt_schemas.messages.admission import OPERATOR, Admission, GuestList
from peerwatt_schemas.messages.closing import Receipt
from peerwatt_schemas.messages.window import LONG_REPEAT_SECONDS, Message, Report, Status

_JOIN_SILENCES = 4
"""Processes get this many silences to start up, counted from the latest arrival."""
_FAREWELL_REPEATS = 10

_Phase = Literal["waiting", "open", "closing", "booking", "finished"]


def _wrapped(clearing: Clearing, settings: CoordinatorSettings) -> Clearing:
    capped = with_caps(clearing, settings)
    return AwaitingGateways(capped) if EXTERNAL_GRID in settings.gateways else capped


class MarketClock(Role):
    def __init__(
        self,
        config: ProcessConfig,
        saved: str | None,
        settings: CoordinatorSettings,
        clearing: Clearing,
        readmit: Callable[[CoordinatorSettings], Clearing] | None = None,
    ) -> None:
        """`readmit` makes the clearing for other participants. A design without it takes no guests."""
        super().__init__(config.name)
        self._run = config.run
        self._settings = settings
        self.correspondents = len(settings.participants)
        self._clearing = _wrapped(clearing, settings)
        self._memory = memory = SavedMarket.model_validate_json(saved) if saved else SavedMarket()
        self._attendance = Attendance(
            (participant.name for participant in settings.participants),
            settings.silence_seconds,
            memory.last_kw,
            settings.processes,
        )
        self._phase: _Phase = "waiting"
        self._revision = 0
        if memory.verdict:
            self._phase, self._revision = "booking", memory.verdict.revision
            self._attendance.absent = set(memory.verdict.absent)
        self._exclusions = ExclusionRules(settings)
        self._online: set[str] = set()
        self._arrived: set[str] = set()
        self._horizon = RollingHorizon(settings)
        self._tracker = ReportTracker(self._attendance, memory.window, self._horizon)
        self._news = False
        self._booked = False
        self._deadline, self._phase_ends = Deadline(settings, math.inf), math.inf
        self._repeat_at = -math.inf
        self._progress = Progress(config.run)
        self._effects: list[Effect] = []
        self._readmit = readmit
        self._resting = False
        if memory.guests.admitted:
            self._admit_guests()
        self._shape_window()

    @property
    def _slots_left(self) -> int:
        return self._memory.slots_left(self._settings)

    @property
    def _slots(self) -> int:
        return self._memory.window_slots(self._settings)

    def resumes_at(self) -> int:
        return self._memory.next_slot

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Receipt):
            self._booked |= message.run == self._run and message.next_slot > self._memory.next_slot
        elif isinstance(message, Status):
            known = sender in self._attendance or sender == RECORDER or self._memory.guests.invites(sender)
            if message.run == self._run and known:
                self._note_status(sender, message, now)
        elif isinstance(message, GuestList):
            if message.run == self._run:
                self._note_guests(message)
        elif isinstance(message, Report):
            self._note_report(sender, message, now)

    def step(self, now: float) -> list[Effect]:
        phase = None
        while phase != self._phase:
            phase = self._phase
            getattr(self, f"_while_{phase}")(now)
        if now >= self._repeat_at:
            self._repeat(now)
        self.wake_at = min(self._repeat_at, self._phase_ends)
        effects, self._effects = self._effects, []
        return effects

    def _note_guests(self, guests: GuestList) -> None:
        if self._readmit is None or self._settings.pace is None or self._phase == "finished":
            raise Refused("this market takes no guests")
        if guests.seq > self._memory.guests.seq:
            before = self._memory.guests.invited
            self._remember(guests=self._memory.guests.following(guests, self._settings))
            self._online -= {
                participant.name for participant in before if participant not in guests.participants
            }
            revoked = self._memory.guests.revoked
            for name in revoked:
                self._attendance.expel(name)
            if self._phase in ("open", "closing") and not revoked <= self._attendance.absent:
                self._attendance.absent |= revoked
                self._reopen(self._attendance.absent)
        self._effects.append(Send(Admission(run=self._run, seq=self._memory.guests.seq), OPERATOR))

    def _admit_guests(self) -> None:
        participants = [*self._settings.participants, *self._memory.guests.admitted]
        self._attendance.readmit(participant.name for participant in participants)
        if self._readmit:
            settings = self._settings.model_copy(update={"participants": participants})
            self._clearing = _wrapped(self._readmit(settings), settings)

    def _note_status(self, sender: str, status: Status, now: float) -> None:
        if status.state != "online":
            self._online.discard(sender)
            return
        if self._phase == "waiting" and not self._resting and sender not in self._arrived:
            self._phase_ends = math.inf
        self._online.add(sender)
        self._arrived.add(sender)
        # Whoever has a part in the window must report; to be online is not enough.
        owes_report = self._phase in ("open", "closing") and sender not in self._attendance.absent
        if sender in self._attendance and sender not in self._memory.guests.revoked and not owes_report:
            self._attendance.heard(sender, now)

    def _note_report(self, sender: str, report: Report, now: float) -> None:
        if sender not in self._attendance:
            raise Refused("the sender has no place in this market")
        if not self._memory.window - STRAY_WINDOWS < report.window <= self._memory.window:
            raise Refused(f"it is for window {report.window}, and this is window {self._memory.window}")
        if report.provisional is not None and sender not in self._settings.gateways:
            raise Refused("only an agent that links two markets may keep a window open")
        current = (report.window, report.revision) == (self._memory.window, self._revision)
        if not current or self._phase not in ("open", "closing") or sender in self._attendance.absent:
            return
        reshapes = self._horizon.reshapes(sender, report)
        self._attendance.heard(sender, now)
        if exclusion := self._exclusions.absurd(sender, report):
            self._exclude(exclusion)
        elif reshapes and self._exclusions.readmits(sender):
            self._open_again()
        elif reshapes:
            self._exclude(Exclusion(sender, self._exclusions.excluded[sender]))
        elif self._tracker.take(sender, self._horizon.extended(report)):
            self._exclusions.note(sender, report, self._tracker.has_answered(sender))
            self._news = True

    def _while_waiting(self, now: float) -> None:
        if self._resting:
            if now >= self._phase_ends:
                self._attendance.absent = self._attendance.silent(now)
                self._open_window(now)
            return
        if self._phase_ends == math.inf or not self._online - {RECORDER}:
            self._phase_ends = now + _JOIN_SILENCES * self._settings.silence_seconds
        # A member in its own home may not even have its invitation yet.
        awaited = {participant.name for participant in self._settings.participants} - {
            *self._settings.attached
        }
        everyone = self._online >= {RECORDER, *awaited}
        if everyone or now >= self._phase_ends or self._slots_left <= 0:
            self._attendance.absent = set(self._attendance.names) - self._online
            self._open_window(now)

    def _while_open(self, now: float) -> None:
        if self._attendance.deserted(now):
            self._wait_for_anyone()
        elif now >= self._deadline.time_up or self._attendance.is_silent(EXTERNAL_GRID, now):
            self._begin_closing(now)
        elif now >= self._repeat_at and (absent := self._call_roll(now)) != self._attendance.absent:
            self._reopen(absent)
        elif exclusion := self._exclusions.check_disputes(self._tracker.reports, now):
            self._exclude(exclusion)
        elif self._news and self._tracker.all_answered:
            self._news = False
            if self._could_close():
                if exclusion := self._exclusions.stalemate(self._tracker.reports):
                    self._exclude(exclusion)
                else:
                    self._begin_closing(now)
        if len(self._tracker.reports) == len(self._attendance.present):
            reports = self._tracker.reports.values()
            self._effects += self._progress.news(reports, self._memory.next_slot, self._slots, now)

    def _while_closing(self, now: float) -> None:
        missing = self._tracker.without_final_report
        if missing and now < self._phase_ends:
            return
        attendance = self._attendance
        time_is_up = now >= self._deadline.time_up or (
            EXTERNAL_GRID in missing and attendance.is_silent(EXTERNAL_GRID, now)
        )
        if missing and attendance.deserted(now):
            self._wait_for_anyone()
        elif not time_is_up and (missing or not (self._tracker.all_answered and self._could_close())):
            for name in sorted(missing - attendance.silent(now) - {EXTERNAL_GRID}):
                self._put_out(Exclusion(name, "it did not give its final report"))
            self._reopen(attendance.absent | (missing - {EXTERNAL_GRID}))
        elif self._memory.slots_over(self._settings, now - self._settings.silence_seconds) == self._slots:
            # This host stood still in mid-window.
            self._miss(self._slots)
        else:
            self._give_verdict(missing)

    def _while_booking(self, now: float) -> None:
        verdict = self._memory.verdict
        if self._booked and verdict:
            for name, member_result in verdict.members.items():
                self._attendance.last_kw[name] = member_result.power_kw[-1]
            self._memory = self._memory.after(verdict, self._attendance.last_kw)
            self._booked = False
            self._attendance.excuse(now)
            self._attendance.absent = self._attendance.silent(now)
            self._open_window(now)

    def _while_finished(self, now: float) -> None:
        # The clock is repeated until all have left, in case one of them missed it.
        self.finished = not self._online or now >= self._phase_ends

    def _open_window(self, now: float) -> None:
        self._revision = 0
        self._tracker.reports, self._attendance.reported_kw = {}, {}
        self._attendance.absent.discard(EXTERNAL_GRID)
        epoch, due = self._memory.schedule(self._settings, now)
        self._resting = now < due
        if self._resting:
            self._remember(epoch=epoch)
            self._enter("waiting", due)
            return
        before, guests = self._memory.guests, self._memory.guests.readmitted(self._online)
        self._remember(window=self._memory.next_window, guests=guests, epoch=epoch)
        if guests.admitted != before.admitted:
            self._admit_guests()
        if self._slots_left <= 0:
            self._enter("finished", now + _FAREWELL_REPEATS * self._attendance.repeat_seconds)
            self._repeat(now)
            return
        settings = self._settings
        if over := self._memory.slots_over(settings, now):
            self._miss(over)
            return
        self._attendance.excuse(now)
        self._exclusions.open(settings.participants, self._memory.outside(settings), now)
        self._attendance.estimate_slots = self._memory.estimate_slots(settings)
        self._deadline = Deadline(settings, now)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._revision, self._news = 0, True
        self._shape_window()
        self._tracker = ReportTracker(self._attendance, self._memory.window, self._horizon)
        self._clearing.open(self._memory.next_slot, self._horizon.slots)
        self._enter("open", self._deadline.time_up)

    def _shape_window(self) -> None:
        self._horizon.open(self._attendance.names, self._slots, self._slots_left)

    def _begin_closing(self, now: float) -> None:
        self._enter("closing", self._deadline.closing_ends(now, self._attendance.repeat_seconds))

    def _wait_for_anyone(self) -> None:
        self.log.warning("nobody is heard; the slots of window %d will be opened again", self._memory.window)
        self._online, self._arrived, self._revision = set(), set(), 0
        self._enter("waiting", math.inf)

    def _call_roll(self, now: float) -> set[str]:
        absent = self._attendance.silent(now) | self._exclusions.excluded.keys()
        return absent | {
            name for name in self._attendance.absent - absent if not self._exclusions.readmits(name)
        }

    def _put_out(self, exclusion: Exclusion) -> None:
        self._exclusions.exclude(exclusion, self._memory.window)
        self._attendance.absent.add(exclusion.name)
        self._attendance.reported_kw.pop(exclusion.name, None)

    def _exclude(self, exclusion: Exclusion) -> None:
        """The slots start afresh under a new number, with the same deadline: steering so far was misled."""
        self._put_out(exclusion)
        self._open_again()

    def _open_again(self) -> None:
        self._remember(window=self._memory.next_window)
        self._start_afresh()

    def _reopen(self, absent: set[str]) -> None:
        for name in sorted(absent - self._attendance.absent):
            self.log.warning("%s is silent, and is dropped from window %d", name, self._memory.window)
        self._attendance.absent = absent
        self._revision += 1
        self._tracker.reports = {}
        self._news = True
        self._enter("open", self._deadline.time_up)

    def _enter(self, phase: _Phase, ends: float) -> None:
        self._phase, self._phase_ends, self._repeat_at = phase, ends, -math.inf

    def _could_close(self) -> bool:
        window_reports = self._tracker.window_reports
        if self._exclusions.deadlocked:
            reports = {
                name: each.model_copy(update={"idle": True}) for name, each in self._tracker.reports.items()
            }
            window_reports = window_reports._replace(reports=reports)
        signals, content = self._clearing.steer(window_reports)
        self._effects += self._tracker.signal(signals)
        return content and not signals and all(report.idle for report in self._tracker.reports.values())

    def _give_verdict(self, missing: set[str]) -> None:
        for name in missing:
            self._tracker.reports.pop(name, None)
        cleared = self._horizon.booked(self._clearing.judge(self._tracker.window_reports))
        if missing:
            # Whoever went missing at the last moment left its partners' trades hanging.
            cleared = cleared._replace(unsettled=list(range(self._slots)))
        verdict = verdicts.negotiated(
            self._memory,
            self._settings.calendar,
            self._slots,
            cleared,
            self._tracker.reports.values(),
            revision=self._revision,
            absent=sorted(self._attendance.absent | missing),
            excluded=self._exclusions.excluded or None,
        )
        self._remember(verdict=verdict)
        self._enter("booking", math.inf)

    def _miss(self, slots: int) -> None:
        names = self._attendance.names
        self._remember(verdict=verdicts.missed(self._memory, self._settings.calendar, slots, names))
        self._revision = 0
        self._enter("booking", math.inf)

    def _repeat(self, now: float) -> None:
        settings, memory = self._settings, self._memory
        repeat_seconds = self._attendance.repeat_seconds
        self._repeat_at = now + repeat_seconds
        if self._resting:
            # Everyone answers a waiting clock, so between windows it beats no faster than it must.
            self._repeat_at = now + settings.silence_seconds / 3
        phase = self._phase
        if memory.verdict:
            phase = "closing" if memory.verdict.members else "waiting"
        clocks = self._horizon.clocks(
            run=self._run,
            phase=phase,
            window=memory.next_window if phase == "waiting" else memory.window,
            revision=self._revision,
            first_slot=memory.next_slot,
            start=settings.calendar.time(memory.next_slot),
            slot_minutes=settings.calendar.slot_minutes,
            algorithm=settings.algorithm,
            reference_price=settings.reference_price,
            repeat_seconds=min(repeat_seconds, LONG_REPEAT_SECONDS)
            if repeat_seconds > REPEAT_SECONDS
            else None,
            long_repeat_seconds=repeat_seconds if repeat_seconds > LONG_REPEAT_SECONDS else None,
            missed=memory.missed or None,
            **memory.guests.on_the_clock(self._attendance.absent, settings),
        )
        self._effects += map(Send, clocks)
        if memory.verdict:
            self._effects.append(Send(memory.verdict, RECORDER))
        elif self._phase == "open":
            self._effects += self._tracker.reminders()

    def _remember(self, **changes: Any) -> None:
        self._memory = self._memory.model_copy(update=changes)
        self._effects.append(Save(self._memory.model_dump_json(exclude_none=True)))
