"""`privacy: sealed`: ChaCha20-Poly1305 on each private message, and an Ed25519 signature on the clock.

A stream is one topic, in one life of its sender and under one key of the pair. Its own key follows from that,
the run, the topic and a random session, and its nonce is the message's number. So no nonce is used twice,
even after a crash, and a message opens nowhere but where it was sent.
"""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from peerwatt_broker.role import Refused
from peerwatt_broker.sealing.envelope import HEADER, SIGNATURE_FIELD, VERSION, envelope_of
from peerwatt_broker.sealing.keys import derive

_PAD_BYTES = 64
_REORDER = 1024
"""A message that this many later ones have overtaken is refused, as it cannot be told from a replay."""


@dataclass
class _Stream:
    other: str
    pair_key: bytes = field(repr=False)
    session: bytes
    cipher: ChaCha20Poly1305
    highest: int = 0
    seen: int = 0
    """Bit n is set if message `highest − n` has been opened."""

    def note(self, number: int) -> None:
        if number > self.highest:
            self.seen = (self.seen << min(number - self.highest, _REORDER)) % (1 << _REORDER)
            self.highest = number
        age = self.highest - number
        if age >= _REORDER or self.seen >> age & 1:
            raise Refused("it is a replay of an earlier message")
        self.seen |= 1 << age


def _context(run: str, topic: str) -> bytes:
    return f"{run} {topic} ".encode()


def signed(key: Ed25519PrivateKey, run: str, topic: str, text: bytes) -> bytes:
    """The signature becomes the last field, so the message is still JSON that anyone can read."""
    return text[:-1] + SIGNATURE_FIELD + key.sign(_context(run, topic) + text).hex().encode() + b'"}'


def unsigned(payload: bytes) -> bytes:
    return payload.rpartition(SIGNATURE_FIELD)[0] + b"}"


def is_signed_by(public_key: str, run: str, topic: str, payload: bytes) -> bool:
    signature = payload.rpartition(SIGNATURE_FIELD)[2].removesuffix(b'"}')
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_key))
        key.verify(bytes.fromhex(signature.decode()), _context(run, topic) + unsigned(payload))
    except (InvalidSignature, ValueError):
        return False
    return True


class Seal:
    """The private messages of one process, in one of its lives."""

    def __init__(self, run: str, pair_keys: Callable[[str], Sequence[bytes]]) -> None:
        """`pair_keys` gives those that open another's messages. The first of them also seals."""
        self._run, self._pair_keys = run, pair_keys
        self._sent: dict[str, _Stream] = {}
        self._heard: dict[tuple[str, bytes], _Stream] = {}

    def close(self, topic: str, receiver: str, text: bytes) -> bytes:
        keys = self._pair_keys(receiver)
        if not keys:
            raise Refused("it has announced no key with the fingerprint that is expected")
        stream = self._sent.get(topic)
        if stream is None or stream.pair_key != keys[0]:
            stream = self._sent[topic] = self._stream(topic, receiver, keys[0], secrets.token_bytes(16))
        stream.highest += 1
        header = HEADER.pack(VERSION, stream.session, stream.highest)
        # The exact length would count a message's digits, and so tell a zero from any other figure.
        padded = text + b" " * (-len(text) % _PAD_BYTES)
        return header + stream.cipher.encrypt(stream.highest.to_bytes(12), padded, header)

    def open(self, topic: str, sender: str, payload: bytes) -> bytes:
        """Each message opens once."""
        text, stream, number = self._decrypt(topic, sender, payload)
        stream.note(number)
        return text

    def read(self, topic: str, other: str, payload: bytes) -> bytes:
        """A recorded message that went either way between this process and the other."""
        return self._decrypt(topic, other, payload)[0]

    def forget_old_keys(self) -> None:
        """A stream's key would still open its recorded messages."""

        def valid(stream: _Stream) -> bool:
            return stream.pair_key in self._pair_keys(stream.other)

        self._sent = {topic: stream for topic, stream in self._sent.items() if valid(stream)}
        self._heard = {place: stream for place, stream in self._heard.items() if valid(stream)}

    def _decrypt(self, topic: str, sender: str, payload: bytes) -> tuple[bytes, _Stream, int]:
        envelope = envelope_of(payload)
        if envelope is None:
            raise Refused("it is not sealed, and this community has `privacy: sealed`")
        session, number = envelope
        known = self._heard.get((topic, session))
        streams = (self._stream(topic, sender, key, session) for key in self._pair_keys(sender))
        for stream in [known] if known else streams:
            try:
                text = stream.cipher.decrypt(
                    number.to_bytes(12), payload[HEADER.size :], payload[: HEADER.size]
                )
            except InvalidTag:
                continue
            # Only now, so that a forgery leaves nothing behind.
            self._heard[topic, session] = stream
            return text, stream, number
        raise Refused("its seal is broken: it was altered, or sealed with another key")

    def _stream(self, topic: str, other: str, pair_key: bytes, session: bytes) -> _Stream:
        cipher = ChaCha20Poly1305(derive(pair_key, _context(self._run, topic) + session))
        return _Stream(other, pair_key, session, cipher)
