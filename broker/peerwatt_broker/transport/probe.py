"""Tries on somebody else's broker all that a run will need. A denial is silent, so only an echo tells."""

import contextlib
import secrets
from collections.abc import Sequence

from peerwatt_broker.transport.short_session import ShortSession
from peerwatt_schemas.config.process import Connection
from peerwatt_schemas.errors import RunError
from peerwatt_schemas.topics import Topics

_ECHO_SECONDS = 10.0


def probe(broker: Connection, communities: Sequence[str], clients: int) -> None:
    """`communities` are the run's markets, and `clients` is the number of its connections."""
    roots = [Topics(community).root for community in communities]
    topics = [f"{root}probe/{secrets.token_hex(8)}" for root in roots]
    with contextlib.ExitStack() as stack:
        first = stack.enter_context(ShortSession(broker, topics))
        for root, topic in zip(roots, topics, strict=True):
            if not _echoes(first, topic):
                raise RunError(f"{first.where} does not let this account read and write {root}#")
        _try_retaining(first, topics[0])
        for count in range(1, clients):
            try:
                stack.enter_context(ShortSession(broker, [f"{topics[0]}/{count}"], _ECHO_SECONDS))
            except RunError:
                raise RunError(
                    f"{first.where} takes {count} connections, and this run needs {clients}; raise its "
                    "max_connections and its limit on open files"
                ) from None
            if count == 1 and not _echoes(first, topics[0]):
                raise RunError(
                    f"{first.where} allows an account one connection at a time, and all processes share "
                    "this one; turn off use_username_as_clientid, or leave out --broker"
                )


def _echoes(session: ShortSession, topic: str, *, retain: bool = False) -> bool:
    word = secrets.token_bytes(8)
    session.client.publish(topic, word, qos=1, retain=retain)
    return any(payload == word for _, payload in session.messages(_ECHO_SECONDS))


def _try_retaining(session: ShortSession, topic: str) -> None:
    if _echoes(session, topic, retain=True):
        # Subscribing again brings whatever is retained.
        session.client.subscribe(topic, 1)
        kept = next(session.messages(_ECHO_SECONDS), None)
        session.client.publish(topic, b"", qos=1, retain=True)
        if kept:
            return
    raise RunError(
        f"{session.where} keeps no retained messages, which the clock needs; turn on retain_available"
    )
