"""Announcing public keys, from which the two ends of a pair agree on a key that the operator never sees."""

from peerwatt_schemas.base import Count, Name
from peerwatt_schemas.config.keyring import Key
from peerwatt_schemas.messages.window import Message


class PublicKeys(Message):
    """The sender's public keys. The message bears the signature of its own `identity`."""

    kind = "key"
    run: Name
    identity: Key
    """Ed25519. It never changes, and a receiver keeps to the first that it sees."""
    exchange: Key
    """X25519. It is renewed every hour and at each start."""
    serial: Count
    """Rises with each renewal."""
    own: bool
    """The identity was made on the sender's own host. Otherwise it follows from a key that was dealt."""
