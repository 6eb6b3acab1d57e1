"""`privacy: sealed`: ChaCha20-Poly1305 on each private message, and an Ed25519 signature on the clock.

A stream is one topic in one life of its sender. Its key follows from the pair's key, the run, the topic and a
random session, and its nonce is the message's number. So no nonce is used twice, even after a crash, and a
message opens nowhere but where it was sent.
"""

import secrets
from dataclasses import dataclass

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from peerwatt_broker.role import Refused
from peerwatt_broker.sealing.envelope import HEADER, SIGNATURE_FIELD, VERSION, envelope_of
from peerwatt_broker.sealing.keys import derive, pair_key, signing_key
from peerwatt_schemas.config.keyring import Keyring

_PAD_BYTES = 64
_REORDER = 1024
"""A message that this many later ones have overtaken is refused, as it cannot be told from a replay."""


@dataclass
class _Stream:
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


class Seal:
    """The keys of one process, in one of its lives."""

    def __init__(self, keyring: Keyring, run: str) -> None:
        self._keyring = keyring
        self._run = run
        self._session = secrets.token_bytes(16)
        self._sent: dict[str, _Stream] = {}
        self._heard: dict[tuple[str, bytes], _Stream] = {}

    def close(self, topic: str, receiver: str, text: bytes) -> bytes:
        stream = self._sent.get(topic)
        if stream is None:
            stream = self._sent[topic] = self._stream(topic, receiver, self._session)
        stream.highest += 1
        header = HEADER.pack(VERSION, self._session, stream.highest)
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

    def _decrypt(self, topic: str, sender: str, payload: bytes) -> tuple[bytes, _Stream, int]:
        envelope = envelope_of(payload)
        if envelope is None:
            raise Refused("it is not sealed, and this community has `privacy: sealed`")
        session, number = envelope
        stream = self._heard.get((topic, session)) or self._stream(topic, sender, session)
        try:
            text = stream.cipher.decrypt(number.to_bytes(12), payload[HEADER.size :], payload[: HEADER.size])
        except InvalidTag:
            raise Refused("its seal is broken: it was altered, or sealed with another key") from None
        # Only now, so that a forgery leaves nothing behind.
        self._heard[topic, session] = stream
        return text, stream, number

    def sign(self, topic: str, text: bytes) -> bytes:
        """The signature becomes the last field, so the message is still JSON that anyone can read."""
        signature = signing_key(self._keyring.secret).sign(self._context(topic) + text)
        return text[:-1] + SIGNATURE_FIELD + signature.hex().encode() + b'"}'

    def verify(self, topic: str, payload: bytes) -> bytes:
        start, _, rest = payload.rpartition(SIGNATURE_FIELD)
        text = start + b"}"
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(self._keyring.coordinator))
        try:
            key.verify(bytes.fromhex(rest.removesuffix(b'"}').decode()), self._context(topic) + text)
        except (InvalidSignature, ValueError):
            raise Refused("it does not bear the coordinator's signature for this run") from None
        return text

    def _context(self, topic: str) -> bytes:
        return f"{self._run} {topic} ".encode()

    def _stream(self, topic: str, other: str, session: bytes) -> _Stream:
        return _Stream(
            ChaCha20Poly1305(derive(pair_key(self._keyring, other), self._context(topic) + session))
        )
