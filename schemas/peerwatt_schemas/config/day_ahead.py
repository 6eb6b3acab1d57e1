"""What the processes of a day-ahead market are given."""

from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.community.day_ahead import DayAheadRules
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.config.process import CoordinatorSettings


class Registration(Record):
    """What each kWh that a member feeds in brings with it. It is registered, so no message can alter it."""

    holds_reserve: bool = False
    reserve_need: float = 0.0
    """kW of reserve. Negative for a consumer, whose power is negative too."""
    emission_kg: float = 0.0
    allowance_kg: float = 0.0
    certificates: float = 0.0
    """Earned; owed if the product with the power is negative."""


class AuctioneerSettings(CoordinatorSettings):
    day_ahead: DayAheadRules = DayAheadRules()
    registered: dict[Name, Registration]


class BidderSettings(Record):
    member: Member
    slot_minutes: int
    holds_reserve: bool = False
    lost_load_penalty: float | None = None
    curtailment_penalty: float = 0.0
