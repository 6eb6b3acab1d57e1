"""Finds and configures Mosquitto."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from peerwatt_broker.disk import write_atomically
from peerwatt_broker.server.accounts import Account, acl_file, password_file
from peerwatt_schemas.topics import MAX_PAYLOAD_BYTES

_SBIN = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")


class TlsListener(NamedTuple):
    """Where agents on other hosts connect."""

    address: str
    port: int
    certificate: Path
    key: Path


def find_mosquitto() -> str | None:
    """PEERWATT_MOSQUITTO names the program; set to nothing, it selects the embedded broker."""
    program = os.environ.get("PEERWATT_MOSQUITTO", "mosquitto")
    path = os.pathsep.join([os.environ.get("PATH", ""), *_SBIN])
    return shutil.which(program, path=path) if program else None


def write_accounts(folder: Path, accounts: Sequence[Account]) -> None:
    """Atomically, because a half-written ACL makes Mosquitto exit when it reloads."""
    write_atomically(folder / "passwords", password_file(accounts))
    write_atomically(folder / "acl", acl_file(accounts))


def write_configuration(
    folder: Path, accounts: Sequence[Account], host: str, port: int, *with_tls: TlsListener | None
) -> Path:
    write_accounts(folder, accounts)
    settings = [
        f"listener {port} {host}",
        # Otherwise any account could evict another by taking its client id.
        "use_username_as_clientid true",
        "allow_anonymous false",
        f"password_file {folder / 'passwords'}",
        f"acl_file {folder / 'acl'}",
        "set_tcp_nodelay true",
        # Past this many, Mosquitto drops messages without a word.
        "max_queued_messages 200000",
        # With the usual 20, the coordinator of a large market would hear its members' statuses in a trickle.
        "max_inflight_messages 1000",
        f"max_packet_size {MAX_PAYLOAD_BYTES + 1024}",
        "persistence false",
        "log_dest stderr",
        f"pid_file {folder / 'mosquitto.pid'}",
    ]
    for listener in filter(None, with_tls):
        settings += [
            f"listener {listener.port} {listener.address}",
            "use_username_as_clientid true",
            f"certfile {listener.certificate}",
            f"keyfile {listener.key}",
        ]
    if os.geteuid() == 0:
        # Otherwise it changes user first, and then cannot read its own password file.
        settings.append("user root")
    path = folder / "mosquitto.conf"
    write_atomically(path, "\n".join(settings) + "\n")
    return path
