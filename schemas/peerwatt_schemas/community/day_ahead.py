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
    ramp_up_kw: Size | None = None
    """An hour. It also bounds the reserve that the unit can hold."""
    ramp_down_kw: Size | None = None
    holds_reserve: Annotated[bool, Field(strict=True)] = True
    emission_kg_per_kwh: _Factor = 0.0
    allowance_kg_per_kwh: _Factor = 0.0
    """The benchmark: what it may emit free of charge."""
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
    rated_kw: Size
    cut_in: Size = 3.5
    rated_speed: Size = 12.0
    cut_out: Size = 24.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.cut_in < self.rated_speed <= self.cut_out:
            found = f"{self.cut_in}, {self.rated_speed} and {self.cut_out}"
            raise ValueError(f"expected cut_in < rated_speed ≤ cut_out, got {found}")
        return self


class Quota(Record):
    """A consumer's renewable quota. It sells certificates for a surplus, and buys them for a shortfall."""

    required: _Share
    """The share of its consumption that must be renewable."""
    covered: _Share = 0.0
    """The share that already is, under its supply contracts."""


class ReserveRules(Record):
    """Spinning reserve, needed both up and down (Eq. 21)."""

    load_share: _Share = 0.0
    renewable_share: _Share = 0.0


class CarbonRules(Record):
    """Limits on a day's emissions, and the outside carbon market."""

    price: Size = 0.0
    """Per kg that a unit emits beyond its allowance, or saves of it (Eq. 4)."""
    cap_kg: Size | None = None
    """On all emissions."""
    within_allowances: Annotated[bool, Field(strict=True)] = False
    """All units together emit no more than their allowances (Eq. 22)."""
    allowances_kg: Size | None = None
    """The most that is handed out in allowances (Eq. 23)."""


class CertificateRules(Record):
    """Green certificates, counted in kWh."""

    penalty: Size | None = None
    """For each one that is owed and not bought. Left out: the balance must hold."""
    retained_share: _Share = 0.0
    """The share of wind and PV output whose certificates may not be sold (Eq. 10)."""


class DayAheadRules(Record):
    """The public rules of a day-ahead market."""

    objective: Literal["cost", "emissions", "compromise"] = "cost"
    reference_price: _Positive = 0.1
    """A typical price. The negotiation starts from it, and gives up at 10,000 times it."""
    lost_load_penalty: _Positive | None = None
    """Per kWh. Left out: no load is shed."""
    curtailment_penalty: Size = 0.0
    reserve: ReserveRules = ReserveRules()
    carbon: CarbonRules = CarbonRules()
    certificates: CertificateRules = CertificateRules()
