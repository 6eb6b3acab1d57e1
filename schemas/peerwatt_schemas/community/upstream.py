"""The keys `upstream` and `communities`, and what the external-grid agent is told of them."""

from typing import Annotated

from pydantic import Field

from peerwatt_schemas.base import Name, Record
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


class Downstream(UpstreamTerms):
    """A community that buys and sells in this market, through its external-grid agent."""

    community: str
    """A community file of a peer-to-peer design, relative to this one, or the name of a bundled one."""
    name: Name | None = None
    """Its name here, in its topics and in its results folder. Left out, it is the one in its file."""
    bus: str | int | None = None
    """The name or index of the bus from which its feeder hangs. It is needed if this market has a grid."""


class UplinkSettings(UpstreamTerms):
    ratio: int
    """How many of the community's slots make one of the upstream's."""
    isolated: bool = False
    """For comparison: the community keeps to its posted tariff, and the upstream takes its power as given."""
    quotes: bool = False
    """The posted tariff is quoted as firm, until the wholesale market has named another price."""
    requotes: bool = False
    """The first few wholesale prices are quoted as firm too, so that managers can post them."""
    patience_seconds: float = 60.0
    """The wholesale market is not kept waiting for a community whose clock has been silent for this long."""
