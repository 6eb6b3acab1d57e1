"""The processes of a community of traders, and what each is told."""

from collections.abc import Iterator

from peerwatt._community import settings
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.interface import Part
from peerwatt._designs.peer_to_peer.manager_routes import Routes
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID, RECORDER
from peerwatt_schemas.community.trading import ByDirection
from peerwatt_schemas.config.process import (
    AttachedSettings,
    ExternalGridSettings,
    ManagerSettings,
    ParticipantInfo,
    ProsumerSettings,
)


def parts(loaded: LoadedCommunity, ledger: str) -> Iterator[Part]:
    community = loaded.community
    trading = Routes(loaded)
    participants = [
        *settings.participants(loaded),
        *(ParticipantInfo(name=name) for name in trading.managers),
    ]
    partners, suppliers = trading.partners, trading.suppliers
    sharing_fees = {
        name: ByDirection(buy=terms.buy_fee, sell=terms.sell_fee)
        for name in (*(member.name for member in community.members), *trading.managers)
        if (terms := trading.mean_local_terms(name)).buy_fee or terms.sell_fee
    }

    attached = {
        member.name: AttachedSettings(
            partners=partners(member.name),
            connection_kw=member.connection_kw,
            supplier=suppliers.told_to(member),
        )
        for member in community.members
        if member.attached and member.connection_kw
    }

    coordinator = settings.coordinator_settings(loaded, participants)
    yield Part(COORDINATOR, "coordinator", coordinator.model_copy(update={"attached": list(attached)}))
    recorder = settings.recorder_settings(loaded, participants, ledger, trading.fees())
    own_rates = {"own_suppliers": suppliers.own, "sharing_fees": sharing_fees}
    if attached:
        slots = max(settings.planned_slots(community), settings.day_slots(community))
        recorder = recorder.model_copy(update={"attached": attached, "planned_slots": slots})
    yield Part(RECORDER, "recorder", recorder.model_copy(update=own_rates))
    tariff = community.external_grid
    yield Part(
        EXTERNAL_GRID,
        "external-grid",
        ExternalGridSettings(
            supplier=tariff,
            partners=partners(EXTERNAL_GRID),
            own_suppliers=suppliers.own,
            attached=list(attached),
            quotes=community.opening != "plain" or bool(trading.price_takers),
        ),
    )
    for name in trading.managers:
        takers = [member for member, manager in trading.price_takers.items() if manager == name]
        yield Part(name, "manager", ManagerSettings(partners=partners(name), price_takers=takers or None))
    for member in community.members:
        if member.attached:
            continue
        own = ProsumerSettings(
            member=member,
            partners=partners(member.name),
            slot_minutes=community.slot_minutes,
            calendar=community.calendar() if member.plans_ahead else None,
            supplier=suppliers.told_to(member),
            opening=community.opening,
            attached=list(attached) if community.opening == "proportional" else [],
            takes_prices_of=trading.price_takers.get(member.name),
        )
        yield Part(member.name, "prosumer", own)
