"""Reads `--broker`. No message quotes it, for it may hold a password."""

from urllib.parse import unquote, urlsplit

from peerwatt_schemas.config.process import Connection
from peerwatt_schemas.errors import InputError

_SPECIAL = "[]#@/?"


def parse_broker(url: str) -> Connection:
    scheme, separator, rest = url.partition("://")
    if not separator or not scheme.isalpha():
        scheme, rest = "mqtt", url
    if set(rest.rpartition("@")[0]) & set(_SPECIAL):
        codes = ", ".join(f"%{ord(sign):02X} for {sign}" for sign in _SPECIAL + "%")
        raise InputError(f"--broker: the user's name and password must be percent-encoded; write {codes}")
    try:
        parts = urlsplit(f"{scheme}://{rest}")
        extras = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or extras:
            raise ValueError
        username, password = (part and unquote(part) for part in (parts.username, parts.password))
        tls = parts.scheme == "mqtts"
        port = parts.port or (8883 if tls else 1883)
        return Connection(host=parts.hostname, port=port, username=username, password=password, tls=tls)
    except ValueError:
        raise InputError("--broker: expected mqtt[s]://[user:password@]host[:port]") from None
