"""The file that `peerwatt agent` reads for a guest: its invitation, and either meters or a Python class."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.community.member import Battery, Quadratic, Share
from peerwatt_schemas.designs import Opening

UNITS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "%": 0.01, "share": 1.0}
"""To kW, or to a share of the capacity."""


def _one_topic(topic: str) -> str:
    if not topic or set(topic) & set("+#\0") or len(topic) > 1000:
        raise ValueError(f"expected one MQTT topic, with no + or #, got {topic[:60]!r}")
    return topic


Topic = Annotated[str, AfterValidator(_one_topic)]


def _fingerprint(text: str) -> str:
    digits = re.sub(r"[\s:-]", "", text.lower())
    if not re.fullmatch(r"[0-9a-f]{32}", digits):
        raise ValueError(f"expected the 32 letters and digits that `peerwatt keys` shows, got {text[:60]!r}")
    return " ".join(re.findall(r"....", digits))


class Reading(Record):
    """Where one measurement arrives, and how to read it."""

    topic: Topic
    unit: str
    path: str | None = None
    """Into a JSON payload, such as `emeters.0.power`. Left out: the payload is a bare number."""
    stale_seconds: Annotated[float, Field(gt=0, strict=True)] | None = 900.0
    """An older reading counts as missing. None, for a sensor that speaks only when its value changes."""


class PowerReading(Reading):
    unit: Literal["W", "kW", "MW"]
    sign: Literal[1, -1] = 1
    """−1 if the sensor counts the other way."""


class ChargeReading(Reading):
    unit: Literal["%", "share"]


class HomeBroker(Record):
    host: Annotated[str, Field(min_length=1)]
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """By default 1883, or 8883 with TLS."""
    username: str | None = None
    password: str | None = Field(default=None, repr=False)
    tls: bool = False
    ca: str | None = None
    """A PEM file with the authority to trust. Left out: the system's."""


class Home(Record):
    """A home that is known by its meters."""

    broker: HomeBroker | None = None
    """Left out: the home's own topics on the community's broker, and every topic here lies below them."""
    load: PowerReading | None = None
    """Positive when consuming."""
    pv: PowerReading | None = None
    """Positive when generating."""
    soc: ChargeReading | None = None
    battery: Battery | None = None
    flexibility: Share = 0.0
    cost: Quadratic = Quadratic()
    utility: Quadratic = Quadratic()
    publish: Topic = "peerwatt"
    """The set point and the price are published below this topic."""
    discovery: Topic | None = None
    """Home Assistant's discovery prefix, which is usually `homeassistant`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.load is None and self.pv is None:
            raise ValueError("expected a reading for load, for pv, or for both")
        if (self.soc is None) != (self.battery is None):
            raise ValueError("expected battery and soc together")
        if self.discovery and self.broker is None:
            raise ValueError("discovery needs the broker that Home Assistant uses")
        return self


class AgentFile(Record):
    format: Literal[1]
    invitation: str
    """The file from `peerwatt invite`. Paths start at this file's folder."""
    home: Home | None = None
    python: Annotated[str, Field(pattern=r"^.+\.py:[A-Za-z_]\w*$")] | None = None
    """`file.py:Class`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments of that class."""
    opening: Opening = "secret"
    """With `plain`, its first estimate tells each partner its net load."""
    fingerprints: dict[Name, Annotated[str, AfterValidator(_fingerprint)]] = Field(default_factory=dict)
    """In a sealed community: partners whose fingerprints have been compared. No other key is accepted."""
    key_log: str | None = None
    """In a sealed community: a file in which to keep every key, so that its own messages can be audited."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.home is None) == (self.python is None):
            raise ValueError("expected either home or python")
        if self.options and self.python is None:
            raise ValueError("options have no use without python")
        return self
