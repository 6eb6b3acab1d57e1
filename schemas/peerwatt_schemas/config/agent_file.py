"""The file that `peerwatt agent` reads for a guest: its invitation, and where its offers come from."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.community.devices import Car
from peerwatt_schemas.community.member import Battery, Quadratic, Share

UNITS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "%": 0.01, "share": 1.0, "Wh": 1e-3, "kWh": 1.0}
"""To kW, to kWh, or to a share of the capacity."""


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
    """Positive when consuming. Without the battery and the cars that are listed here."""
    other_loads: list[PowerReading] = Field(default_factory=list)
    """They add to `load`, such as a charger that another program runs."""
    pv: PowerReading | None = None
    """Positive when generating."""
    soc: ChargeReading | None = None
    battery: Battery | None = None
    cars: Annotated[list[HomeCar], Field(max_length=10)] = Field(default_factory=list)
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
