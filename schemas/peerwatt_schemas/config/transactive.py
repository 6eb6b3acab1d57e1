"""What each process of the design `transactive` is given, and the public rules that several of them apply."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from peerwatt_schemas.base import Name, Record, spelled
from peerwatt_schemas.community.file import Calendar, ExternalGrid
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.community.transactive import AdderRules, Aggregator, Levies, Margins
from peerwatt_schemas.config.process import CoordinatorSettings, ParticipantInfo
from peerwatt_schemas.profile import Floats, PriceProfile, values


class Horizon(Record):
    """How far ahead everyone plans."""

    calendar: Calendar
    slots: int

    def length(self, first_slot: int) -> int:
        """It ends with the calendar."""
        return max(1, min(self.slots, self.calendar.slots - first_slot))


class HomeSettings(Record):
    member: Member
    aggregator: Name
    margins: Margins
    levies: Levies
    horizon: Horizon


class Customer(Record):
    """What an aggregator knows of a home from their contract."""

    name: Name
    bus: int = 0
    connection_kw: float | None = None
    up_kw: float = 0.0
    """How much more it might feed in (Hou, Eq. 22)."""
    down_kw: float = 0.0


class AggregatorSettings(Record):
    own: Aggregator
    customers: list[Customer]
    day_ahead: ExternalGrid
    up_price: PriceProfile
    down_price: PriceProfile
    horizon: Horizon
    silence_seconds: float


class OperatorSettings(CoordinatorSettings):
    """Its participants are the aggregators."""

    bus_sums: Annotated[list[ParticipantInfo], spelled("lots")]
    """One for each aggregator and each bus at which it has customers, with their connections summed."""
    customers: list[int]
    """How many there are in each bus sum."""
    homes: list[Name]
    """Only so that the market does not begin before they are online."""
    horizon: Horizon
    adder: AdderRules = Field(default_factory=AdderRules)


class Levied(NamedTuple):
    """Per kWh bought, in each slot."""

    tso_tariff: Floats
    dso_tariff: Floats
    taxes: Floats


def levied(levies: Levies, calendar: Calendar, first_slot: int, energy_price: Floats) -> Levied:
    """Hou, Eq. 2. A slot is in the peak if its start is."""
    slots = len(energy_price)
    tso, dso, tax = (
        values(profile, first_slot, slots)
        for profile in (levies.tso_tariff, levies.dso_tariff, levies.electricity_tax)
    )
    if peak := levies.dso_peak:
        since, until = peak.hours
        times = map(calendar.time, range(first_slot, first_slot + slots))
        dear = [
            t.month in peak.months and (t.hour - since) % 24 < ((until - since) % 24 or 24) for t in times
        ]
        dso = np.where(dear, peak.price, dso)
    return Levied(tso, dso, tax + levies.vat * (energy_price + tso + dso + tax))


def bus_label(bus: int | None) -> str:
    """Under which a verdict gives the tariff on an aggregator's customers at this bus."""
    return f"bus-{bus or 0}"
