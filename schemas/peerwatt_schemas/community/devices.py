"""A member's electric cars, and what it expects of the coming hours."""

from datetime import datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from peerwatt_schemas.base import Record
from peerwatt_schemas.profile import PowerProfile, PriceProfile, Size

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


class Car(Record):
    """An electric car at its charger. It only charges."""

    arrive: Moment
    """When the car is plugged in: a local time of day, for every day, or a date and a time, for one stay."""
    depart: Moment
    """When it leaves, in the same form. Both times may fall inside a slot."""
    charger_kw: Annotated[Size, Field(gt=0)]
    """The most that the charger draws. A car never feeds in."""
    energy_kwh: Size
    """The energy that the car must have drawn from the charger when it leaves."""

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
