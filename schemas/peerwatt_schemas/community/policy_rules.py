"""The settings of the grid policies that work in passes."""

from typing import Annotated

from pydantic import Field

from peerwatt_schemas.base import Record
from peerwatt_schemas.profile import Size

Passes = Annotated[int, Field(ge=1, le=10_000, strict=True)]


class TariffRules(Record):
    """Policy `tariff`. What is left out scales with the community's prices and size."""

    over_voltage: Size | None = None
    """Per kWh and pass, on the trades of a member whose bus is outside the voltage band."""
    overload: Size | None = None
    """Per kWh and pass, on the trades of a member whose power adds to an overload."""
    distance: Size | None = None
    """Per kWh, km and pass. It comes on top of `over_voltage`."""
    intake_step_kw: Size | None = None
    """What the external grid takes from the community is cut by this much in each pass."""
    max_passes: Passes = 60


class TracingRules(Record):
    """Policy `tracing`."""

    step_percent: Annotated[float, Field(gt=0, le=100, strict=True)] = 5.0
    """K: each pass caps a member this much under its present power."""
    cap_consumers: Annotated[bool, Field(strict=True)] = False
    """Also cap the consumers that an overloaded branch feeds, as far as they are flexible."""
    max_passes: Passes = 100
