"""Messages to bytes and back."""

from typing import Literal, NamedTuple

from pydantic import ValidationError

from peerwatt_broker.role import Refused
from peerwatt_schemas.config import ProcessConfig
from peerwatt_schemas.messages import Message
from peerwatt_schemas.topics import CHANNELS, Address, Topics


class Packet(NamedTuple):
    """An MQTT publication."""

    topic: str
    payload: bytes
    qos: Literal[0, 1] = 0
    retain: bool = False


class Wire:
    """The encoding, as one process uses it."""

    def __init__(self, config: ProcessConfig) -> None:
        self.topics = Topics(config.community)
        self._name = config.name

    def encode(self, message: Message, to: str) -> Packet:
        channel = CHANNELS[message.kind]
        payload = message.__pydantic_serializer__.to_json(message, exclude_none=True)
        return Packet(self.topics.of(message.kind, self._name, to), payload, channel.qos, channel.retain)

    def decode(self, address: Address, payload: bytes) -> Message:
        channel = CHANNELS[address.kind]
        if len(payload) > channel.max_bytes:
            raise Refused(f"it is over the limit of {channel.max_bytes} bytes")
        try:
            return channel.model.model_validate_json(payload)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            field = repr(str(first["loc"][0])[:40]) if first["loc"] else "payload"
            raise Refused(f"{field}: {first['msg'][:120]}") from None
