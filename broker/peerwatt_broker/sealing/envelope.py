"""The outside of a sealed message: what anyone can read of it."""

import struct
from typing import NamedTuple

VERSION = 1
"""The first byte. No JSON text starts with it."""
HEADER = struct.Struct(">B16sQ")
SIGNATURE_FIELD = b',"signature":"'
"""Starts the last field of a signed message."""


class Envelope(NamedTuple):
    session: bytes
    """Random, and new each time the sender starts or changes its key."""
    number: int
    """Counts the session's messages on this topic, from 1."""


def envelope_of(payload: bytes) -> Envelope | None:
    """None for a message that is not sealed."""
    if len(payload) < HEADER.size or payload[0] != VERSION:
        return None
    return Envelope(*HEADER.unpack_from(payload)[1:])
