"""Broker accounts: one for each process, allowed the topics of its role and no others."""

import base64
import hashlib
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field

from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.roles import ROLES
from peerwatt_schemas.topics import Topics

# Mosquitto's own default. The passwords are 192 random bits, so stretching would add nothing.
_ITERATIONS = 101
# Mosquitto 2.0.11 refuses a longer salt.
_SALT_BYTES = 12


@dataclass(frozen=True)
class Account:
    name: str
    reads: list[str]
    writes: list[str]
    password: str = field(default_factory=lambda: secrets.token_urlsafe(24), repr=False)


def account_for(config: ProcessConfig) -> Account:
    kind, topics = ROLES[config.role], Topics(config.community)
    name = config.known_as or config.name
    reads, writes = kind.read_filters(topics, name), kind.write_filters(topics, name)
    if config.upstream:
        above = account_for(config.upstream)
        reads, writes = reads + above.reads, writes + above.writes
    return Account(config.name, reads, writes)


def password_file(accounts: Iterable[Account]) -> str:
    """In Mosquitto's format: PBKDF2-SHA512."""
    lines = []
    for account in accounts:
        salt = secrets.token_bytes(_SALT_BYTES)
        digest = hashlib.pbkdf2_hmac("sha512", account.password.encode(), salt, _ITERATIONS)
        encoded = "$".join(base64.b64encode(part).decode() for part in (salt, digest))
        lines.append(f"{account.name}:$7${_ITERATIONS}${encoded}\n")
    return "".join(lines)


def acl_file(accounts: Iterable[Account]) -> str:
    """In Mosquitto's format."""
    lines = []
    for account in accounts:
        lines.append(f"user {account.name}")
        lines += [f"topic read {pattern}" for pattern in account.reads]
        lines += [f"topic write {pattern}" for pattern in account.writes]
        lines.append("")
    return "\n".join(lines)
