"""Design `transactive`: homes schedule themselves, aggregators speak for them, the grid steers by price."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from peerwatt._designs import Part, common
from peerwatt._files.cross_checks import RESERVED_NAMES
from peerwatt._files.mistakes import Mistakes, nearest
from peerwatt._study import Study
from peerwatt_observer.ledger import Ledger
from peerwatt_schemas.base import COORDINATOR, MAX_WINDOW_SLOTS, RECORDER, Record
from peerwatt_schemas.community import Community
from peerwatt_schemas.config import Seat
from peerwatt_schemas.member import Member
from peerwatt_schemas.retail import TAX_OFFICE, Aggregator, Margins, RetailTerms, Transactive
from peerwatt_schemas.transactive import AggregatorSettings, Customer, HomeSettings, Horizon, OperatorSettings

if TYPE_CHECKING:
    from peerwatt._comparison import Clear, Row

_UNUSED = "has no use in the design transactive"
_MEMBER_KEYS = {
    "name",
    "bus",
    "connection_kw",
    "load",
    "pv",
    "battery",
    "cars",
    "aggregator",
    "forecast",
    "reactive_kvar",
    "power_factor",
}
_MARKET_KEYS = {"design", "deadline_seconds", "silence_seconds"}


def _section(community: Community) -> Transactive:
    return community.transactive or Transactive()


def _horizon(community: Community) -> Horizon:
    slots = math.ceil(_section(community).horizon_hours / community.slot_hours - 1e-9)
    return Horizon(calendar=community.calendar(), slots=min(max(slots, 1), MAX_WINDOW_SLOTS))


def _customers(community: Community) -> dict[str, list[Member]]:
    names = [aggregator.name for aggregator in _section(community).aggregators]
    return {
        name: [member for member in community.members if (member.aggregator or names[0]) == name]
        for name in names
    }


def _stated(record: Record) -> list[str]:
    return list(record.model_dump(exclude_defaults=True))


def check(community: Community, mistakes: Mistakes) -> None:
    section, customers = _section(community), _customers(community)
    for key in _stated(community.market):
        if key not in _MARKET_KEYS and (key, community.market.window_slots) != ("window_slots", 1):
            mistakes.add(("market", key), _UNUSED)
    if community.external_grid.slope:
        mistakes.add(("external_grid", "slope"), f"{_UNUSED}: aggregators take the day-ahead price as given")
    if community.grid and community.grid.policy not in ("adder", "none"):
        policy = community.grid.policy
        mistakes.add(("grid", "policy"), f"expected adder or none in the design transactive, got {policy!r}")

    taken = {TAX_OFFICE, *RESERVED_NAMES, *(member.name.casefold() for member in community.members)}
    for index, aggregator in enumerate(section.aggregators):
        place = ("transactive", "aggregators", index)
        if aggregator.name.casefold() in taken:
            mistakes.add((*place, "name"), f"{aggregator.name!r} is taken; choose another name")
        taken.add(aggregator.name.casefold())
        if not customers[aggregator.name]:
            mistakes.add(place, f"has no customer; give a member `aggregator: {aggregator.name}`")
    for index, member in enumerate(community.members):
        if member.name.casefold() == TAX_OFFICE:
            mistakes.add(("members", index, "name"), f"{TAX_OFFICE!r} is reserved; choose another name")
        if member.aggregator is None and len(customers) > 1:
            mistakes.add(
                ("members", index, "aggregator"), f"is missing; expected one of {', '.join(customers)}"
            )
        elif member.aggregator is not None and member.aggregator not in customers:
            unknown = f"there is no aggregator {member.aggregator!r}{nearest(member.aggregator, customers)}"
            mistakes.add(("members", index, "aggregator"), unknown)
        for key in _stated(member):
            if key not in _MEMBER_KEYS:
                mistakes.add(
                    ("members", index, key), f"{_UNUSED}, whose homes have a load, PV, a battery and cars"
                )


def _customer(member: Member, bus: int) -> Customer:
    """Hou, Eq. 22 and 23: a battery may swing from one extreme to the other."""
    up_kw = down_kw = sum(car.charger_kw for car in member.cars)
    if (battery := member.battery) and battery.control != "self":
        up_kw += 2 * battery.power_kw * battery.discharge_efficiency
        down_kw += 2 * battery.power_kw * battery.charge_efficiency
    return Customer(
        name=member.name, bus=bus, connection_kw=member.connection_kw, up_kw=up_kw, down_kw=down_kw
    )


def _margins(aggregator: Aggregator) -> Margins:
    return Margins(buy_margin=aggregator.buy_margin, sell_margin=aggregator.sell_margin)


def _operator(study: Study, seated: list[Seat]) -> OperatorSettings:
    connections_kw = defaultdict(list)
    for name, members in _customers(study.community).items():
        for member in members:
            connections_kw[name, study.buses.get(member.name)].append(member.connection_kw or math.inf)
    return OperatorSettings(
        **dict(common.coordinator_settings(study, seated)) | {"window_slots": 1},
        lots=[
            Seat(name=name, bus=bus, connection_kw=sum(each) if math.isfinite(sum(each)) else None)
            for (name, bus), each in connections_kw.items()
        ],
        customers=[len(each) for each in connections_kw.values()],
        homes=[member.name for member in study.community.members],
        horizon=_horizon(study.community),
        adder=_section(study.community).adder,
    )


def parts(study: Study, ledger: str) -> Iterator[Part]:
    community = study.community
    section, customers, horizon = _section(community), _customers(community), _horizon(community)
    aggregators = [Seat(name=name) for name in customers]
    yield Part(COORDINATOR, "grid-operator", _operator(study, aggregators))

    homes = common.seats(study)[: len(community.members)]
    terms = RetailTerms(
        levies=section.levies,
        margins={aggregator.name: _margins(aggregator) for aggregator in section.aggregators},
        customers={name: [member.name for member in members] for name, members in customers.items()},
    )
    recorder = common.recorder_settings(study, homes + aggregators, ledger, fees=[])
    yield Part(RECORDER, "recorder", recorder.model_copy(update={"retail": terms}))

    day_ahead = community.external_grid
    for aggregator in section.aggregators:
        members = customers[aggregator.name]
        own = AggregatorSettings(
            own=aggregator,
            customers=[_customer(member, study.buses.get(member.name, 0)) for member in members],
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


def score(study: Study, ledger: Ledger) -> None:
    """Nothing to add: each home's diary has its wear, and the books have the imports and exports."""


