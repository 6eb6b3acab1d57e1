"""Booking slots that were over before the market could clear them. They hold no power and no money."""

from collections.abc import Iterable

from peerwatt_observer.designs.interface import Settles
from peerwatt_observer.ledger.booking import Booking, Dispatch
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.config.process import RunInfo
from peerwatt_schemas.designs import DESIGNS
from peerwatt_schemas.messages.closing import MemberResult, Verdict


def missed_booking(verdict: Verdict, about: RunInfo, settlement: Settles, guests: Iterable[str]) -> Booking:
    slots = range(verdict.first_slot, verdict.first_slot + len(verdict.times))
    names = dict.fromkeys([*(each.name for each in about.participants), *guests, EXTERNAL_GRID])
    booking = Booking(
        dispatch=[Dispatch(slot, name, 0.0, 0.0, "missed") for slot in slots for name in names],
        unsettled=set(range(len(slots))),
    )
    if DESIGNS[about.design].not_metered_because is None:
        # `settle` bills these slots by the meters, at the prices and fees that held in them.
        idle = MemberResult(present=False, power_kw=[0.0] * len(slots))
        members = {name: idle for name in names if name != EXTERNAL_GRID}
        empty = settlement.settle(verdict.model_copy(update={"members": members}), {})
        booking.figures, booking.rates = empty.figures, empty.rates
        booking.savings = dict.fromkeys(empty.savings, 0.0)
    return booking
