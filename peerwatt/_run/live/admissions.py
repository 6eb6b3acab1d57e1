"""Inviting and revoking: the broker's accounts first, then the coordinator's guest list."""

import contextlib
import math
import os
import re
import signal
import time

from peerwatt._community.checks import RESERVED_NAMES, BusFinder
from peerwatt._files.mistakes import nearest
from peerwatt._run.live.guest_registry import GuestEntry, GuestRegistry, RegistryData
from peerwatt_broker.role import Refused
from peerwatt_broker.runtime.wire import Wire
from peerwatt_broker.sealing.keys import admit
from peerwatt_broker.server.accounts import Account
from peerwatt_broker.server.local import LOOPBACK
from peerwatt_broker.server.mosquitto import write_accounts
from peerwatt_broker.transport.short_session import ShortSession
from peerwatt_schemas.base import COORDINATOR, NAME_PATTERN
from peerwatt_schemas.community.grid import PHASES
from peerwatt_schemas.config.process import Connection, ParticipantInfo, ProcessConfig
from peerwatt_schemas.errors import InputError, RunError
from peerwatt_schemas.messages.admission import OPERATOR, Admission, GuestList, HomeTopics, Invitation
from peerwatt_schemas.topics import EVERYONE, Address, Topics

_PATIENCE_SECONDS = 60.0


def invite(
    registry: GuestRegistry, name: str, bus: str | None, connection_kw: float | None, phase: str | None = None
) -> Invitation:
    with registry.hold("edit"):
        entries = _open_entries(registry)
        if member := next((each for each in entries.attached if each.name == name), None):
            _check_member(entries, name, {"--bus": bus, "--connection-kw": connection_kw, "--phase": phase})
        login = (entries.prefix + name).casefold()
        if any(account.name.casefold() == login for account in registry.broker_accounts()):
            raise InputError(f"the name {name} is taken in {entries.community}")
        participant = member or _checked_guest(entries, name, bus, connection_kw, phase)
        guest = GuestEntry(participant=participant, member=bool(member))
        keys = {name: admit(name, entries.keyrings)} if entries.keyrings else {}
        keyed = entries.model_copy(update={"keyrings": entries.keyrings | keys})
        admitted = _change(registry, keyed, [*entries.guests, guest])
        try:
            _announce(admitted, _PATIENCE_SECONDS)
        except BaseException:
            # Nobody holds the invitation, so the name must not stay taken.
            with contextlib.suppress(RunError):
                undone = admitted.model_copy(update={"keyrings": entries.keyrings})
                _announce(_change(registry, undone, entries.guests), 1.0)
            raise
    outside = entries.outside
    assert outside is not None and participant.connection_kw

    def way_in(account: Account) -> Connection:
        return outside.model_copy(update={"username": account.name, "password": account.password})

    trading, agent, devices = map(way_in, guest.accounts(entries.community, entries.prefix)[:3])
    return Invitation(
        format=2 if member else 1,
        member=bool(member) or None,
        community=entries.community,
        run=entries.run,
        name=name,
        connection_kw=participant.connection_kw,
        currency=entries.currency,
        partners=entries.partners,
        broker=trading,
        keyring=keys.get(name),
        home=HomeTopics(root=guest.home_root(entries.community), agent=agent, devices=devices),
    )


def revoke(registry: GuestRegistry, name: str) -> None:
    with registry.hold("edit"):
        entries = _open_entries(registry)
        names = [guest.participant.name for guest in entries.guests]
        if name in entries.partners and name not in names:
            raise InputError(f"{name} is in the community file; only an invited guest can be revoked")
        if name not in names:
            raise InputError(f"{entries.community} has no guest named {name!r}{nearest(name, names)}")
        others = [guest for guest in entries.guests if guest.participant.name != name]
        revoked = _change(registry, entries, others)
        try:
            _announce(revoked, _PATIENCE_SECONDS)
        except RunError as error:
            raise RunError(f"the account of {name} is closed, but {error}") from None


def _open_entries(registry: GuestRegistry) -> RegistryData:
    entries = registry.read()
    if entries.closed:
        raise InputError(f"{entries.community} takes no guests: {entries.closed}")
    return entries


def _check_member(entries: RegistryData, name: str, flags: dict[str, object]) -> None:
    problems = [
        f"{flag} has no use: {name} is in the community file, which says that"
        for flag, given in flags.items()
        if given is not None
    ]
    if any(guest.participant.name == name for guest in entries.guests):
        problems.append(f"{name} has an invitation already; revoke that first")
    elif name in entries.keyrings:
        problems.append(f"{name} has had keys before, and a sealed community never deals a name twice")
    if problems:
        raise InputError(problems)


