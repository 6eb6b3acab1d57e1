"""The keys of one process in a sealed community. They come with its configuration, never over the broker."""

from typing import Annotated, Literal

from pydantic import Field

from peerwatt_schemas.base import Name, Record

Key = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class Keyring(Record):
    """Two processes share a key that the elder derives from its secret, and that the younger is given."""

    format: Literal[1] = 1
    secret: Key = Field(repr=False)
    """This process's own. The key to each process that was admitted after it follows from this."""
    elders: dict[Name, Key] = Field(default_factory=dict, repr=False)
    """The key to each process that was admitted before it."""
    coordinator: Key
    """The Ed25519 public key that the clock is signed with."""
