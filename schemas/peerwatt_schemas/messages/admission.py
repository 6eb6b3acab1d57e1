"""Admitting outside agents, called guests, to a running community."""

from typing import Annotated, Literal

from pydantic import Field

from peerwatt_schemas.base import MAX_MEMBERS, Count, Name, Record, spelled
from peerwatt_schemas.config.keyring import Keyring
from peerwatt_schemas.config.process import Connection, ParticipantInfo
from peerwatt_schemas.messages.window import Message

OPERATOR = "the.operator"
"""The account behind `invite` and `revoke`. No member's name can hold a dot."""
PROTOCOL = 1


class GuestList(Message):
    """Every guest that the operator admits. It replaces the list before it."""

    kind = "guests"
    run: Name
    seq: Count
    participants: Annotated[list[ParticipantInfo], Field(max_length=MAX_MEMBERS), spelled("seats")]


class Admission(Message):
    """The coordinator's word that it has saved the guest list with this `seq`."""

    kind = "admission"
    run: Name
    seq: Count


class HomeTopics(Record):
    """A corner of the community's broker, for a home that has no broker of its own."""

    root: str
    """Both accounts may read and write below this, and nobody else may."""
    agent: Connection
    """For `peerwatt agent`."""
    devices: Connection
    """For the meter, or for the home's controller."""


class Invitation(Record):
    """All that an outside agent needs. It holds passwords."""

    format: Literal[1, 2] = 1
    """2 for a member, which an agent of the first release must refuse."""
    member: bool | None = None
    """It is in the community file. Its terms then name its partners, and the clock does not list it."""
    protocol: int = PROTOCOL
    """The number in `peerwatt/v1/`."""
    community: Name
    run: Name
    name: Name
    connection_kw: Annotated[float, Field(gt=0)]
    """The most that it may feed in or draw."""
    currency: str
    partners: list[Name]
    """The standing members and the external grid. The clock names the other guests."""
    broker: Connection
    home: HomeTopics | None = None
    keyring: Keyring | None = None
    """With `privacy: sealed`."""
