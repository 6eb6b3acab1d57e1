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
    """Customers buy at (1 + this margin) × `import_price`."""
    sell_margin: Margin = 0.0
    """Customers sell at (1 + this margin) × `export_price`. A positive margin costs the aggregator money."""


class Aggregator(Margins):
    """A retailer that speaks for its customers."""

    name: Name
    """The aggregator's name."""
    forecast: ForecastMethod = "perfect"
    """How it forecasts the day-ahead price: by the true prices, or by those of a day earlier."""
    price_forecast: PriceProfile | None = None
    """A forecast of the day-ahead price, which takes the place of `forecast`."""


class Peak(Record):
    """The hours in which a higher grid tariff applies, in local time."""

    price: Rate
    """The distribution tariff per kWh in the peak hours."""
    hours: tuple[Hour, Hour]
    """The local hours from which and until which it applies. They may span midnight."""
    months: Annotated[list[Month], Field(min_length=1)] = Field(default_factory=lambda: list(range(1, 13)))
    """The months in which it applies."""

    @model_validator(mode="after")
    def _some_hours(self) -> Self:
        if self.hours[0] == self.hours[1]:
            raise ValueError(f"expected hours as [from, until], got {self.hours[0]} twice")
        return self


class Levies(Record):
    """What a home pays on each kWh that it buys, beside the energy (Hou, Eq. 2)."""

    tso_tariff: PriceProfile = 0.0
    """The transmission operator's tariff per kWh."""
    dso_tariff: PriceProfile = 0.0
    """The distribution operator's tariff per kWh."""
    dso_peak: Peak | None = None
    """A peak tariff, which takes the place of `dso_tariff` in its hours."""
    electricity_tax: PriceProfile = 0.0
    """The tax per kWh."""
    vat: Annotated[float, Field(ge=0, le=1, strict=True)] = 0.0
    """Value-added tax, as a share of the energy price, the tariffs and the tax. Adders are free of it."""


class AdderRules(Record):
    """The settings of policy `adder`. Those left out scale with the day-ahead price."""

    scope: Literal["uniform", "bus"] = "uniform"
    """`uniform` sets one adder for all homes, and `bus` one for each bus."""
    max_rounds: Annotated[int, Field(ge=0, le=1000, strict=True)] = 30
    """How many times the adders may change in one window. If the slot to be carried out is still unsafe after
    that, homes are capped."""
    max_price: Positive | None = None
    """The largest adder, in either direction. Left out, it is 20 times the mean size of the day-ahead
    price."""
    deviation_cost: Positive | None = None
    """The operator's cost of moving a bus's schedule, per kW² and hour (μ in Hou et al., Eq. 16). Left out,
    it is 10 times the mean size of the day-ahead price."""
    rho: Positive | None = None
    """The step of the negotiation with the aggregators. Left out, it is 1.6 × `deviation_cost`."""
    tolerance: Positive | None = None
    """That negotiation ends when the cost of security moves by less than this (ε in Eq. 30). Left out, it is
    0.001 × `deviation_cost`."""


class Transactive(Record):
    """The design `transactive`. The day-ahead price is the external grid's."""

    aggregators: Annotated[list[Aggregator], Field(min_length=1, max_length=1000)] = Field(
        default_factory=lambda: [Aggregator(name="aggregator")]
    )
    """The retailers that speak for the homes. Each is a process."""
    horizon_hours: Annotated[float, Field(gt=0, le=48, strict=True)] = 8.0
    """How far ahead homes plan. Only the first slot is carried out."""
    levies: Levies = Levies()
    """What a home pays on each kWh that it buys, beside the energy."""
    up_price: PriceProfile | None = None
    """What an aggregator earns for feeding in more than it had scheduled. It shapes the negotiation and is
    not billed. Left out, it is the day-ahead price."""
    down_price: PriceProfile | None = None
    """The same for what an aggregator pays for drawing more."""
    adder: AdderRules = AdderRules()
    """The settings of the policy `adder`."""


class RetailTerms(Record):
    """What the recorder needs to bill homes."""

    levies: Levies
    margins: dict[Name, Margins]
    """By aggregator."""
    customers: dict[Name, list[Name]]
