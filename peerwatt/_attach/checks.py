"""What an agent makes sure of before it trades. A broker denies topics in silence, so only an echo tells."""

import contextlib
import json
import logging
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import ValidationError

from peerwatt._files.mistakes import Mistakes
from peerwatt_broker.transport.short_session import ShortSession, Unreachable
from peerwatt_schemas.config.process import Connection
from peerwatt_schemas.errors import InputError, RunError
from peerwatt_schemas.messages.admission import PROTOCOL, Invitation
from peerwatt_schemas.messages.window import Status
from peerwatt_schemas.topics import Topics

_RETRY_SECONDS = 2.0
_log = logging.getLogger("peerwatt")


def read_invitation(path: Path) -> Invitation:
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: expected the JSON file that `peerwatt invite` wrote") from None
    if isinstance(data, dict) and data.get("protocol", PROTOCOL) != PROTOCOL:
        raise InputError(f"{path}: {_mismatch(data['protocol'])}")
    try:
        return Invitation.model_validate(data)
    except ValidationError as error:
        mistakes = Mistakes(str(path), None, data)
        mistakes.add_invalid(error, Invitation)
        mistakes.raise_any()
        raise


def _mismatch(version: object) -> str:
    return f"the community speaks protocol version {version}, and this Peerwatt speaks {PROTOCOL}"


@contextlib.contextmanager
def session_when_reachable(broker: Connection, filters: Sequence[str]) -> Iterator[ShortSession]:
    """A home may start before its router does, so this waits. A refusal ends it."""
    with contextlib.ExitStack() as stack:
        told = None
        while True:
            try:
                session = stack.enter_context(ShortSession(broker, filters))
                break
            except Unreachable as error:
                if str(error) != told:
                    _log.warning("%s; retrying", told := str(error))
                time.sleep(_RETRY_SECONDS)
        yield session


def check_access(invitation: Invitation, patience_seconds: float = 15.0) -> None:
    topics = Topics(invitation.community)
    own, clock = topics.of("status", invitation.name), topics.of("clock")
    heard: dict[str, bytes] = {}
    with session_when_reachable(
        invitation.broker, [f"peerwatt/+/{invitation.community}/clock", own]
    ) as session:
        # Not yet `online`: that would earn a place before the agent can answer for it.
        session.client.publish(
            own, Status(run=invitation.run, state="offline").model_dump_json(exclude_none=True)
        )
        for topic, payload in session.messages(patience_seconds):
            heard[topic] = payload
            # Retained clocks come before the echo.
            if own in heard:
                break
    if clock not in heard and (others := [topic for topic in heard if topic != own]):
        raise RunError(_mismatch(others[0].split("/")[1].removeprefix("v")))
    if own not in heard:
        raise RunError(
            f"{session.where} denies {invitation.broker.username} the topic {own}; "
            "the name and the community must be those that the operator invited"
        )
    if clock not in heard:
        _log.warning("the coordinator of %s has not spoken yet; waiting for it", invitation.community)
    elif json.loads(heard[clock]).get("run") != invitation.run:
        raise RunError(f"the invitation is for an earlier run of {invitation.community}; ask for a new one")
