"""The community file."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from peerwatt_schemas.base import MAX_MEMBERS, MAX_WINDOW_SLOTS, Name, Record
from peerwatt_schemas.community.day_ahead import DayAheadRules
from peerwatt_schemas.community.grid import GridSection, SteeringName
from peerwatt_schemas.community.managers import Manager
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.community.trading import Fees, Graph, TradingGraph
from peerwatt_schemas.community.transactive import Transactive
from peerwatt_schemas.community.upstream import Downstream, Upstream
from peerwatt_schemas.designs import DESIGNS, SECRET_ALGORITHMS, DesignName, DesignRules, Opening
from peerwatt_schemas.profile import Floats, PriceProfile, Size, values

Seconds = Annotated[float, Field(gt=0, strict=True)]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"expected a time zone such as Europe/Berlin or UTC, got {name!r}") from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class Calendar(Record):
    """When the slots are."""

    start: datetime
    """When the first slot begins. It is local time in `timezone`, unless it has an offset."""
    timezone: TimeZone = "UTC"
    """The community's time zone, such as `Europe/Berlin`."""
    slot_minutes: Annotated[int, Field(ge=1, le=1440, strict=True)] = 15
    """The length of a slot. Each power and price holds for one slot."""
    slots: Annotated[int, Field(ge=1, le=10_000_000, strict=True)]
    """How many slots the run has."""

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
    """Who trades with whom, and how prices come about."""
    algorithm: Literal["admm", "rci", "rci-printed"] = "admm"
    """The method by which two traders come to agree."""
    opening: Opening | None = None
    """How a member starts to negotiate. With `plain`, its first estimate tells each partner its net load.
    `proportional` tells them that too, and takes far fewer rounds. With `secret`, a partner learns little
    beyond its own contracts. The default is `plain`. Under `privacy: sealed` it is `secret`, unless the
    file says `plain`."""
    manager_prices: Literal["negotiated", "posted"] = "negotiated"
    """Under `managed`: how a manager and its members come to a price. With `posted`, it names a price and
    takes what they trade at it, which ends at the same optimum in far fewer messages. Members that are
    attached, or that plan ahead, still negotiate."""
    graph: TradingGraph = Graph()
    """Which members trade with each other. Every member can also trade with the external grid."""
    fees: Fees = Fees()
    """Grid fees on trades, per kWh. They are paid to the coordinator, and add up."""
    window_slots: Annotated[int, Field(ge=1, le=MAX_WINDOW_SLOTS, strict=True)] | None = None
    """How many slots are negotiated together. Left out, a window is a day, or 360 slots if that is less. With
    `opening: proportional` and no device that plans, a small community takes up to 14 of those."""
    horizon_slots: Annotated[int, Field(ge=1, le=MAX_WINDOW_SLOTS, strict=True)] | None = None
    """Each window negotiates this many slots ahead and books only the first `window_slots`, by default one.
    The next window starts from that plan. With `--pace`, the default is a day if a device plans."""
    deadline_seconds: Seconds = 300.0
    """A window closes this long after it opened, whether it has settled or not."""
    silence_seconds: Seconds = 30.0
    """A member that says nothing for this long is dropped from the window."""


class ExternalGrid(Record):
    """The supplier's public tariff."""

    import_price: PriceProfile
    """What the community pays the supplier for a kWh."""
    export_price: PriceProfile
    """What the supplier pays for a kWh. It may be above `import_price`."""
    slope: Size = 0.0
    """How much both prices rise for each kW that the community imports, and fall for each that it exports."""

    def prices(self, first_slot: int, slots: int) -> tuple[Floats, Floats]:
        """For imports and for exports."""
        return values(self.import_price, first_slot, slots), values(self.export_price, first_slot, slots)

    @property
    def reference_price(self) -> float:
        """A typical price. From the public tariff alone, so that it gives nothing away."""
        return float(np.abs(self.import_price).mean() + np.abs(self.export_price).mean()) / 2 or 1.0


class Community(Calendar):
    """A community: its calendar, market, grid and members."""

    format: Literal[1]
    """The version of the file's format."""
    name: Name
    """The community's name, which appears in its topics and in its results folder's name."""
    currency: Annotated[str, Field(pattern=r"^[A-Za-z€$£¥][A-Za-z€$£¥ ]{0,15}$")] = "EUR"
    """The unit of every price and bill, such as `EUR` or `ct`."""
    privacy: Literal["open", "sealed"] = "open"
    """`sealed` encrypts and authenticates each private message for its receiver alone."""
    keep_trace_hours: Size | None = None
    """How long the recorder keeps each message. Left out, it keeps them for ever; 0 keeps none."""
    market: Market = Market()
    """The market's design, its rules of trade and its deadlines."""
    transactive: Transactive | None = None
    """The aggregators, the levies on a kWh, and the settings of the price adder."""
    grid: GridSection | None = None
    """The electrical grid and its limits. Left out, the market has no grid to respect."""
    upstream: Upstream | None = None
    """A wholesale market in which the external-grid agent buys and sells for the community."""
    external_grid: ExternalGrid
    """The supplier's public prices. A design with no supplier leaves this out."""
    managers: Annotated[list[Manager], Field(max_length=MAX_MEMBERS)] = Field(default_factory=list)
    """Community managers, each of which trades for a group of members. Left out, a design with managers has
    one, named `manager`, for all members."""
    members: Annotated[list[Member], Field(min_length=1, max_length=MAX_MEMBERS)]
    """The homes, businesses and plants that take part."""
    day_ahead: DayAheadRules | None = None
    """The rules of a wholesale market: its objective, reserve, carbon and certificates."""
    communities: Annotated[list[Downstream], Field(max_length=MAX_MEMBERS)] = Field(default_factory=list)
    """The communities below a wholesale market. Running this file clears them all."""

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

    @property
    def managers_post_prices(self) -> bool:
        return self.market.manager_prices == "posted" and self.design.uses("market.manager_prices")

    @property
    def steering(self) -> SteeringName:
        """The one that the coordinator uses.

        Fitting is slower where no price is firm, and a plan over many slots follows no line in any of them.
        """
        if self.grid is None or not (self.managers_post_prices or self.opening == "proportional"):
            return "gradual"
        return "gradual" if any(member.plans_ahead for member in self.members) else self.grid.steering

    @property
    def opening(self) -> Opening:
        """The one that the members use."""
        if not self.design.uses("market.opening") or self.market.algorithm not in SECRET_ALGORITHMS:
            return "plain"
        if self.privacy == "sealed":
            return "plain" if self.market.opening == "plain" else "secret"
        return self.market.opening or "plain"
