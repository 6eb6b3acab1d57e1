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
    """A local time of day, for every day; or a date and a time, for one stay."""
    depart: Moment
    charger_kw: Annotated[Size, Field(gt=0)]
    energy_kwh: Size
    """What it must have drawn from the charger by the time it leaves."""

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
    """For the load and the PV, where no profile is given."""
    load: PowerProfile | None = None
    pv: PowerProfile | None = None
    price: PriceProfile | None = None
    """The day-ahead price. Left out, the home goes by its aggregator's forecast."""

    @model_validator(mode="before")
    @classmethod
    def _method_alone(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value
