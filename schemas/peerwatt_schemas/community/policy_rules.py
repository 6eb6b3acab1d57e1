"""The settings of the grid policies that work in passes."""

from typing import Annotated

from pydantic import Field

from peerwatt_schemas.base import Record
from peerwatt_schemas.profile import Size

Passes = Annotated[int, Field(ge=1, le=10_000, strict=True)]


class TariffRules(Record):
    """Policy `tariff`. What is left out scales with the community's prices and size."""

    over_voltage: Size | None = None
    """The rise per kWh, in each pass, of the tariff of a member that is responsible for a voltage outside the
    band. Left out, it is 5 % of the mean of the supplier's two prices."""
    overload: Size | None = None
    """The same for a member whose power adds to an overload, with the same default."""
    distance: Size | None = None
    """A further rise for each km to the trading partner, on top of `over_voltage`. Left out, it is that
    default over the distance from the supply to the farthest bus."""
    intake_step_kw: Size | None = None
    """Each pass cuts the community's exports by this much; 0 makes no cut. Left out, it is 5 % of what the
    members fed in before the first pass."""
    max_passes: Passes = 60
    """The policy gives up on a slot after this many passes."""


class TracingRules(Record):
    """Policy `tracing`."""

    step_percent: Annotated[float, Field(gt=0, le=100, strict=True)] = 5.0
    """Each pass caps a responsible member this far under its present power (K in Botelho et al.)."""
    cap_consumers: Annotated[bool, Field(strict=True)] = False
    """Whether to cap consumers too, as far as their `flexibility` allows, if they are fed through an
    overloaded branch or a bus with too low a voltage."""
    max_passes: Passes = 100
    """The policy gives up on a slot after this many passes."""
