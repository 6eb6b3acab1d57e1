"""A role with its encoding and its storage: the thing that both drivers run."""

import functools
import importlib
from typing import TYPE_CHECKING, Literal

from peerwatt_broker.role import Note, Refused, Role, Save, Send
from peerwatt_broker.runtime.throttle import MAX_MESSAGES_PER_SECOND, Throttle
from peerwatt_broker.runtime.wire import Packet, Wire
from peerwatt_broker.saved_state import SavedState
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages.keys import PublicKeys
from peerwatt_schemas.messages.window import Status
from peerwatt_schemas.roles import ROLES
from peerwatt_schemas.topics import CHANNELS, EVERYONE, Address

if TYPE_CHECKING:
    from peerwatt_broker.sealing.agreement import OwnKeys

_MAX_COMPLAINTS = 10_000
_MAX_STRAY_BYTES = 1024
_MAX_TOPICS = 512


class Node:
    """Bytes in, bytes out. Building a new one on the same storage is a restart."""

    def __init__(
        self,
        config: ProcessConfig,
        saved_state: SavedState,
        role: Role | None = None,
        own_keys: "OwnKeys | None" = None,
    ) -> None:
        if config.role not in ROLES:
            raise InputError(f"role: expected one of {', '.join(ROLES)}, got {config.role!r}")
        self.config = config
        self.name = config.name
        self.saved_state = saved_state
        self.online = False
        """Kept by the MQTT driver, for health checks."""
        self._kind = ROLES[config.role]
        self._wire = Wire(config, own_keys)
        self._address_of = functools.lru_cache(_MAX_TOPICS)(self._wire.topics.parse)
        self._throttle = Throttle()
        self._complaints: set[tuple[str, str, str]] = set()
        self.role: Role = role or importlib.import_module(self._kind.module).create(
            config, saved_state.load()
        )
        self.subscriptions = self._kind.read_filters(self._wire.topics, self.name)

    def status(self, state: Literal["online", "offline", "done"]) -> Packet:
        return self._wire.encode(Status(run=self.config.run, state=state), EVERYONE)

    def greeting(self) -> list[Packet]:
        """For each new connection. The keys come first, so that nobody writes to it under a dealt one."""
        keys = self._wire.sealer.agreement.announcement() if self._wire.sealer else None
        return [*([self._wire.encode(keys, EVERYONE)] if keys else ()), self.status("online")]

    def deliver(self, topic: str, payload: bytes, now: float) -> None:
        address = self._address_of(topic)
        if not self._throttle.admits(topic, len(payload), now):
            if address:
                self._complain(address, "rate", f"it is over the limit of {MAX_MESSAGES_PER_SECOND} a second")
            return
        # Nobody fills the recorder's disk with what no receiver would accept.
        max_bytes = CHANNELS[address.kind].max_bytes if address else _MAX_STRAY_BYTES
        if self._kind.overhears and len(payload) <= max_bytes:
            self.role.overhear(topic, payload, now)
        # An empty payload clears a retained message.
        if address is None or address.kind not in self._kind.reads or not payload:
            return
        if address.receiver not in (self.config.name, EVERYONE):
            return
        try:
            if address.kind != PublicKeys.kind:
                self.role.receive(address.sender, self._wire.decode(address, payload), now)
            elif self._wire.sealer and len(payload) <= max_bytes:
                self._wire.sealer.hear_keys(topic, address.sender, payload, now)
        except Refused as refusal:
            self._complain(address, "content", str(refusal))

    def _complain(self, address: Address, fault: str, cause: str) -> None:
        self._warn_once(
            (address.sender, address.kind, fault),
            f"refused a {address.kind} from {address.sender!r}: {cause}",
        )

    def _warn_once(self, complaint: tuple[str, str, str], text: str) -> None:
        if complaint not in self._complaints and len(self._complaints) < _MAX_COMPLAINTS:
            self._complaints.add(complaint)
            self.role.log.warning("%s", text)

    def step(self, now: float) -> list[Packet]:
        packets, sealer = [], self._wire.sealer
        if sealer and (keys := sealer.step(now)):
            packets.append(self._wire.encode(keys, EVERYONE))
        for effect in self.role.step(now):
            match effect:
                case Send(message, to):
                    try:
                        packets.append(self._wire.encode(message, to))
                    except Refused as refusal:
                        self._warn_once(
                            (to, message.kind, "key"), f"sent no {message.kind} to {to!r}: {refusal}"
                        )
                case Save(state):
                    self.saved_state.save(state)
                case Note(entry):
                    self.saved_state.note(entry)
        if sealer:
            self.role.wake_at = min(self.role.wake_at, sealer.due_at)
        if self.role.finished:
            packets.append(self.status("done"))
        return packets
