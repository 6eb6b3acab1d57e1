"""Dealing the keys of a sealed community.

Each pair of processes has a key of its own, which never crosses the broker. A running process can derive its
key to a newcomer from the newcomer's name: admitting one disturbs nobody.
"""

import secrets
from collections.abc import Iterable, Mapping

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.config.keyring import Keyring

_KEY_BYTES = 32


def derive(key: bytes, purpose: bytes) -> bytes:
    return HKDFExpand(SHA256(), _KEY_BYTES, purpose).derive(key)


def pair_key(keyring: Keyring, other: str) -> bytes:
    if other in keyring.elders:
        return bytes.fromhex(keyring.elders[other])
    return _key_to_younger(keyring, other)


def signing_key(secret: str) -> Ed25519PrivateKey:
    return Ed25519PrivateKey.from_private_bytes(derive(bytes.fromhex(secret), b"sign"))


def deal(names: Iterable[str]) -> dict[str, Keyring]:
    """New keys for the coordinator and the other founding processes."""
    secret = secrets.token_hex(_KEY_BYTES)
    public = signing_key(secret).public_key().public_bytes_raw().hex()
    keyrings = {COORDINATOR: Keyring(secret=secret, coordinator=public)}
    for name in names:
        if name not in keyrings:
            keyrings[name] = admit(name, keyrings)
    return keyrings


def admit(name: str, elders: Mapping[str, Keyring]) -> Keyring:
    """The keys of a newcomer. `elders` holds every process admitted so far."""
    return Keyring(
        secret=secrets.token_hex(_KEY_BYTES),
        elders={elder: _key_to_younger(ring, name).hex() for elder, ring in elders.items() if elder != name},
        coordinator=elders[COORDINATOR].coordinator,
    )


def _key_to_younger(keyring: Keyring, name: str) -> bytes:
    return derive(bytes.fromhex(keyring.secret), b"pair " + name.encode())
