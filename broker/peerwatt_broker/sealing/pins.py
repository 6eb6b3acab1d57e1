"""What a process keeps of its own identity and of the others', in a folder that belongs to it alone."""

import hashlib
import os
from pathlib import Path
from typing import Literal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)
from pydantic import Field

from peerwatt_broker.disk import write_atomically
from peerwatt_schemas.base import Count, Name, Record
from peerwatt_schemas.config.keyring import Key
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages.keys import PublicKeys

_IDENTITY_FILE = "identity.pem"
_PINS_FILE = "pins.json"


def fingerprint(identity: str) -> str:
    """128 bits of a public key's hash, in groups that can be read out."""
    digits = hashlib.sha256(bytes.fromhex(identity)).hexdigest()
    return " ".join(digits[at : at + 4] for at in range(0, 32, 4))


def public_hex(identity: Ed25519PrivateKey) -> str:
    return identity.public_key().public_bytes_raw().hex()


def own_identity(folder: Path) -> Ed25519PrivateKey:
    """Made on first use. It is never replaced, for the others would take a new one for a forgery."""
    path = folder / _IDENTITY_FILE
    try:
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            draft = folder / f"identity.{os.getpid()}"
            key = Ed25519PrivateKey.generate().private_bytes(
                Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()
            )
            write_atomically(draft, key.decode())
            try:
                # Unlike a rename, it loses to another process that came first.
                path.hardlink_to(draft)
            except FileExistsError:
                pass
            except OSError:
                # The file system has no links.
                draft.replace(path)
            draft.unlink(missing_ok=True)
        identity = load_pem_private_key(path.read_bytes(), None)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, TypeError):
        identity = None
    if not isinstance(identity, Ed25519PrivateKey):
        raise InputError(f"{path} is damaged. Restore it, or ask for an invitation under a new name")
    return identity


class Pins(Record):
    """Public keys only."""

    format: Literal[1] = 1
    serial: Count = 0
    """Of this process's latest announcement."""
    pinned: dict[Name, PublicKeys] = Field(default_factory=dict)
    """The latest announcement of each other process."""
    refused: dict[Name, Key] = Field(default_factory=dict)
    """The latest identity that was announced under a name to which it does not belong."""

    @classmethod
    def load(cls, folder: Path | None) -> "Pins":
        if folder is None or not (path := folder / _PINS_FILE).exists():
            return cls()
        try:
            return cls.model_validate_json(path.read_bytes())
        except (OSError, ValueError):
            raise InputError(
                f"{path} cannot be read. Restore it; or delete it, and compare the fingerprints again"
            ) from None

    def save(self, folder: Path | None) -> None:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / _PINS_FILE, self.model_dump_json())
