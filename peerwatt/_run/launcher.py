"""Runs a community as processes on this host, over MQTT."""

import contextlib
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import markets_of
from peerwatt._results.audit import prepare_report
from peerwatt._results.folder import RunFolder
from peerwatt._run.fork_servers import ForkServers
from peerwatt._run.progress import ProgressListener
from peerwatt._run.split import split
from peerwatt._run.supervisor import supervise
from peerwatt._run.workers import pooled_hosts
from peerwatt_broker.disk import write_atomically
from peerwatt_broker.processes import children
from peerwatt_broker.processes.children import Child
from peerwatt_broker.saved_state import FolderState, SavedState
from peerwatt_broker.sealing import key_log
from peerwatt_broker.server.accounts import Account, account_for
from peerwatt_broker.server.local import LocalBroker
from peerwatt_broker.transport.probe import probe
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.long_tables import long_tables
from peerwatt_schemas.base import COORDINATOR, RECORDER
from peerwatt_schemas.config.process import Connection, ProcessConfig

if TYPE_CHECKING:
    from peerwatt._run.live.hosting import LiveRun

_SERVING = 5


def try_broker(loaded: LoadedCommunity, broker: Connection | None) -> None:
    """Fails with the cause if the broker, by default one that is yet to be started, cannot serve this run."""
    markets = [each.loaded.community for each in markets_of(loaded)]
    # The members, those who serve them, and a few to spare.
    clients = sum(len(each.members) + len(each.managers) + _SERVING for each in markets)
    children.need_files(clients)
    if broker:
        probe(broker, [each.name for each in markets], clients)


def launch(
    loaded: LoadedCommunity,
    folder: RunFolder,
    broker: Connection | None,
    listener: ProgressListener,
    fork_servers: ForkServers,
    workers: int | None,
    live_run: "LiveRun | None",
    key_folder: Path | None,
    afterwards: contextlib.ExitStack,
) -> dict[str, SavedState]:
    """Returns when the market has finished. However it ends, no process outlives `afterwards`."""
    configs = [] if live_run else split(loaded, folder.run, str(folder.ledger))
    folder.logs.mkdir(exist_ok=True)
    processes: list[Child] = []
    coordinators, recorders = (
        {market.prefix + name for market in markets_of(loaded)} for name in (COORDINATOR, RECORDER)
    )
    with contextlib.ExitStack() as stack:
        # Passwords live no longer than the run, and never in the results.
        private = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="peerwatt-")))
        fork_servers.members.remove_at_the_end(private)
        if live_run:
            configs = stack.enter_context(live_run.configure())
        local, accounts = None, [account_for(config) for config in configs]
        if broker is None:
            local = (live_run.start_broker if live_run else LocalBroker)(
                private, accounts, folder.logs / "broker.log"
            )
            afterwards.callback(local.stop)
            stack.callback(local.begin_to_stop)
            listener.say(f"Broker: {local.description}")
            # The broker and the coordinator's code are still loading.
            prepare_report()
            local.wait_until_listening()
        else:
            listener.say(f"Broker: {broker.host}:{broker.port}")
        stack.callback(children.stop, processes)

        def start(new: list[ProcessConfig], accounts: list[Account], workers: int | None) -> None:
            if key_folder:
                key_log.keep(key_folder, new)
            for config, account in zip(new, accounts, strict=True):
                login = {"username": account.name, "password": account.password}
                connection = (
                    Connection(host=local.host, port=local.port).model_copy(update=login) if local else broker
                )
                own = {
                    "broker": connection,
                    "folder": str(folder.state_of(config.name)),
                    "shares_cores": children.share_cores(len(configs)),
                }
                text = config.model_copy(update=own).model_dump_json()
                write_atomically(private / f"{config.name}.config.json", text, sync=False)
            # Coordinators last, for their code may still be loading.
            hosts = pooled_hosts(new, workers).items()
            for name, hosted in sorted(hosts, key=lambda host: host[1][0] in coordinators):
                paths = [private / f"{member}.config.json" for member in hosted]
                for kind in (coordinators, recorders):
                    if hosted[0] in kind:
                        kind.add(name)
                fork_server = fork_servers.coordinator if name in coordinators else fork_servers.members
                processes.append(fork_server.start(name, paths, folder.logs / f"{name}.log"))

        start(configs, accounts, workers)
        children.favour(processes, [*coordinators, *recorders])
        with (
            live_run.open(listener) if live_run else contextlib.nullcontext(),
            Ledger(folder.ledger) as ledger,
            contextlib.nullcontext() if live_run else long_tables(ledger, folder.path) as extend_tables,
        ):

            def meanwhile() -> None:
                if extend_tables:
                    extend_tables()
                if live_run and (new := live_run.newcomers()):
                    accounts = [account_for(config) for config in new]
                    if local:
                        live_run.add_accounts(local, accounts)
                    start(new, accounts, None)

            slots = loaded.community.slots
            supervise(
                processes, local.child if local else None, ledger, slots, listener, meanwhile, coordinators
            )
    if live_run:
        return live_run.saved_states
    return {config.name: FolderState(folder.state_of(config.name)) for config in configs}
