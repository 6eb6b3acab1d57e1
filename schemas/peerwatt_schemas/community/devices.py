"""A member's electric cars, and what it expects of the coming hours."""

from datetime import datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from peerwatt_schemas.base import Record
from peerwatt_schemas.profile import Efficiency, PowerProfile, PriceProfile, Share, Size

ForecastMethod = Literal["perfect", "yesterday"]


def _moment(value: Any) -> time | datetime:
    # YAML reads an unquoted 18:30 as 1110, in base sixty.
    if type(value) is int and 60 <= value < 1440:
        return time(*divmod(value, 60))
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value) if "-" in value[:5] else time.fromisoformat(value.zfill(5))
        except ValueError:
            value = repr(value)
    if isinstance(value, datetime) or (isinstance(value, time) and value.tzinfo is None):
        return value
    raise ValueError(f'expected a time of day such as "18:30", or a date and a time, got {value}')


Moment = Annotated[time | datetime, BeforeValidator(_moment)]


def refuse_stated(record: Record, keys: tuple[str, ...], reason: str) -> None:
    """So that no key is accepted and then ignored."""
    for key in keys:
        if getattr(record, key) != type(record).model_fields[key].default:
            raise ValueError(f"{key} has no use {reason}")


class Car(Record):
    """An electric car at its charger. States of charge are shares of its capacity."""

    arrive: Moment
    """When the car is plugged in: a local time of day, for every day, or a date and a time, for one stay."""
    depart: Moment
    """When it leaves, in the same form. Both times may fall inside a slot."""
    charger_kw: Annotated[Size, Field(gt=0)]
    """The most that the charger draws."""
    energy_kwh: Size
    """The energy that the car must have drawn from the charger when it leaves. What it feeds back, it
    draws again on top of this."""
    discharge_kw: Size = 0.0
    """The most that the car feeds back. Above 0, it needs `capacity_kwh` and `soc`."""
    capacity_kwh: Annotated[Size, Field(gt=0)] | None = None
    """The energy that the car's battery holds when full."""
    soc: Share | None = None
    """The state of charge with which the car arrives, at each stay."""
    soc_min: Share = 0.0
    """The car does not feed back below this state of charge. If it arrives with less, it charges at once."""
    soc_max: Share = 1.0
    """The car does not charge above this state of charge."""
    charge_efficiency: Efficiency = 0.95
    """With `capacity_kwh`: the share of the energy drawn that reaches the cells."""
    discharge_efficiency: Efficiency = 0.95
    """The share of the energy taken from the cells that is fed back."""
    wear: Size = 0.0
    """The cost of each kWh taken out of the cells to feed back. It counts in welfare."""

    @property
    def swing_kw(self) -> float:
        return self.charger_kw + self.discharge_kw

    @property
    def efficiencies(self) -> tuple[float, float]:
        """Of charging and of discharging. With no capacity, energy is counted at the charger."""
        return (self.charge_efficiency, self.discharge_efficiency) if self.capacity_kwh else (1.0, 1.0)

    @property
    def gain_range_kwh(self) -> tuple[float, float]:
        """The least and the most that its cells may have gained since it arrived."""
        if self.capacity_kwh is None or self.soc is None:
            return 0.0, self.energy_kwh
        return (self.soc_min - self.soc) * self.capacity_kwh, (self.soc_max - self.soc) * self.capacity_kwh

    @model_validator(mode="after")
    def _a_battery(self) -> Self:
        if not self.discharge_kw:
            refuse_stated(self, ("discharge_efficiency", "wear"), "in a car with no discharge_kw")
        if self.capacity_kwh is None or self.soc is None:
            if self.discharge_kw or self.capacity_kwh or self.soc is not None:
                raise ValueError("expected capacity_kwh and soc together, and both beside discharge_kw")
            refuse_stated(self, ("soc_min", "soc_max", "charge_efficiency"), "without capacity_kwh and soc")
            return self
        leaves_with = self.soc + self.energy_kwh * self.charge_efficiency / self.capacity_kwh
        if not self.soc_min - 1e-9 <= leaves_with <= self.soc_max + 1e-9:
            raise ValueError(
                f"energy_kwh of {self.energy_kwh:g} takes the car from a soc of {self.soc:g} to "
                f"{leaves_with:.3g}; expected it to leave between soc_min and soc_max, which are "
                f"{self.soc_min:g} and {self.soc_max:g}"
            )
        return self

    @model_validator(mode="after")
    def _a_stay(self) -> Self:
        arrive, depart = self.arrive, self.depart
        if isinstance(arrive, datetime) and isinstance(depart, datetime):
            if (arrive.tzinfo is None) != (depart.tzinfo is None):
                raise ValueError("expected an offset on both arrive and depart, or on neither")
            if depart <= arrive:
                raise ValueError(f"expected depart after arrive, got {arrive} and {depart}")
        elif isinstance(arrive, datetime) or isinstance(depart, datetime):
            raise ValueError("expected a date on both arrive and depart, or on neither")
        elif arrive == depart:
            raise ValueError("expected different times for arrive and depart")
        return self


class Forecast(Record):
    """What a home plans with. The slot that is carried out is always measured, not forecast."""

    method: ForecastMethod = "perfect"
    """How the home forecasts a load or PV that has no profile here. `perfect` takes the true values, and
    `yesterday` those of a day earlier."""
    load: PowerProfile | None = None
    """The load that the home expects, in kW."""
    pv: PowerProfile | None = None
    """The PV output that it expects, in kW."""
    price: PriceProfile | None = None
    """The day-ahead price that it expects. Left out, the home uses its aggregator's forecast."""

    @model_validator(mode="before")
    @classmethod
    def _method_alone(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value