def compare(study: Study, clear: "Clear") -> Iterator["Row"]:
    """No steering, each kind of adder, and a planner who runs every battery and knows the whole calendar."""
    from peerwatt import _central
    from peerwatt._comparison import central_row, vary

    community = study.community
    section = _section(community)

    def changed(study: Study, **fields: Any) -> Study:
        return dataclasses.replace(study, community=study.community.model_copy(update=fields))

    if community.grid is None:
        yield clear("market", study)
    else:
        yield clear("policy none", vary(study, policy="none"))
        for label, scope in (("policy adder, uniform", "uniform"), ("policy adder, by bus", "bus")):
            scoped = section.model_copy(update={"adder": section.adder.model_copy(update={"scope": scope})})
            yield clear(label, changed(vary(study, policy="adder"), transactive=scoped))

    def planned(member: Member) -> Member:
        if (battery := member.battery) is None or battery.control == "self":
            return member
        rules = {"control": "market", "soc_end": battery.soc_end or battery.soc_min}
        return member.model_copy(update={"battery": battery.model_copy(update=rules)})

    market = community.market.model_copy(update={"window_slots": min(community.slots, MAX_WINDOW_SLOTS)})
    whole = changed(study, market=market, members=[planned(member) for member in community.members])
    yield central_row("central optimum", whole, _central.optimum, reference=True)
