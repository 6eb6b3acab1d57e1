"""amqtt as a process, for hosts without Mosquitto.

A last will bypasses amqtt's ACL, so this broker stays on loopback and admits no outside agent.
"""

import asyncio
import functools
import hmac
import json
import sys
from pathlib import Path
from typing import Any

from amqtt.broker import Broker
from amqtt.contexts import Action
from amqtt.plugins.base import BaseAuthPlugin
from paho.mqtt.client import topic_matches_sub

from peerwatt_broker.processes.parent_watch import watch_parent
from peerwatt_broker.server.accounts import Account
from peerwatt_broker.server.local import LOOPBACK

_accounts: dict[str, Account] = {}


class Passwords(BaseAuthPlugin):  # type: ignore[misc]
    async def authenticate(self, *, session: Any) -> bool:
        account = _accounts.get(session.username)
        given = (session.password or "").encode()
        return account is not None and hmac.compare_digest(account.password.encode(), given)


_matches = functools.lru_cache(maxsize=2**16)(topic_matches_sub)


class _Broker(Broker):  # type: ignore[misc]
    """With the ACL checked in line. As a plugin it runs in a task for each delivery, which is several times
    slower, and loses the message if a client subscribes meanwhile."""

    async def _topic_filtering(self, session: Any, topic: str, action: Any) -> bool:
        account = _accounts.get(session.username)
        if account is None:
            return False
        if action == Action.PUBLISH:
            return any(_matches(pattern, topic) for pattern in account.writes)
        # Only what was subscribed to is received, so that check is enough.
        return bool(action == Action.RECEIVE or topic in account.reads)

    def _matches(self, topic: str, a_filter: str) -> bool:
        return _matches(a_filter, topic)


async def _serve(port: int) -> None:
    listener = {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}
    plugins: dict[str, dict[str, Any]] = {f"{__name__}.Passwords": {}}
    await _Broker({"listeners": {"default": listener}, "plugins": plugins}).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    watch_parent()
    for fields in json.loads(Path(sys.argv[1]).read_text("utf-8")):
        _accounts[fields["name"]] = Account(**fields)
    asyncio.run(_serve(int(sys.argv[2])))
