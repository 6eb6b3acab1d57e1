"""Runs a community as processes on this host, over MQTT."""

import contextlib
import tempfile
from pathlib import Path
from urllib.parse import unquote, urlsplit

from peerwatt._live.hosting import Host
from peerwatt._nurseries import Nurseries
from peerwatt._run_folder import RunFolder
from peerwatt._split import split
from peerwatt._study import Study
from peerwatt._supervisor import supervise
from peerwatt._watcher import Watcher
from peerwatt._workers import hosts
from peerwatt_broker import children
from peerwatt_broker.accounts import account_for
from peerwatt_broker.children import Child
from peerwatt_broker.local import LocalBroker
from peerwatt_broker.storage import FolderStorage, Storage, write_atomically
from peerwatt_observer.ledger import Ledger
from peerwatt_schemas.base import COORDINATOR, RECORDER
from peerwatt_schemas.config import Connection
from peerwatt_schemas.errors import InputError


def parse_broker(url: str) -> Connection:
    parts = urlsplit(url if "://" in url else f"mqtt://{url}")
    try:
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname:
            raise ValueError
        username, password = (part and unquote(part) for part in (parts.username, parts.password))
        tls = parts.scheme == "mqtts"
        port = parts.port or (8883 if tls else 1883)
        return Connection(host=parts.hostname, port=port, username=username, password=password, tls=tls)
    except ValueError:
        raise InputError("--broker: expected mqtt[s]://[user:password@]host[:port]") from None


def launch(
    study: Study,
    folder: RunFolder,
    broker: Connection | None,
    watcher: Watcher,
    nurseries: Nurseries,
    workers: int | None,
    host: Host | None,
) -> dict[str, Storage]:
    """Returns when every process has finished. However it ends, no process is left."""
    configs = split(study, folder.run, str(folder.ledger))
    folder.logs.mkdir(exist_ok=True)
    processes: list[Child] = []
    with contextlib.ExitStack() as stack:
        # Passwords live no longer than the run, and never in the results.
        private = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="peerwatt-")))
        nurseries.members.remove_at_the_end(private)
        if host:
            configs = stack.enter_context(host.housing(configs))
        local = None
        if broker is None:
            accounts = [account_for(config) for config in configs]
            local = (host.start_broker if host else LocalBroker)(
                private, accounts, folder.logs / "broker.log"
            )
            stack.callback(local.stop)
            watcher.say(f"Broker: {local.description}")
            local.wait_until_listening()
            connections = [
                Connection(host=local.host, port=local.port, username=account.name, password=account.password)
                for account in accounts
            ]
        else:
            watcher.say(f"Broker: {broker.host}:{broker.port}")
            connections = [broker] * len(configs)
        stack.callback(children.stop, processes)
        for config, connection in zip(configs, connections, strict=True):
            path = private / f"{config.name}.config.json"
            own = config.model_copy(
                update={"broker": connection, "folder": str(folder.state_of(config.name))}
            )
            write_atomically(path, own.model_dump_json())
        for name, guests in hosts(configs, workers).items():
            paths = [private / f"{guest}.config.json" for guest in guests]
            nursery = nurseries.coordinator if name == COORDINATOR else nurseries.members
            processes.append(nursery.start(name, paths, folder.logs / f"{name}.log"))
        children.favour(processes, (COORDINATOR, RECORDER))
        with host.open(watcher) if host else contextlib.nullcontext(), Ledger(folder.ledger) as ledger:
            supervise(processes, local.child if local else None, ledger, study.community.slots, watcher)
    return {config.name: FolderStorage(folder.state_of(config.name)) for config in configs}
