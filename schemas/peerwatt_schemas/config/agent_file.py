"""The file that `peerwatt agent` reads for a guest: its invitation, and where its offers come from."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.community.devices import Car, refuse_stated
from peerwatt_schemas.community.heat_pump import HeatPump
from peerwatt_schemas.community.member import Battery, Quadratic
from peerwatt_schemas.profile import Celsius, Share, Size

UNITS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "%": 0.01, "share": 1.0, "Wh": 1e-3, "kWh": 1.0}
"""To kW, to kWh, or to a share of the capacity."""
_LEAST_PHASE_KW = 6 * 0.230
"""A charger cannot signal less than 6 A."""
_MOST_ONE_PHASE_KW = 7.4


def _one_topic(topic: str) -> str:
    if not topic or set(topic) & set("+#\0") or len(topic) > 1000:
        raise ValueError(f"expected one MQTT topic, with no + or #, got {topic[:60]!r}")
    return topic


Topic = Annotated[str, AfterValidator(_one_topic)]
Positive = Annotated[float, Field(gt=0, le=1e9, strict=True)]


def _fingerprint(text: str) -> str:
    digits = re.sub(r"[\s:-]", "", text.lower())
    if not re.fullmatch(r"[0-9a-f]{32}", digits):
        raise ValueError(f"expected the 32 letters and digits that `peerwatt keys` shows, got {text[:60]!r}")
    return " ".join(re.findall(r"....", digits))


class Reading(Record):
    """Where one measurement arrives, and how to read it."""

    topic: Topic
    path: str | None = None
    """Into a JSON payload, such as `emeters.0.power`. Left out: the payload is a bare number."""
    stale_seconds: Positive | None = 900.0
    """An older reading counts as missing. None, for a sensor that speaks only when its value changes."""


class PowerReading(Reading):
    unit: Literal["W", "kW", "MW"]
    sign: Literal[1, -1] = 1
    """−1 if the sensor counts the other way."""
    max_kw: Positive | None = None
    """A larger reading is impossible. Left out: twice the connection, and the battery's power."""


class ChargeReading(Reading):
    unit: Literal["%", "share"]


class EnergyReading(Reading):
    unit: Literal["Wh", "kWh"]


class TemperatureReading(Reading):
    unit: Literal["C", "F"] = "C"


class SwitchReading(Reading):
    """`on`, `true` or `1`; or `off`, `false` or `0`."""


class ForecastTopic(Record):
    """Where a forecast arrives, as JSON: powers by time, or a list of objects."""

    topic: Topic
    unit: Literal["W", "kW", "MW"]
    sign: Literal[1, -1] = 1
    path: str | None = None
    """To the forecast within the payload."""
    time: str = "start"
    """The key of the time in each object of a list."""
    value: str = "value"
    """The key of the power."""


class HomeCar(Car):
    """A car by its usual timetable, and what its charger knows better."""

    plugged: SwitchReading | None = None
    need: EnergyReading | None = None
    """What it has still to draw before it leaves."""
    power: PowerReading | None = None
    """Positive when charging."""
    charge: ChargeReading | None = None
    """Its state of charge, in place of `need`."""
    charger_min_kw: Size | None = None
    """The least at which the charger runs. Left out: 6 A, on one phase up to 7.4 kW and on three above."""

    @property
    def least_kw(self) -> float:
        if self.charger_min_kw is not None:
            return self.charger_min_kw
        return _LEAST_PHASE_KW * (1 if self.charger_kw <= _MOST_ONE_PHASE_KW else 3)

    @model_validator(mode="after")
    def _followable(self) -> Self:
        if self.charge and (self.need or self.capacity_kwh is None):
            raise ValueError("expected charge beside capacity_kwh and soc, and in place of need")
        if (self.charger_min_kw or 0.0) > self.charger_kw:
            raise ValueError(f"expected a charger_min_kw of at most charger_kw, got {self.charger_min_kw:g}")
        if 0 < self.discharge_kw < min(self.least_kw, self.charger_kw):
            raise ValueError(
                f"discharge_kw is under the charger's least power of {self.least_kw:g} kW; "
                "state charger_min_kw if it can run lower"
            )
        return self


