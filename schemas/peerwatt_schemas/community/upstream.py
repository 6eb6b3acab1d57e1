"""The `upstream` section of the community file, and what the external-grid agent is told of it."""

from typing import Annotated

from pydantic import Field

from peerwatt_schemas.base import Record
from peerwatt_schemas.profile import Size


class UpstreamTerms(Record):
    """How a wholesale price becomes the community's two prices. Rates are per kWh, in its own currency."""

    exchange_rate: Annotated[Size, Field(gt=0)] | None = None
    """What one unit of the wholesale market's currency costs in this community's. It is needed if the two
    differ."""
    import_charge: Size = 0.0
    """A cost per kWh that is added to the wholesale price on imports."""
    export_charge: Size = 0.0
    """A cost per kWh that is taken off the wholesale price on exports."""


class Upstream(UpstreamTerms):
    """The `day-ahead` market in which the external-grid agent buys and sells for this community."""

    community: str
    """A community file of design `day-ahead`, relative to this one, or the name of a bundled one."""
    bus: str | int | None = None
    """The name or index of a bus in the wholesale market's grid. It is needed if that market has one."""


class UplinkSettings(UpstreamTerms):
    ratio: int
    """How many of the community's slots make one of the upstream's."""
    isolated: bool = False
    """For comparison: the community keeps to its posted tariff, and the upstream takes its power as given."""
