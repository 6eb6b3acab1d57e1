"""The community file."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from peerwatt_schemas.base import MAX_MEMBERS, MAX_WINDOW_SLOTS, Name, Record
from peerwatt_schemas.community.day_ahead import DayAheadRules
from peerwatt_schemas.community.grid import GridSection
from peerwatt_schemas.community.managers import Manager
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.community.trading import Fees, Graph, TradingGraph
from peerwatt_schemas.community.transactive import Transactive
from peerwatt_schemas.community.upstream import Upstream
from peerwatt_schemas.designs import DESIGNS, DesignName, DesignRules
from peerwatt_schemas.profile import PriceProfile, Size

Seconds = Annotated[float, Field(gt=0, strict=True)]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"expected a time zone such as Europe/Berlin or UTC, got {name!r}") from None
    return name


class Calendar(Record):
    """When the slots are."""

    start: datetime
    """Local time in `timezone`, unless it has an offset."""
    timezone: Annotated[str, AfterValidator(_known_zone)] = "UTC"
    slot_minutes: Annotated[int, Field(ge=1, le=1440, strict=True)] = 15
    slots: Annotated[int, Field(ge=1, le=10_000_000, strict=True)]

    @property
    def slot_hours(self) -> float:
        return self.slot_minutes / 60

    def time(self, slot: int) -> datetime:
        """The start of a slot. Counted in UTC, so the days on which the clock changes come out right."""
        zone = ZoneInfo(self.timezone)
        start = self.start if self.start.tzinfo else self.start.replace(tzinfo=zone)
        return (start.astimezone(UTC) + timedelta(minutes=slot * self.slot_minutes)).astimezone(zone)

    def calendar(self) -> "Calendar":
        """These fields alone, without those of a subclass."""
        fields: dict[str, Any] = {name: getattr(self, name) for name in Calendar.model_fields}
        return Calendar(**fields)


class Market(Record):
    """The rules of trade."""

    design: DesignName = "bilateral"
    algorithm: Literal["admm", "rci", "rci-printed"] = "admm"
    graph: TradingGraph = Graph()
    """Which members trade with each other. All can trade with the external grid."""
    fees: Fees = Fees()
    window_slots: Annotated[int, Field(ge=1, le=MAX_WINDOW_SLOTS, strict=True)] | None = None
    """Slots negotiated together. By default a day's worth, and 360 at most."""
    deadline_seconds: Seconds = 300.0
    """A window closes this long after it opened, settled or not."""
    silence_seconds: Seconds = 30.0
    """A member that says nothing for this long is dropped from the window."""


class ExternalGrid(Record):
    """The supplier's public tariff."""

    import_price: PriceProfile
    export_price: PriceProfile
    slope: Size = 0.0
    """How much both prices rise for each kW that the community imports, and fall for each that it exports."""

    @property
    def reference_price(self) -> float:
        """A typical price. From the public tariff alone, so that it gives nothing away."""
        return float(np.abs(self.import_price).mean() + np.abs(self.export_price).mean()) / 2 or 1.0


class Community(Calendar):
    """A community: its calendar, market, grid and members."""

    format: Literal[1]
    name: Name
    currency: Annotated[str, Field(pattern=r"^[A-Za-z€$£¥][A-Za-z€$£¥ ]{0,15}$")] = "EUR"
    privacy: Literal["open", "sealed"] = "open"
    """`sealed` encrypts and authenticates each private message for its receiver alone."""
    keep_trace_hours: Size | None = None
    """How long the recorder keeps a message. By default for ever; 0 keeps none."""
    market: Market = Market()
    transactive: Transactive | None = None
    grid: GridSection | None = None
    upstream: Upstream | None = None
    external_grid: ExternalGrid
    managers: Annotated[list[Manager], Field(max_length=MAX_MEMBERS)] = Field(default_factory=list)
    """They take part under the designs `managed` and `integrated`."""
    members: Annotated[list[Member], Field(min_length=1, max_length=MAX_MEMBERS)]
    day_ahead: DayAheadRules | None = None

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_design(cls, data: Any) -> Any:
        market = data.get("market") if isinstance(data, dict) else None
        name = market.get("design") if isinstance(market, dict) else None
        design = DESIGNS.get(name) if isinstance(name, str) else None
        if design and not design.has_supplier:
            data = {"external_grid": {"import_price": 0.0, "export_price": 0.0}} | data
        if design and isinstance(data.get("grid"), dict):
            data = data | {"grid": {"policy": design.policies[0]} | data["grid"]}
        return data

    @property
    def design(self) -> DesignRules:
        return DESIGNS[self.market.design]
