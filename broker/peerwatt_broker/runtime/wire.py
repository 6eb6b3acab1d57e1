"""Messages to bytes and back."""

from typing import TYPE_CHECKING, Literal, NamedTuple

from pydantic import ValidationError

from peerwatt_broker.role import Refused
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.messages.keys import PublicKeys
from peerwatt_schemas.messages.window import Message
from peerwatt_schemas.topics import CHANNELS, EVERYONE, NAMED, Address, Topics

if TYPE_CHECKING:
    from peerwatt_broker.sealing.agreement import OwnKeys


class Packet(NamedTuple):
    """An MQTT publication."""

    topic: str
    payload: bytes
    qos: Literal[0, 1] = 0
    retain: bool = False


class Wire:
    """The encoding, as one process uses it."""

    def __init__(self, config: ProcessConfig, own_keys: "OwnKeys | None" = None) -> None:
        self.topics = Topics(config.community)
        self._name = config.name
        self.sealer = None
        if config.keyring is not None:
            # Only a sealed community pays for loading the ciphers.
            from peerwatt_broker.sealing.sealer import Sealer

            self.sealer = Sealer(config, config.keyring, own_keys)

    def encode(self, message: Message, to: str) -> Packet:
        channel = CHANNELS[message.kind]
        payload = message.__pydantic_serializer__.to_json(message, exclude_none=True)
        topic = self.topics.of(message.kind, self._name, to)
        if self.sealer and channel.receiver != EVERYONE:
            payload = self.sealer.seal.close(
                topic, to if channel.receiver == NAMED else channel.receiver, payload
            )
        elif self.sealer and (channel.sender != NAMED or isinstance(message, PublicKeys)):
            payload = self.sealer.sign(topic, payload)
        return Packet(topic, payload, channel.qos, channel.retain)

    def decode(self, address: Address, payload: bytes) -> Message:
        channel = CHANNELS[address.kind]
        if len(payload) > channel.max_bytes:
            raise Refused(f"it is over the limit of {channel.max_bytes} bytes")
        if self.sealer and channel.receiver != EVERYONE:
            payload = self.sealer.seal.open(self.topics.of(*address), address.sender, payload)
        elif self.sealer and channel.sender != NAMED:
            payload = self.sealer.verify(self.topics.of(*address), payload)
        try:
            return channel.model.model_validate_json(payload)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            field = repr(str(first["loc"][0])[:40]) if first["loc"] else "payload"
            raise Refused(f"{field}: {first['msg'][:120]}") from None
