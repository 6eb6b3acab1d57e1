"""Topics, and who may use them.

A topic is `peerwatt/v1/<community>/<kind>[/<receiver>][/<sender>]`. The sender is either fixed for the kind
or a level of its own, so the broker's ACL proves who spoke.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID, RECORDER
from peerwatt_schemas.messages.admission import OPERATOR, Admission, GuestList
from peerwatt_schemas.messages.bill import Bill
from peerwatt_schemas.messages.closing import Outcome, Receipt, Verdict
from peerwatt_schemas.messages.horizon import Horizon
from peerwatt_schemas.messages.keys import PublicKeys
from peerwatt_schemas.messages.terms import MemberTerms
from peerwatt_schemas.messages.transactive import Concession, Offer, Request, Schedule
from peerwatt_schemas.messages.window import Clock, Estimate, Message, Position, Quote, Report, Signal, Status

NAMED = "+"
"""The name is a level of the topic."""
EVERYONE = "*"
MAX_PAYLOAD_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Channel:
    """How one kind of message travels."""

    model: type[Message]
    sender: str
    receiver: str
    qos: Literal[0, 1] = 0
    retain: bool = False
    max_bytes: int = 2**20


CHANNELS = {
    channel.model.kind: channel
    for channel in (
        Channel(GuestList, OPERATOR, EVERYONE, qos=1, retain=True),
        Channel(Admission, COORDINATOR, EVERYONE),
        Channel(Clock, COORDINATOR, EVERYONE, qos=1, retain=True),
        Channel(Horizon, COORDINATOR, EVERYONE, qos=1, retain=True),
        Channel(Status, NAMED, EVERYONE, qos=1, retain=True, max_bytes=1024),
        Channel(PublicKeys, NAMED, EVERYONE, qos=1, retain=True, max_bytes=1024),
        Channel(Estimate, NAMED, NAMED, max_bytes=2**18),
        Channel(Quote, EXTERNAL_GRID, NAMED, max_bytes=2**18),
        Channel(Report, NAMED, COORDINATOR),
        Channel(Signal, COORDINATOR, NAMED, max_bytes=2**24),
        Channel(Position, NAMED, RECORDER, max_bytes=2**24),
        Channel(Verdict, COORDINATOR, RECORDER, max_bytes=MAX_PAYLOAD_BYTES),
        Channel(Outcome, RECORDER, NAMED, qos=1, max_bytes=MAX_PAYLOAD_BYTES),
        Channel(Bill, RECORDER, NAMED, qos=1),
        Channel(MemberTerms, RECORDER, NAMED, max_bytes=2**22),
        Channel(Receipt, RECORDER, COORDINATOR),
        Channel(Offer, NAMED, NAMED),
        Channel(Schedule, NAMED, NAMED),
        Channel(Request, COORDINATOR, NAMED, max_bytes=2**24),
        Channel(Concession, NAMED, COORDINATOR, max_bytes=2**24),
    )
}


class Address(NamedTuple):
    """What a topic says."""

    kind: str
    sender: str
    receiver: str


class Topics:
    """Builds and reads the topics of one community."""

    def __init__(self, community: str) -> None:
        self.root = f"peerwatt/v1/{community}/"

    def of(self, kind: str, sender: str = NAMED, receiver: str = NAMED) -> str:
        """The topic of a message; with a name left out, the filter for any."""
        channel = CHANNELS[kind]
        topic = self.root + kind
        if channel.receiver == NAMED:
            topic += "/" + receiver
        if channel.sender == NAMED:
            topic += "/" + sender
        return topic

    def parse(self, topic: str) -> Address | None:
        """None for a topic that is not part of the protocol."""
        kind, *names = topic.removeprefix(self.root).split("/")
        channel = CHANNELS.get(kind)
        if channel is None or not topic.startswith(self.root):
            return None
        if len(names) != (channel.sender == NAMED) + (channel.receiver == NAMED):
            return None
        sender = names[-1] if channel.sender == NAMED else channel.sender
        receiver = names[0] if channel.receiver == NAMED else channel.receiver
        return Address(kind, sender, receiver)
