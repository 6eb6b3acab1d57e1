"""The slots between two times that a user gives."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.errors import InputError

Moment = str | date | datetime


def clock_time(calendar: Calendar, slot: int) -> str:
    return f"{calendar.time(slot):%Y-%m-%d %H:%M}"


def in_words(calendar: Calendar, slots: range) -> str:
    return f"{clock_time(calendar, slots.start)} to {clock_time(calendar, slots.stop)}"


def slot_at(flag: str, moment: Moment, calendar: Calendar) -> int:
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment.strip())
        except ValueError:
            raise InputError(f"{flag}: expected 2024-06-01 or '2024-06-01 12:00', got {moment!r}") from None
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(calendar.timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(f"{flag}: the clocks change at {moment:%Y-%m-%d %H:%M}; add its offset from UTC")
    elapsed = timedelta(seconds=moment.timestamp() - calendar.time(0).timestamp())
    slot, rest = divmod(elapsed, timedelta(minutes=calendar.slot_minutes))
    if rest:
        nearest = " and ".join(clock_time(calendar, each) for each in (slot, slot + 1))
        raise InputError(f"{flag}: {moment:%Y-%m-%d %H:%M} lies inside a slot, between {nearest}")
    return slot


def period_of(
    calendar: Calendar, closed_slots: int, start: Moment | None, end: Moment | None, *, may_end_early: bool
) -> range:
    """From `start` up to `end`, as far as the run has closed those slots."""
    if not closed_slots:
        raise InputError("the run has not closed a slot yet")
    first = 0 if start is None else slot_at("--from", start, calendar)
    stop = closed_slots if end is None else slot_at("--to", end, calendar)
    closed = f"the run has closed the slots from {in_words(calendar, range(closed_slots))}"
    if start is not None and end is not None and stop <= first:
        raise InputError("--to must be later than --from; it is the first moment that is not billed")
    if stop <= 0 or first >= closed_slots:
        raise InputError(f"the period has no closed slot: {closed}")
    if stop > closed_slots and not may_end_early:
        raise InputError(f"--to: a final settlement must wait until its period is over, and {closed}")
    return range(max(first, 0), min(stop, closed_slots))
