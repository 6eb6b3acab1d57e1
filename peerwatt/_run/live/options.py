"""How a live community is paced, and how its guests reach it."""

import ipaddress
import math
import re
from dataclasses import dataclass
from pathlib import Path

from peerwatt_schemas.errors import InputError

TLS_PORT = 8883
_HOSTNAME = re.compile(r"[A-Za-z0-9_]([A-Za-z0-9_.-]{0,251}[A-Za-z0-9])?|[0-9A-Fa-f:]+")


@dataclass(frozen=True)
class LiveOptions:
    pace: float
    address: str = "127.0.0.1"
    """Where the guests' listener binds."""
    port: int | None = None
    hostname: str = "127.0.0.1"
    """How guests name this host."""
    certificate: Path | None = None
    key: Path | None = None
    ca: Path | None = None
    until_stopped: bool = False


def live_options(
    pace: float | None,
    listen: str | None = None,
    hostname: str | None = None,
    certificate: Path | None = None,
    key: Path | None = None,
    ca: Path | None = None,
    until_stopped: bool = False,
) -> LiveOptions | None:
    """From the command line's options. None: not live."""
    if pace is None:
        given = {"listen": listen, "hostname": hostname, "certificate": certificate, "key": key, "ca": ca}
        if unused := [f"--{name} is for guests, and needs --pace" for name in given if given[name]]:
            raise InputError(unused)
        if until_stopped:
            raise InputError("--until-stopped needs --pace; without it, --slots sets the length of a run")
        return None
    if not (math.isfinite(pace) and pace >= 0.001):
        raise InputError(f"--pace: expected 1 for real time, or a factor such as 60, got {pace:g}")
    if (certificate is None) != (key is None) or (ca and not certificate):
        raise InputError("--certificate and --key go together, and --ca needs both")
    address, port = _parse_listen(listen) if listen else (ipaddress.ip_address("127.0.0.1"), None)
    if hostname is None and address.is_unspecified:
        raise InputError(
            f"--listen {address} needs --hostname: the name or address by which guests reach you"
        )
    if hostname is not None and not _HOSTNAME.fullmatch(hostname):
        raise InputError(f"--hostname: expected a host name or an IP address, got {hostname!r}")
    return LiveOptions(
        pace, str(address), port, hostname or str(address), certificate, key, ca, until_stopped
    )


def _parse_listen(text: str) -> tuple[ipaddress.IPv4Address | ipaddress.IPv6Address, int]:
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([^:]+))(?::([0-9]{1,5}))?", text)
    try:
        if match is None or not 0 < (port := int(match[3] or TLS_PORT)) < 2**16:
            raise ValueError
        return ipaddress.ip_address(match[1] or match[2]), port
    except ValueError:
        raise InputError(
            f"--listen: expected an IP address and port, such as 0.0.0.0:8883, got {text!r}"
        ) from None
