"""The keys of the community file that belong to design `day-ahead` (Yu et al., section 3.1).

A figure for a day is scaled to the length of the window in which it applies.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from peerwatt_schemas.base import Record
from peerwatt_schemas.profile import Size

_Share = Annotated[float, Field(ge=0, le=1, strict=True)]
_Positive = Annotated[Size, Field(gt=0)]
_Factor = Annotated[float, Field(ge=0, le=100, strict=True)]


class Unit(Record):
    """How a `generator` can be run: a thermal, hydro or nuclear unit."""

    min_kw: Size = 0.0
    """The unit's least output. Units are always on: the market does not start or stop them."""
    ramp_up_kw: Size | None = None
    """The most that output can rise in an hour. One slot's worth also bounds the upward reserve. Left out,
    there is no limit."""
    ramp_down_kw: Size | None = None
    """The same for falling output and downward reserve."""
    holds_reserve: Annotated[bool, Field(strict=True)] = True
    """Whether the unit offers spinning reserve. `false` suits a nuclear unit."""
    emission_kg_per_kwh: _Factor = 0.0
    """The carbon that the unit emits."""
    allowance_kg_per_kwh: _Factor = 0.0
    """The carbon that it may emit free of charge."""
    certificate_obligation: _Share = 0.0
    """The share of its output for which it must buy green certificates."""
    energy_budget_kwh: Size | None = None
    """The most that it can deliver in a day, such as a reservoir's inflow."""
    contract_kwh: tuple[Size, Size] | None = None
    """The least and most energy that its medium- and long-term contracts let it deliver in a day."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.contract_kwh and self.contract_kwh[0] > self.contract_kwh[1]:
            raise ValueError(f"expected contract_kwh as [least, most], got {list(self.contract_kwh)}")
        return self


class Wind(Record):
    """A wind farm, by its wind speeds and its power curve. Speeds are in m/s."""

    speed: Annotated[list[Size], Field(min_length=1, json_schema_extra={"profile": "speed"})] | Size
    """The wind speed at the farm, in m/s."""
    rated_kw: Size
    """The farm's full output."""
    cut_in: Size = 3.5
    """The speed in m/s at which output starts. From there, output follows the cube of the speed."""
    rated_speed: Size = 12.0
    """The speed at which output reaches `rated_kw`."""
    cut_out: Size = 24.0
    """The speed from which the farm shuts down."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.cut_in < self.rated_speed <= self.cut_out:
            found = f"{self.cut_in}, {self.rated_speed} and {self.cut_out}"
            raise ValueError(f"expected cut_in < rated_speed ≤ cut_out, got {found}")
        return self


class Quota(Record):
    """A consumer's renewable quota. It sells certificates for a surplus, and buys them for a shortfall."""

    required: _Share
    """The share of the member's consumption that must be renewable."""
    covered: _Share = 0.0
    """The share that is renewable already, under its supply contracts."""


class ReserveRules(Record):
    """Spinning reserve, needed both up and down (Eq. 21)."""

    load_share: _Share = 0.0
    """The reserve needed for each kW of load."""
    renewable_share: _Share = 0.0
    """The reserve needed for each kW of wind or PV."""


class CarbonRules(Record):
    """Limits on a day's emissions, and the outside carbon market."""

    price: Size = 0.0
    """An outside carbon market's price per kg. A unit pays it on emissions beyond its allowance, and earns it
    on what it saves (Yu et al., Eq. 4)."""
    cap_kg: Size | None = None
    """The most that all units together may emit in a day."""
    within_allowances: Annotated[bool, Field(strict=True)] = False
    """Whether all units together must emit no more than their allowances (Eq. 22)."""
    allowances_kg: Size | None = None
    """The most that is handed out in allowances in a day (Eq. 23)."""


class CertificateRules(Record):
    """Green certificates, counted in kWh."""

    penalty: Size | None = None
    """The fine for each certificate that is owed and not bought, which also caps their price. Left out, every
    certificate that is owed must be bought."""
    retained_share: _Share = 0.0
    """The share of wind and PV output whose certificates may not be sold (Eq. 10)."""


class DayAheadRules(Record):
    """The public rules of a day-ahead market."""

    objective: Literal["cost", "emissions", "compromise"] = "cost"
    """What the market minimises. `compromise` balances cost against emissions."""
    reference_price: _Positive = 0.1
    """A typical price. The negotiation starts from it, and gives up at 10,000 times it."""
    lost_load_penalty: _Positive | None = None
    """The cost of each kWh of firm load that is shed. Left out, no load is shed."""
    curtailment_penalty: Size = 0.0
    """The cost of each kWh of wind or PV that is left unused."""
    reserve: ReserveRules = ReserveRules()
    """The spinning reserve that units must hold, both upward and downward."""
    carbon: CarbonRules = CarbonRules()
    """The price of emissions, and the limits on them."""
    certificates: CertificateRules = CertificateRules()
    """The rules for green certificates. One certificate stands for one kWh."""
