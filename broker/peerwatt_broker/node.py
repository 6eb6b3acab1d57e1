"""A role with its encoding and its storage: the thing that both drivers run."""

import importlib
from typing import Literal

from peerwatt_broker.role import Note, Refused, Role, Save, Send
from peerwatt_broker.storage import Storage
from peerwatt_broker.wire import Packet, Wire
from peerwatt_schemas.config import ProcessConfig
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages import Status
from peerwatt_schemas.roles import ROLES
from peerwatt_schemas.topics import EVERYONE

_MAX_COMPLAINTS = 10_000


class Node:
    """Bytes in, bytes out. Building a new one on the same storage is a restart."""

    def __init__(self, config: ProcessConfig, storage: Storage, role: Role | None = None) -> None:
        if config.role not in ROLES:
            raise InputError(f"role: expected one of {', '.join(ROLES)}, got {config.role!r}")
        self.config = config
        self.name = config.name
        self.storage = storage
        self.online = False
        """Kept by the MQTT driver, for health checks."""
        self._kind = ROLES[config.role]
        self._wire = Wire(config)
        self._complaints: set[tuple[str, str]] = set()
        self.role: Role = role or importlib.import_module(self._kind.module).create(config, storage.load())
        self.subscriptions = self._kind.read_filters(self._wire.topics, self.name)

    def status(self, state: Literal["online", "offline", "done"]) -> Packet:
        return self._wire.encode(Status(run=self.config.run, state=state), EVERYONE)

    def deliver(self, topic: str, payload: bytes, now: float) -> None:
        if self._kind.overhears:
            self.role.overhear(topic, payload, now)
        address = self._wire.topics.parse(topic)
        # An empty payload clears a retained message.
        if address is None or address.kind not in self._kind.reads or not payload:
            return
        if address.receiver not in (self.name, EVERYONE):
            return
        try:
            self.role.receive(address.sender, self._wire.decode(address, payload), now)
        except Refused as refusal:
            complaint = (address.sender, address.kind)
            if complaint not in self._complaints and len(self._complaints) < _MAX_COMPLAINTS:
                self._complaints.add(complaint)
                self.role.log.warning("refused a %s from %r: %s", address.kind, address.sender, refusal)

    def step(self, now: float) -> list[Packet]:
        packets = []
        for effect in self.role.step(now):
            match effect:
                case Send(message, to):
                    packets.append(self._wire.encode(message, to))
                case Save(state):
                    self.storage.save(state)
                case Note(entry):
                    self.storage.note(entry)
        if self.role.finished:
            packets.append(self.status("done"))
        return packets
