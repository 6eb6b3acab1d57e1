"""amqtt as a process, for hosts without Mosquitto.

A last will bypasses amqtt's ACL, so this broker stays on loopback and admits no outside agent.
"""

import asyncio
import hmac
import json
import sys
from pathlib import Path
from typing import Any

from amqtt.broker import Broker
from amqtt.contexts import Action
from amqtt.plugins.base import BaseAuthPlugin, BaseTopicPlugin
from paho.mqtt.client import topic_matches_sub

from peerwatt_broker.accounts import Account
from peerwatt_broker.lifeline import follow_launcher
from peerwatt_broker.local import LOOPBACK

_accounts: dict[str, Account] = {}


class Passwords(BaseAuthPlugin):  # type: ignore[misc]
    async def authenticate(self, *, session: Any) -> bool:
        account = _accounts.get(session.username)
        given = (session.password or "").encode()
        return account is not None and hmac.compare_digest(account.password.encode(), given)


class Acl(BaseTopicPlugin):  # type: ignore[misc]
    async def topic_filtering(self, *, session: Any = None, topic: str = "", action: Any = None) -> bool:
        account = _accounts.get(session.username)
        if account is None:
            return False
        if action == Action.PUBLISH:
            return any(topic_matches_sub(pattern, topic) for pattern in account.writes)
        # Only what was subscribed to is received, so that check is enough.
        return bool(action == Action.RECEIVE or topic in account.reads)


async def _serve(port: int) -> None:
    listener = {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}
    plugins: dict[str, dict[str, Any]] = {f"{__name__}.Passwords": {}, f"{__name__}.Acl": {}}
    await Broker({"listeners": {"default": listener}, "plugins": plugins}).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    follow_launcher()
    for fields in json.loads(Path(sys.argv[1]).read_text("utf-8")):
        _accounts[fields["name"]] = Account(**fields)
    asyncio.run(_serve(int(sys.argv[2])))
