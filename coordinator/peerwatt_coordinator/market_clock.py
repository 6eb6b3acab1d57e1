"""The coordinator's role: it opens each window, and closes it exactly once.

waiting  until every process is online, or the others have waited long enough. With a pace, also
         between windows, until the next is due. A coordinator that hears nobody comes back here.
open     participants negotiate and report; the clearing steers. Ends when all is settled, or time is up.
closing  participants stop and send final reports. If those no longer pass, the window reopens under a new
         revision; when time is up it closes regardless.
booking  the verdict is saved, then repeated until the recorder's receipt. Participants still see `closing`.

Only the verdict and the place in the calendar are saved. A restart before the verdict opens the same slots
again under a new window number, so nothing said in the old window can be mistaken for part of the new one.
"""

import math
from collections.abc import Callable
from typing import Any, Literal

from peerwatt_broker.role import REPEAT_SECONDS, STRAY_WINDOWS, Effect, Refused, Role, Save, Send
from peerwatt_coordinator.clearing import Clearing
from peerwatt_coordinator.correspondence import Correspondence
from peerwatt_coordinator.market_memory import MarketMemory
from peerwatt_coordinator.referee import Foul, Referee
from peerwatt_coordinator.roster import Roster
from peerwatt_schemas.admission import OPERATOR, Admission, GuestList
from peerwatt_schemas.base import EXTERNAL_GRID, RECORDER
from peerwatt_schemas.closing import Receipt, Verdict
from peerwatt_schemas.config import CoordinatorSettings, ProcessConfig
from peerwatt_schemas.messages import Clock, Message, Report, Status

_JOIN_SILENCES = 4
"""Processes get this many silences to start up, counted from the latest arrival."""
_FAREWELL_SECONDS = 10.0
_PROGRESS_SECONDS = 0.2
_CLOSING_SHARE = 0.2
"""The end of the deadline is kept for final reports: one silence, but no more than this share."""

_Phase = Literal["waiting", "open", "closing", "booking", "finished"]