class HomeHeatPump(HeatPump):
    """A heat pump and its thermometers. A profile is one number, or 24 for the hours of the local day."""

    tank: TemperatureReading | None = None
    """The tank's mean temperature, beside `tank_c`."""
    charge: ChargeReading | None = None
    """How full the tank is, in place of `tank`."""
    indoor: TemperatureReading | None = None
    """The rooms' temperature, beside `warmer_by_k`."""
    indoor_c: Celsius = 20.0
    """Their usual temperature."""
    outdoor: TemperatureReading | None = None
    """It replaces `outdoor_c`, and is taken to last."""

    @model_validator(mode="after")
    def _measured(self) -> Self:
        for key in ("heat_kw", "cop", "outdoor_c"):
            if isinstance(profile := getattr(self, key), list) and len(profile) != 24:
                raise ValueError(f"expected one number for {key}, or 24 for the hours, got {len(profile)}")
        if (self.demand_kw(0, 24) > self.power_kw * self.cops(0, 24)).all():
            key = "building" if self.building else "heat_kw"
            raise ValueError(f"{key} needs more heat in every hour than power_kw times the COP")
        if not self.tank_capacity_kwh:
            refuse_stated(self, ("tank", "charge"), "without a tank")
        elif (self.tank is None) == (self.charge is None) or (self.tank and not self.tank_c):
            raise ValueError("expected one reading of the tank: either charge, or tank beside tank_c")
        if not (self.building and self.building.warmer_by_k):
            refuse_stated(self, ("indoor", "indoor_c"), "without warmer_by_k")
        elif self.indoor is None:
            raise ValueError("expected a reading for indoor beside warmer_by_k")
        if self.outdoor_c is None:
            refuse_stated(self, ("outdoor",), "without outdoor_c")
        return self


class HomeBroker(Record):
    host: Annotated[str, Field(min_length=1)]
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """By default 1883, or 8883 with TLS."""
    username: str | None = None
    password: str | None = Field(default=None, repr=False)
    tls: bool = False
    ca: str | None = None
    """A PEM file with the authority to trust. Left out: the system's."""


class Link(Record):
    """How the agent reaches the home's devices."""

    broker: HomeBroker | None = None
    """Left out: the home's own topics on the community's broker, and every topic here lies below them."""
    publish: Topic = "peerwatt"
    """The set points and the prices are published below this topic."""
    discovery: Topic | None = None
    """Home Assistant's discovery prefix, which is usually `homeassistant`."""
    look_ahead: bool = False
    """Ask the market for the coming day's prices, even with no battery or car that plans."""
    grace_seconds: Positive = 45.0
    """How long a set point outlasts its slot, while the next window clears."""


class Offers(Link):
    """A program that publishes its own bounds and cost."""

    topic: Topic
    stale_seconds: Positive | None = 900.0
    """An older offer counts as missing."""


class Home(Link):
    """A home that is known by its meters."""

    load: PowerReading | None = None
    """Positive when consuming. Without the battery, the cars and the heat pump that are listed here."""
    other_loads: list[PowerReading] = Field(default_factory=list)
    """They add to `load`, such as a charger that another program runs."""
    pv: PowerReading | None = None
    """Positive when generating."""
    soc: ChargeReading | None = None
    battery: Battery | None = None
    cars: Annotated[list[HomeCar], Field(max_length=10)] = Field(default_factory=list)
    heat_pump: HomeHeatPump | None = None
    load_forecast: ForecastTopic | None = None
    """Where it says nothing, the home's own history stands in."""
    pv_forecast: ForecastTopic | None = None
    flexibility: Share = 0.0
    cost: Quadratic = Quadratic()
    utility: Quadratic = Quadratic()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.load is None and self.pv is None:
            raise ValueError("expected a reading for load, for pv, or for both")
        if (self.soc is None) != (self.battery is None):
            raise ValueError("expected battery and soc together")
        for key, reading in (("other_loads", "load"), ("load_forecast", "load"), ("pv_forecast", "pv")):
            if getattr(self, key) and getattr(self, reading) is None:
                raise ValueError(f"{key} needs a reading for {reading}")
        return self


class AgentFile(Record):
    format: Literal[1]
    invitation: str
    """The file from `peerwatt invite`. Paths start at this file's folder."""
    home: Home | None = None
    offers: Offers | None = None
    python: Annotated[str, Field(pattern=r"^.+\.py:[A-Za-z_]\w*$")] | None = None
    """`file.py:Class`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments of that class."""
    opening: Literal["secret", "plain"] = "secret"
    """With `plain`, its first estimate tells each partner its net load."""
    fingerprints: dict[Name, Annotated[str, AfterValidator(_fingerprint)]] = Field(default_factory=dict)
    """In a sealed community: partners whose fingerprints have been compared. No other key is accepted."""
    key_log: str | None = None
    """In a sealed community: a file in which to keep every key, so that its own messages can be audited."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if [self.home, self.offers, self.python].count(None) != 2:
            raise ValueError("expected either home or python or offers")
        if self.options and self.python is None:
            raise ValueError("options have no use without python")
        return self
