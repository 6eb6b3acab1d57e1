"""Runs a wholesale market together with the communities below it.

They stay markets of their own. Each community shares one process with the wholesale market: its external-grid
agent, which has a place upstream under the community's name.
"""

from collections.abc import Iterator, Mapping, Sequence

from peerwatt._community.markets import Coupling, Market
from peerwatt._designs.day_ahead import parts as day_ahead
from peerwatt._designs.interface import Part
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.community.upstream import UplinkSettings, UpstreamTerms
from peerwatt_schemas.config.process import ParticipantInfo, ProcessConfig

_SILENCES = 2


def settings_of(above: Market, below: Market) -> UplinkSettings:
    community = below.loaded.community
    assert community.upstream is not None
    return UplinkSettings(
        **community.upstream.model_dump(include=set(UpstreamTerms.model_fields)),
        ratio=above.loaded.community.slot_minutes // community.slot_minutes,
        isolated=below.isolated,
        quotes=community.opening == "proportional",
        patience_seconds=_SILENCES * community.market.silence_seconds,
    )


def participant_of(below: Market) -> ParticipantInfo:
    return ParticipantInfo(name=below.name, bus=below.bus)


def wholesale_parts(coupling: Coupling, ledger: str) -> Iterator[Part]:
    yield from day_ahead.parts(coupling.above.loaded, ledger, list(map(participant_of, coupling.below)))
    for below in coupling.below:
        yield Part(below.name, "bidder", settings_of(coupling.above, below))


def join(coupling: Coupling, configs: Mapping[str, Sequence[ProcessConfig]]) -> list[ProcessConfig]:
    """The processes of every market, given by its name, each under a name of its own."""
    above = {config.name: config for config in configs[coupling.above.name]}
    places = {below.name: above.pop(below.name) for below in coupling.below}
    everyone = sum(map(len, configs.values()))

    def joined(market: Market, config: ProcessConfig) -> ProcessConfig:
        changes: dict[str, object] = {}
        place = places.get(market.name)
        if config.name == COORDINATOR:
            gateways = [EXTERNAL_GRID] if place else list(places)
            changes["settings"] = config.settings | {"gateways": gateways, "processes": everyone}
        elif config.name == EXTERNAL_GRID:
            changes["upstream"] = place
        if market.prefix:
            changes |= {"name": market.prefix + config.name, "known_as": config.name}
        return config.model_copy(update=changes)

    return [
        *(joined(below, config) for below in coupling.below for config in configs[below.name]),
        *(joined(coupling.above, config) for config in above.values()),
    ]