class MarketClock(Role):
    def __init__(
        self,
        config: ProcessConfig,
        saved: str | None,
        settings: CoordinatorSettings,
        clearing: Clearing,
        reseat: Callable[[CoordinatorSettings], Clearing] | None = None,
    ) -> None:
        """`reseat` makes the clearing for another set of seats. A design without it takes no guests."""
        super().__init__(config.name)
        self._run = config.run
        self._settings = settings
        self.correspondents = len(settings.seats)
        self._clearing = clearing
        self._memory = memory = MarketMemory.model_validate_json(saved) if saved else MarketMemory()
        self._roster = Roster(
            (seat.name for seat in settings.seats), settings.silence_seconds, memory.last_kw
        )
        self._phase: _Phase = "waiting"
        self._revision = 0
        if memory.verdict:
            self._phase, self._revision = "booking", memory.verdict.revision
            self._roster.absent = set(memory.verdict.absent)
        self._referee = Referee(settings)
        self._online: set[str] = set()
        self._arrived: set[str] = set()
        self._post = Correspondence(self._roster, memory.window, self._slots)
        self._news = False
        self._booked = False
        self._deadline = self._time_up = self._phase_ends = math.inf
        self._repeat_at = self._progress_at = -math.inf
        self._settled_slots = -1
        self._effects: list[Effect] = []
        self._reseat = reseat
        self._resting = False
        if memory.guests.seated:
            self._seat_guests()

    @property
    def _slots_left(self) -> int:
        return self._memory.slots_left(self._settings)

    @property
    def _slots(self) -> int:
        return max(1, min(self._settings.window_slots, self._slots_left))

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Receipt):
            self._booked |= message.run == self._run and message.next_slot > self._memory.next_slot
        elif isinstance(message, Status):
            known = sender in self._roster or sender == RECORDER or self._memory.guests.invites(sender)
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
        if self._reseat is None or self._settings.pace is None or self._phase == "finished":
            raise Refused("this market takes no guests")
        if guests.seq > self._memory.guests.seq:
            before = self._memory.guests.invited
            self._remember(guests=self._memory.guests.following(guests, self._settings))
            self._online -= {seat.name for seat in before if seat not in guests.seats}
            revoked = self._memory.guests.revoked
            for name in revoked:
                self._roster.expel(name)
            if self._phase in ("open", "closing") and not revoked <= self._roster.absent:
                self._roster.absent |= revoked
                self._reopen(self._roster.absent)
        self._effects.append(Send(Admission(run=self._run, seq=self._memory.guests.seq), OPERATOR))

    def _seat_guests(self) -> None:
        seats = [*self._settings.seats, *self._memory.guests.seated]
        self._roster.reseat(seat.name for seat in seats)
        if self._reseat:
            self._clearing = self._reseat(self._settings.model_copy(update={"seats": seats}))

    def _note_status(self, sender: str, status: Status, now: float) -> None:
        if status.state != "online":
            self._online.discard(sender)
            return
        if self._phase == "waiting" and not self._resting and sender not in self._arrived:
            self._phase_ends = math.inf
        self._online.add(sender)
        self._arrived.add(sender)
        # Whoever has a part in the window must report; to be online is not enough.
        owes_report = self._phase in ("open", "closing") and sender not in self._roster.absent
        if sender in self._roster and sender not in self._memory.guests.revoked and not owes_report:
            self._roster.heard(sender, now)

    def _note_report(self, sender: str, report: Report, now: float) -> None:
        if sender not in self._roster:
            raise Refused("the sender has no seat in this market")
        if not self._memory.window - STRAY_WINDOWS < report.window <= self._memory.window:
            raise Refused(f"it is for window {report.window}, and this is window {self._memory.window}")
        current = (report.window, report.revision) == (self._memory.window, self._revision)
        if not current or self._phase not in ("open", "closing") or sender in self._roster.absent:
            return
        if len(report.power_kw) != self._slots or max(report.unsettled, default=0) >= self._slots:
            raise Refused(f"it does not fit the window's {self._slots} slots")
        self._roster.heard(sender, now)
        if foul := self._referee.absurd(sender, report):
            self._exclude(foul)
        elif self._post.take(sender, report):
            self._referee.note(sender, report, self._post.has_answered(sender))
            self._news = True

    def _while_waiting(self, now: float) -> None:
        if self._resting:
            if now >= self._phase_ends:
                self._roster.absent = self._roster.silent(now)
                self._open_window(now)
            return
        if self._phase_ends == math.inf or not self._online - {RECORDER}:
            self._phase_ends = now + _JOIN_SILENCES * self._settings.silence_seconds
        everyone = self._online >= {RECORDER, *(seat.name for seat in self._settings.seats)}
        if everyone or now >= self._phase_ends or self._slots_left <= 0:
            self._roster.absent = set(self._roster.names) - self._online
            self._open_window(now)

    def _while_open(self, now: float) -> None:
        if self._roster.deserted(now):
            self._wait_for_anyone()
        elif now >= self._time_up or self._roster.is_silent(EXTERNAL_GRID, now):
            self._begin_closing(now)
        elif now >= self._repeat_at and (absent := self._call_roll(now)) != self._roster.absent:
            self._reopen(absent)
        elif foul := self._referee.hearing(self._post.reports, now):
            self._exclude(foul)
        elif self._news and self._post.all_answered:
            self._news = False
            if self._could_close():
                if foul := self._referee.stalemate(self._post.reports):
                    self._exclude(foul)
                else:
                    self._begin_closing(now)
        if now >= self._progress_at:
            self._show_progress(now)

    def _while_closing(self, now: float) -> None:
        missing = self._post.without_last_word
        if missing and now < self._phase_ends:
            return
        roster = self._roster
        time_is_up = now >= self._time_up or (
            EXTERNAL_GRID in missing and roster.is_silent(EXTERNAL_GRID, now)
        )
        if missing and roster.deserted(now):
            self._wait_for_anyone()
        elif not time_is_up and (missing or not (self._post.all_answered and self._could_close())):
            for name in sorted(missing - roster.silent(now) - {EXTERNAL_GRID}):
                self._put_out(Foul(name, "it did not give its last word"))
            self._reopen(roster.absent | (missing - {EXTERNAL_GRID}))
        else:
            self._give_verdict(missing)

    def _while_booking(self, now: float) -> None:
        verdict = self._memory.verdict
        if self._booked and verdict:
            for name, ruling in verdict.members.items():
                self._roster.last_kw[name] = ruling.power_kw[-1]
            self._memory = self._memory.after(verdict, self._roster.last_kw)
            self._booked = False
            self._roster.excuse(now)
            self._roster.absent = self._roster.silent(now)
            self._open_window(now)

    def _while_finished(self, now: float) -> None:
        # The clock is repeated until all have left, in case one of them missed it.
        self.finished = not self._online or now >= self._phase_ends

    def _open_window(self, now: float) -> None:
        self._revision = 0
        self._post.reports, self._roster.reported_kw = {}, {}
        self._roster.absent.discard(EXTERNAL_GRID)
        epoch, due = self._memory.schedule(self._settings, now)
        self._resting = now < due
        if self._resting:
            self._remember(epoch=epoch)
            self._enter("waiting", due)
            return
        before, guests = self._memory.guests, self._memory.guests.reseated(self._online)
        self._remember(window=self._memory.window + 1, guests=guests, epoch=epoch)
        if guests.seated != before.seated:
            self._seat_guests()
        if self._slots_left <= 0:
            self._enter("finished", now + _FAREWELL_SECONDS)
            self._repeat(now)
            return
        self._roster.excuse(now)
        settings = self._settings
        self._referee.open([*settings.seats, *guests.seated], now)
        self._deadline = now + settings.deadline_seconds
        self._time_up = self._deadline - min(
            settings.silence_seconds, _CLOSING_SHARE * settings.deadline_seconds
        )
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._revision, self._news = 0, True
        self._post = Correspondence(self._roster, self._memory.window, self._slots)
        self._clearing.open(self._memory.next_slot, self._slots)
        self._enter("open", self._time_up)

    def _begin_closing(self, now: float) -> None:
        # However short the deadline, there is time to ask again for a report that was lost.
        left = max(self._deadline - now, 3 * self._roster.repeat_seconds)
        self._enter("closing", now + min(self._settings.silence_seconds, left))

    def _wait_for_anyone(self) -> None:
        self.log.warning("nobody is heard; the slots of window %d will be opened again", self._memory.window)
        self._online, self._arrived, self._revision = set(), set(), 0
        self._enter("waiting", math.inf)

    def _call_roll(self, now: float) -> set[str]:
        absent = self._roster.silent(now) | self._referee.excluded.keys()
        return absent | {name for name in self._roster.absent - absent if not self._referee.readmits(name)}

    def _put_out(self, foul: Foul) -> None:
        self._referee.exclude(foul, self._memory.window)
        self._roster.absent.add(foul.name)
        self._roster.reported_kw.pop(foul.name, None)

    def _exclude(self, foul: Foul) -> None:
        """The slots start afresh under a new number, with the same deadline: steering so far was misled."""
        self._put_out(foul)
        self._remember(window=self._memory.window + 1)
        self._start_afresh()

    def _reopen(self, absent: set[str]) -> None:
        for name in sorted(absent - self._roster.absent):
            self.log.warning("%s is silent, and is dropped from window %d", name, self._memory.window)
        self._roster.absent = absent
        self._revision += 1
        self._post.reports = {}
        self._news = True
        self._enter("open", self._time_up)

    def _enter(self, phase: _Phase, ends: float) -> None:
        self._phase, self._phase_ends, self._repeat_at = phase, ends, -math.inf

    def _could_close(self) -> bool:
        standing = self._post.standing
        if self._referee.deadlocked:
            reports = {
                name: each.model_copy(update={"idle": True}) for name, each in self._post.reports.items()
            }
            standing = standing._replace(reports=reports)
        signals, content = self._clearing.steer(standing)
        self._effects += self._post.signal(signals)
        return content and not signals and all(report.idle for report in self._post.reports.values())

    def _give_verdict(self, missing: set[str]) -> None:
        for name in missing:
            self._post.reports.pop(name, None)
        judgement = self._clearing.judge(self._post.standing)
        first_slot, slots = self._memory.next_slot, self._slots
        counts = [report.rounds for report in self._post.reports.values() if report.rounds]
        verdict = Verdict(
            window=self._memory.window,
            revision=self._revision,
            first_slot=first_slot,
            times=[self._settings.calendar.time(first_slot + slot) for slot in range(slots)],
            members=judgement.members,
            absent=sorted(self._roster.absent | missing),
            # Whoever went missing at the last moment left its partners' trades hanging.
            unsettled=list(range(slots)) if missing else judgement.unsettled,
            rounds=[max(column) for column in zip([0] * slots, *counts, strict=True)],
            grid=judgement.grid,
            excluded=self._referee.excluded or None,
            auction=judgement.auction,
        )
        self._remember(verdict=verdict)
        self._enter("booking", math.inf)

    def _repeat(self, now: float) -> None:
        settings, memory = self._settings, self._memory
        repeat_seconds = self._roster.repeat_seconds
        self._repeat_at = now + repeat_seconds
        if self._resting:
            # Everyone answers a waiting clock, so between windows it beats no faster than it must.
            self._repeat_at = now + settings.silence_seconds / 3
        clock = Clock(
            run=self._run,
            phase="closing" if self._phase == "booking" else self._phase,
            window=memory.window + (self._phase == "waiting"),
            revision=self._revision,
            first_slot=memory.next_slot,
            slots=self._slots,
            start=settings.calendar.time(memory.next_slot),
            slot_minutes=settings.calendar.slot_minutes,
            algorithm=settings.algorithm,
            reference_price=settings.reference_price,
            absent=sorted(self._roster.absent),
            repeat_seconds=repeat_seconds if repeat_seconds > REPEAT_SECONDS else None,
            missed=memory.missed or None,
            guests=[seat.name for seat in memory.guests.seated] or None,
        )
        self._effects.append(Send(clock))
        if memory.verdict:
            self._effects.append(Send(memory.verdict, RECORDER))
        elif self._phase == "open":
            self._effects += self._post.reminders()

    def _show_progress(self, now: float) -> None:
        self._progress_at = now + _PROGRESS_SECONDS
        if len(self._post.reports) == len(self._roster.present):
            moving = {slot for report in self._post.reports.values() for slot in report.unsettled}
            settled = self._memory.next_slot + self._slots - len(moving)
            if settled != self._settled_slots:
                self._settled_slots = settled
                self._effects.append(Send(Status(run=self._run, state="online", settled_slots=settled)))

    def _remember(self, **changes: Any) -> None:
        self._memory = self._memory.model_copy(update=changes)
        self._effects.append(Save(self._memory.model_dump_json(exclude_none=True)))
