"""A member's part of the community file. Only that member's process is given it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.community.day_ahead import Quota, Unit, Wind
from peerwatt_schemas.community.devices import Car, Forecast
from peerwatt_schemas.community.trading import Preferences
from peerwatt_schemas.profile import PowerProfile, Rate, SignedProfile, Size

Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Efficiency = Annotated[float, Field(gt=0, le=1, strict=True)]


class Quadratic(Record):
    """Selling P costs a/2·P² + b·P an hour; buying D is worth b·D − a/2·D² an hour."""

    a: Size = 0.0
    b: Rate = 0.0


class Battery(Record):
    """A home battery. States of charge are shares of the capacity."""

    capacity_kwh: Annotated[Size, Field(gt=0)]
    power_kw: Size
    soc: Share = 0.5
    """State of charge at the start."""
    soc_min: Share = 0.0
    soc_max: Share = 1.0
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    control: Literal["self", "market"] | None = None
    """`self` serves its own home first; `market` plans by prices. The default depends on the design."""
    wear: Size = 0.0
    """Cost of each kWh taken out of the cells."""
    soc_end: Share | None = None
    """The least charge that a plan leaves at the end of its window."""

    def least_end_soc(self, *, rolling: bool = False) -> float:
        """By default it ends as full as it began. A rolling plan, whose end never comes, may empty it."""
        if self.soc_end is not None:
            return self.soc_end
        return self.soc_min if rolling else self.soc

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.soc_min <= self.soc <= self.soc_max:
            raise ValueError(
                f"expected soc_min ≤ soc ≤ soc_max, got {self.soc_min}, {self.soc} and {self.soc_max}"
            )
        if self.soc_end is not None and not self.soc_min <= self.soc_end <= self.soc_max:
            raise ValueError(f"expected soc_end between soc_min and soc_max, got {self.soc_end}")
        return self


class Member(Record):
    """A home, a business or a plant."""

    name: Name
    bus: str | int | None = None
    """Name or index of its bus. Needed when the community has a grid."""
    connection_kw: Annotated[Size, Field(gt=0)] | None = None
    """The most that it may feed in or draw."""
    kind: Name | None = None
    """Its kind of generation. What a `generator` of kind `wind` or `pv` cannot sell counts as curtailed."""
    load: PowerProfile | None = None
    pv: PowerProfile | None = None
    generator: PowerProfile | None = None
    """Available power."""
    unit: Unit | None = None
    """In the design `day-ahead`, as are `wind` and `quota`."""
    wind: Wind | None = None
    quota: Quota | None = None
    battery: Battery | None = None
    cars: Annotated[list[Car], Field(max_length=50)] = Field(default_factory=list)
    aggregator: Name | None = None
    """In the design `transactive`: whose customer it is."""
    forecast: Forecast | None = None
    """In the design `transactive`: what it plans with."""
    flexibility: Share = 0.0
    """The share of its deficit that it may do without."""
    cost: Quadratic = Quadratic()
    utility: Quadratic = Quadratic()
    preferences: Preferences = Preferences()
    reactive_kvar: SignedProfile | None = None
    """Reactive power, positive when fed in."""
    power_factor: Annotated[float, Field(ge=-1, le=1, strict=True)] | None = None
    """Reactive power follows net power, with the same sign; with the opposite sign if this is negative."""

    @property
    def plans_ahead(self) -> bool:
        """It has a device that moves energy between slots by their prices."""
        return bool(self.cars) or (self.battery is not None and self.battery.control == "market")

    @model_validator(mode="after")
    def _usable_power_factor(self) -> Self:
        if self.power_factor is not None and abs(self.power_factor) < 0.1:
            raise ValueError("expected a power_factor of at least 0.1 in size")
        return self
