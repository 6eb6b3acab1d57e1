"""Design `transactive`: homes schedule themselves, aggregators speak for them, the grid steers by price."""

import math
from collections import defaultdict
from collections.abc import Iterator

from peerwatt._community import settings
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.interface import Part
from peerwatt_schemas.base import COORDINATOR, MAX_WINDOW_SLOTS, RECORDER
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.community.transactive import Aggregator, Margins, RetailTerms, Transactive
from peerwatt_schemas.config.process import ParticipantInfo
from peerwatt_schemas.config.transactive import (
    AggregatorSettings,
    Customer,
    HomeSettings,
    Horizon,
    OperatorSettings,
)


def section_of(community: Community) -> Transactive:
    return community.transactive or Transactive()


def _horizon(community: Community) -> Horizon:
    slots = math.ceil(section_of(community).horizon_hours / community.slot_hours - 1e-9)
    return Horizon(calendar=community.calendar(), slots=min(max(slots, 1), MAX_WINDOW_SLOTS))


def customers_of(community: Community) -> dict[str, list[Member]]:
    names = [aggregator.name for aggregator in section_of(community).aggregators]
    return {
        name: [member for member in community.members if (member.aggregator or names[0]) == name]
        for name in names
    }


def _customer(member: Member, bus: int) -> Customer:
    """Hou, Eq. 22 and 23: a battery may swing from one extreme to the other."""
    up_kw = down_kw = member.swing_kw
    if (battery := member.battery) and battery.control != "self":
        up_kw += 2 * battery.power_kw * battery.discharge_efficiency
        down_kw += 2 * battery.power_kw * battery.charge_efficiency
    return Customer(
        name=member.name, bus=bus, connection_kw=member.connection_kw, up_kw=up_kw, down_kw=down_kw
    )


def _margins(aggregator: Aggregator) -> Margins:
    return Margins(buy_margin=aggregator.buy_margin, sell_margin=aggregator.sell_margin)


def _operator(loaded: LoadedCommunity, admitted: list[ParticipantInfo]) -> OperatorSettings:
    connections_kw = defaultdict(list)
    for name, members in customers_of(loaded.community).items():
        for member in members:
            connections_kw[name, loaded.buses.get(member.name)].append(member.connection_kw or math.inf)
    return OperatorSettings(
        **dict(settings.coordinator_settings(loaded, admitted)),
        bus_sums=[
            ParticipantInfo(name=name, bus=bus, connection_kw=sum(each) if math.isfinite(sum(each)) else None)
            for (name, bus), each in connections_kw.items()
        ],
        customers=[len(each) for each in connections_kw.values()],
        homes=[member.name for member in loaded.community.members],
        horizon=_horizon(loaded.community),
        adder=section_of(loaded.community).adder,
    )


def parts(loaded: LoadedCommunity, ledger: str) -> Iterator[Part]:
    community = loaded.community
    section, customers, horizon = section_of(community), customers_of(community), _horizon(community)
    aggregators = [ParticipantInfo(name=name) for name in customers]
    yield Part(COORDINATOR, "grid-operator", _operator(loaded, aggregators))

    homes = settings.participants(loaded)[: len(community.members)]
    terms = RetailTerms(
        levies=section.levies,
        margins={aggregator.name: _margins(aggregator) for aggregator in section.aggregators},
        customers={name: [member.name for member in members] for name, members in customers.items()},
    )
    recorder = settings.recorder_settings(loaded, homes + aggregators, ledger, fees=[])
    yield Part(RECORDER, "recorder", recorder.model_copy(update={"retail": terms}))

    day_ahead = community.external_grid
    for aggregator in section.aggregators:
        members = customers[aggregator.name]
        own = AggregatorSettings(
            own=aggregator,
            customers=[_customer(member, loaded.buses.get(member.name, 0)) for member in members],
            day_ahead=day_ahead,
            up_price=day_ahead.export_price if section.up_price is None else section.up_price,
            down_price=day_ahead.import_price if section.down_price is None else section.down_price,
            horizon=horizon,
            silence_seconds=community.market.silence_seconds,
        )
        yield Part(aggregator.name, "aggregator", own)
        for member in members:
            home = HomeSettings(
                member=member,
                aggregator=aggregator.name,
                margins=_margins(aggregator),
                levies=section.levies,
                horizon=horizon,
            )
            yield Part(member.name, "home", home)
