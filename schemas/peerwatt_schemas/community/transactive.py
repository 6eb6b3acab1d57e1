"""The `transactive` section of the community file: aggregators, what is levied on a kWh, and the adder."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.community.devices import ForecastMethod
from peerwatt_schemas.profile import PriceProfile, Rate, Size

TAX_OFFICE = "tax-office"
"""The payee of taxes. It has a bill, and no process."""

Margin = Annotated[float, Field(gt=-1, le=10, strict=True)]
Positive = Annotated[Size, Field(gt=0)]
Hour = Annotated[int, Field(ge=0, le=24, strict=True)]
Month = Annotated[int, Field(ge=1, le=12, strict=True)]


class Margins(Record):
    """As shares of the day-ahead price (Hou, Eq. 35 and 36)."""

    buy_margin: Margin = 0.0
    """What a customer pays above it."""
    sell_margin: Margin = 0.0
    """What a customer is paid above it; negative for below."""


class Aggregator(Margins):
    """A retailer that speaks for its customers."""

    name: Name
    forecast: ForecastMethod = "perfect"
    """How it forecasts the day-ahead price, unless `price_forecast` is given."""
    price_forecast: PriceProfile | None = None


class Peak(Record):
    """The hours in which a higher grid tariff applies, in local time."""

    price: Rate
    hours: tuple[Hour, Hour]
    """From and until. They may span midnight."""
    months: Annotated[list[Month], Field(min_length=1)] = Field(default_factory=lambda: list(range(1, 13)))

    @model_validator(mode="after")
    def _some_hours(self) -> Self:
        if self.hours[0] == self.hours[1]:
            raise ValueError(f"expected hours as [from, until], got {self.hours[0]} twice")
        return self


class Levies(Record):
    """What a home pays on each kWh that it buys, beside the energy (Hou, Eq. 2)."""

    tso_tariff: PriceProfile = 0.0
    dso_tariff: PriceProfile = 0.0
    dso_peak: Peak | None = None
    """Takes the place of `dso_tariff` in its hours."""
    electricity_tax: PriceProfile = 0.0
    vat: Annotated[float, Field(ge=0, le=1, strict=True)] = 0.0
    """As a share of the energy price, the tariffs and the tax."""


class AdderRules(Record):
    """The settings of policy `adder`. Those left out scale with the day-ahead price."""

    scope: Literal["uniform", "bus"] = "uniform"
    """One adder for all homes, or one for each bus."""
    max_rounds: Annotated[int, Field(ge=0, le=1000, strict=True)] = 30
    """Of new adders in one window. Caps follow if the slot to be carried out is still unsafe."""
    max_price: Positive | None = None
    """The largest adder, in either direction."""
    deviation_cost: Positive | None = None
    """The operator's cost of moving a bus's schedule, per kW² and hour (μ in Hou, Eq. 16)."""
    rho: Positive | None = None
    """The step of the negotiation."""
    tolerance: Positive | None = None
    """The negotiation ends when the cost of security moves by less (ε in Hou, Eq. 30)."""


class Transactive(Record):
    """The design `transactive`. The day-ahead price is the external grid's."""

    aggregators: Annotated[list[Aggregator], Field(min_length=1, max_length=1000)] = Field(
        default_factory=lambda: [Aggregator(name="aggregator")]
    )
    horizon_hours: Annotated[float, Field(gt=0, le=48, strict=True)] = 8.0
    """How far ahead homes plan. Only the first slot is carried out."""
    levies: Levies = Levies()
    up_price: PriceProfile | None = None
    """What an aggregator earns for feeding in more than it had scheduled. By default the day-ahead price."""
    down_price: PriceProfile | None = None
    """What it pays for drawing more."""
    adder: AdderRules = AdderRules()


class RetailTerms(Record):
    """What the recorder needs to bill homes."""

    levies: Levies
    margins: dict[Name, Margins]
    """By aggregator."""
    customers: dict[Name, list[Name]]