def _checked_guest(
    entries: RegistryData, name: str, bus: str | None, connection_kw: float | None, phase: str | None
) -> ParticipantInfo:
    attached = [participant.name for participant in entries.attached]
    if entries.members_only:
        raise InputError(
            f"{entries.community} has no attached member named {name!r}{nearest(name, attached)}, and "
            f"takes no guests: {entries.members_only}. Add it to the community file with "
            "`attached: true`, and run `peerwatt change`"
        )
    problems, position = [], None
    taken = [*RESERVED_NAMES, *entries.partners, *(guest.participant.name for guest in entries.guests)]
    taken += [*attached, *entries.former]
    if not re.fullmatch(NAME_PATTERN, name):
        problems.append(f"NAME: expected up to 64 letters (A to Z), digits, - and _, got {name!r}")
    elif name.casefold() in map(str.casefold, taken):
        problems.append(f"the name {name} is taken in {entries.community}")
    elif name in entries.keyrings:
        problems.append(f"{name} has had keys before, and a sealed community never deals a name twice")
    if connection_kw is None:
        problems.append(
            f"--connection-kw is missing, and {name} is no attached member{nearest(name, attached)}"
        )
    elif not (math.isfinite(connection_kw) and connection_kw > 0):
        problems.append(f"--connection-kw: expected a power above 0, got {connection_kw:g}")
    if entries.layout is None:
        if bus is not None:
            problems.append(f"--bus has no use: {entries.community} has no grid")
    elif bus is None:
        problems.append(f"--bus is missing: {entries.community} has a grid, so a guest needs a place on it")
    else:
        named = any(each.name == bus for each in entries.layout.buses)
        try:
            position = BusFinder(entries.layout).find(int(bus) if bus.isdecimal() and not named else bus)
        except InputError as error:
            problems.append(f"--bus: {error}")
    own_phase = next((each for each in PHASES if each == phase), None)
    if phase is not None and entries.phases == 1:
        problems.append(f"--phase has no use: {entries.community} does not have grid.phases: 3")
    elif phase != own_phase:
        problems.append(f"--phase: expected a, b or c, got {phase!r}")
    if problems:
        raise InputError(problems)
    return ParticipantInfo(name=name, bus=position, connection_kw=connection_kw, phase=own_phase)


def _change(registry: GuestRegistry, entries: RegistryData, guests: list[GuestEntry]) -> RegistryData:
    before, changed = registry.read(), entries.model_copy(update={"guests": guests, "seq": entries.seq + 1})
    registry.write(changed)
    write_accounts(registry.broker.folder, registry.broker_accounts())
    try:
        # Mosquitto reads its accounts again, and cuts off whoever no longer has one.
        os.kill(int((registry.broker.folder / "mosquitto.pid").read_text()), signal.SIGHUP)
    except (OSError, ValueError):
        registry.write(before)
        write_accounts(registry.broker.folder, registry.broker_accounts())
        raise RunError(f"the broker of {entries.community} is not running; nothing was changed") from None
    return changed


def _announce(entries: RegistryData, patience_seconds: float) -> None:
    """Returns once the coordinator has saved the list."""
    topics = Topics(entries.community)
    # In a sealed community, the list bears the coordinator's own signature.
    keyring = entries.keyrings.get(COORDINATOR)
    wire = Wire(
        ProcessConfig(
            community=entries.community,
            run=entries.run,
            name="operator",
            role="",
            settings={},
            keyring=keyring,
        )
    )
    guests = GuestList(run=entries.run, seq=entries.seq, participants=entries.listed)
    confirmation = Admission(run=guests.run, seq=guests.seq)
    login = entries.prefix + OPERATOR
    operator = Connection(
        host=LOOPBACK, port=entries.inside_port, username=login, password=entries.operator_password
    )
    give_up = time.monotonic() + patience_seconds
    with ShortSession(operator, [topics.of("admission")]) as session:
        while time.monotonic() < give_up and session.client.is_connected():
            session.client.publish(*wire.encode(guests, EVERYONE))
            for _, payload in session.messages(1.0):
                # One that is retained from an earlier run bears another signature.
                with contextlib.suppress(Refused):
                    if wire.decode(Address("admission", COORDINATOR, EVERYONE), payload) == confirmation:
                        return
    raise RunError("the coordinator does not answer: it is down, or the market has finished")
