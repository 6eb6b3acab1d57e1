"""Inviting and revoking: the broker's accounts first, then the coordinator's guest list."""

import contextlib
import math
import os
import re
import signal
import time

from peerwatt._files.cross_checks import RESERVED_NAMES, BusFinder
from peerwatt._files.mistakes import nearest
from peerwatt._live.office import GuestEntry, Office, Register
from peerwatt_broker.accounts import Account
from peerwatt_broker.keys import admit
from peerwatt_broker.local import LOOPBACK
from peerwatt_broker.mosquitto import write_accounts
from peerwatt_broker.role import Refused
from peerwatt_broker.visit import Visit
from peerwatt_broker.wire import Wire
from peerwatt_schemas.admission import OPERATOR, Admission, GuestList, HomeTopics, Invitation
from peerwatt_schemas.base import COORDINATOR, NAME_PATTERN
from peerwatt_schemas.config import Connection, ProcessConfig, Seat
from peerwatt_schemas.errors import InputError, RunError
from peerwatt_schemas.topics import EVERYONE, Address, Topics

_PATIENCE_SECONDS = 60.0


def invite(office: Office, name: str, bus: str | None, connection_kw: float) -> Invitation:
    with office.hold("edit"):
        register = _open_register(office)
        guest = GuestEntry(seat=_seat(register, name, bus, connection_kw))
        keys = {name: admit(name, register.keyrings)} if register.keyrings else {}
        keyed = register.model_copy(update={"keyrings": register.keyrings | keys})
        admitted = _change(office, keyed, [*register.guests, guest])
        try:
            _announce(admitted, _PATIENCE_SECONDS)
        except BaseException:
            # Nobody holds the invitation, so the name must not stay taken.
            with contextlib.suppress(RunError):
                undone = admitted.model_copy(update={"keyrings": register.keyrings})
                _announce(_change(office, undone, register.guests), 1.0)
            raise
    outside = register.outside
    assert outside is not None

    def way_in(account: Account) -> Connection:
        return outside.model_copy(update={"username": account.name, "password": account.password})

    trading, agent, devices = map(way_in, guest.accounts(register.community))
    return Invitation(
        community=register.community,
        run=register.run,
        name=name,
        connection_kw=connection_kw,
        currency=register.currency,
        partners=register.partners,
        broker=trading,
        keyring=keys.get(name),
        home=HomeTopics(root=guest.home_root(register.community), agent=agent, devices=devices),
    )


def revoke(office: Office, name: str) -> None:
    with office.hold("edit"):
        register = _open_register(office)
        names = [guest.seat.name for guest in register.guests]
        if name in register.partners:
            raise InputError(f"{name} is in the community file; only an invited guest can be revoked")
        if name not in names:
            raise InputError(f"{register.community} has no guest named {name!r}{nearest(name, names)}")
        others = [guest for guest in register.guests if guest.seat.name != name]
        revoked = _change(office, register, others)
        try:
            _announce(revoked, _PATIENCE_SECONDS)
        except RunError as error:
            raise RunError(f"the account of {name} is closed, but {error}") from None


def _open_register(office: Office) -> Register:
    register = office.read()
    if register.closed:
        raise InputError(f"{register.community} takes no guests: {register.closed}")
    return register


def _seat(register: Register, name: str, bus: str | None, connection_kw: float) -> Seat:
    problems, position = [], None
    taken = [*RESERVED_NAMES, *register.partners, *(guest.seat.name for guest in register.guests)]
    if not re.fullmatch(NAME_PATTERN, name):
        problems.append(f"NAME: expected up to 64 letters (A to Z), digits, - and _, got {name!r}")
    elif name.casefold() in map(str.casefold, taken):
        problems.append(f"the name {name} is taken in {register.community}")
    elif name in register.keyrings:
        problems.append(f"{name} has had keys before, and a sealed community never deals a name twice")
    if not (math.isfinite(connection_kw) and connection_kw > 0):
        problems.append(f"--connection-kw: expected a power above 0, got {connection_kw:g}")
    if register.layout is None:
        if bus is not None:
            problems.append(f"--bus has no use: {register.community} has no grid")
    elif bus is None:
        problems.append(f"--bus is missing: {register.community} has a grid, so a guest needs a place on it")
    else:
        named = any(each.name == bus for each in register.layout.buses)
        try:
            position = BusFinder(register.layout).find(int(bus) if bus.isdecimal() and not named else bus)
        except InputError as error:
            problems.append(f"--bus: {error}")
    if problems:
        raise InputError(problems)
    return Seat(name=name, bus=position, connection_kw=connection_kw)


def _change(office: Office, register: Register, guests: list[GuestEntry]) -> Register:
    before, changed = office.read(), register.model_copy(update={"guests": guests, "seq": register.seq + 1})
    office.write(changed)
    write_accounts(office.folder, changed.accounts())
    try:
        # Mosquitto reads its accounts again, and cuts off whoever no longer has one.
        os.kill(int((office.folder / "mosquitto.pid").read_text()), signal.SIGHUP)
    except (OSError, ValueError):
        office.write(before)
        write_accounts(office.folder, before.accounts())
        raise RunError(f"the broker of {register.community} is not running; nothing was changed") from None
    return changed


def _announce(register: Register, patience_seconds: float) -> None:
    """Returns once the coordinator has saved the list."""
    topics = Topics(register.community)
    # In a sealed community, the list bears the coordinator's own signature.
    keyring = register.keyrings.get(COORDINATOR)
    wire = Wire(
        ProcessConfig(
            community=register.community,
            run=register.run,
            name="operator",
            role="",
            settings={},
            keyring=keyring,
        )
    )
    guests = GuestList(run=register.run, seq=register.seq, seats=[guest.seat for guest in register.guests])
    confirmation = Admission(run=guests.run, seq=guests.seq)
    operator = Connection(
        host=LOOPBACK, port=register.inside_port, username=OPERATOR, password=register.operator_password
    )
    give_up = time.monotonic() + patience_seconds
    with Visit(operator, [topics.of("admission")]) as visit:
        while time.monotonic() < give_up and visit.client.is_connected():
            visit.client.publish(*wire.encode(guests, EVERYONE))
            for _, payload in visit.messages(1.0):
                # One that is retained from an earlier run bears another signature.
                with contextlib.suppress(Refused):
                    if wire.decode(Address("admission", COORDINATOR, EVERYONE), payload) == confirmation:
                        return
    raise RunError("the coordinator does not answer: it is down, or the market has finished")
