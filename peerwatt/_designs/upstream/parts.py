"""Runs a wholesale market together with the communities below it.

They stay markets of their own. Each community shares one process with the wholesale market: its external-grid
agent, which has a place upstream under the community's name.
"""

from pydantic import Field

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import Market, coupling_of, markets_of
from peerwatt._designs.upstream.checks import process_names
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID, Record
from peerwatt_schemas.community.upstream import UplinkSettings, UpstreamTerms
from peerwatt_schemas.config.process import ParticipantInfo, ProcessConfig

_SILENCES = 2


def settings_of(above: Market, below: Market) -> UplinkSettings:
    community = below.loaded.community
    assert community.upstream is not None
    # A plan over many slots jumps from one to another at a firm price.
    requotes = community.managers_post_prices and not any(member.plans_ahead for member in community.members)
    return UplinkSettings(
        **community.upstream.model_dump(include=set(UpstreamTerms.model_fields)),
        ratio=above.loaded.community.slot_minutes // community.slot_minutes,
        isolated=below.isolated,
        quotes=community.opening == "proportional" or requotes,
        requotes=requotes,
        patience_seconds=_SILENCES * community.market.silence_seconds,
    )


def participant_of(below: Market) -> ParticipantInfo:
    return ParticipantInfo(name=below.name, bus=below.bus)


class Linkage(Record):
    """All that one market's processes need to know of the run's other markets."""

    prefix: str = ""
    processes: int = 0
    """Of all the markets, roughly. Zero if there is only one."""
    communities: list[ParticipantInfo] = Field(default_factory=list)
    """Of a wholesale market."""
    uplink: ProcessConfig | None = None
    """Of a community: its external grid's place in the wholesale market."""

    def applied_to(self, config: ProcessConfig) -> ProcessConfig:
        changes: dict[str, object] = {}
        if config.name == COORDINATOR and self.processes:
            gateways = [EXTERNAL_GRID] if self.uplink else [each.name for each in self.communities]
            changes["settings"] = config.settings | {"gateways": gateways, "processes": self.processes}
        elif config.name == EXTERNAL_GRID:
            changes["upstream"] = self.uplink
        if self.prefix:
            changes |= {"name": self.prefix + config.name, "known_as": config.name}
        return config.model_copy(update=changes)


def linkages(loaded: LoadedCommunity, run: str) -> list[tuple[Market, Linkage]]:
    """In the order of `markets_of`."""
    markets, coupling = markets_of(loaded), coupling_of(loaded)
    if coupling is None:
        return [(markets[0], Linkage())]
    above = coupling.above
    everyone = sum(len(process_names(each.loaded.community)) for each in markets)

    def linkage(market: Market) -> Linkage:
        if market.name == above.name:
            communities = list(map(participant_of, coupling.below))
            return Linkage(prefix=market.prefix, processes=everyone, communities=communities)
        terms = settings_of(above, market).model_dump(mode="json", exclude_none=True)
        uplink = ProcessConfig(community=above.name, run=run, name=market.name, role="bidder", settings=terms)
        return Linkage(prefix=market.prefix, processes=everyone, uplink=uplink)

    return [(market, linkage(market)) for market in markets]
