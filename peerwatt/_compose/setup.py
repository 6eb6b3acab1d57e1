"""The `setup` container: makes the passwords, and gives each container its own part in its own volume.

It leaves an unfinished run as it is, so that `docker compose up` goes on with it.
"""

import argparse
import dataclasses
import os
import secrets
import sys
from collections.abc import Collection
from pathlib import Path

from peerwatt import _compose as paths
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._compose.run_file import RunFile
from peerwatt._compose.services import NOT_LIVE, config_file, housed
from peerwatt._compose.site import RUN_FILE, ComposeSite, hand_over, identity_of, open_results, share
from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._run.live import hosting
from peerwatt._run.live.amending import LiveCommunity
from peerwatt._run.live.guest_registry import RegistryData
from peerwatt._run.live.options import TLS_PORT, LiveOptions
from peerwatt._run.split import split
from peerwatt._run.terminal import describe
from peerwatt._run.workers import hosts
from peerwatt_broker.processes.children import share_cores
from peerwatt_broker.server.accounts import account_for
from peerwatt_broker.server.mosquitto import write_configuration
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.config.process import Connection, ProcessConfig
from peerwatt_schemas.errors import InputError, PeerwattError

_DASHBOARD = paths.VOLUMES / ".dashboard"
_REMOTE = paths.STATE / paths.COORDINATOR_FILE


def _unfinished(identity: str) -> RunFile | None:
    before = RunFile.read(RUN_FILE) if RUN_FILE.exists() else None
    if before is None or not before.folder.ledger.exists():
        return None
    with Ledger(before.folder.ledger, writable=True) as ledger:
        if ledger.get("finished"):
            return None
        # `peerwatt change` has put the fingerprint of the latest community there.
        latest = f"{ledger.get('fingerprint')} {before.identity.partition(' ')[2]}"
    if latest != identity:
        raise InputError(
            f"the community or its options have changed since {before.folder.path.name} began. Undo that "
            "to go on with it, or end it with `docker compose down --volumes`; its results are kept"
            + ". To apply a change, use `docker compose run --rm the.operator change`"
            * bool(before.pace)
        )
    return before


def _new_folder(loaded: LoadedCommunity) -> RunFolder:
    open_results()
    os.chdir(paths.RESULTS.parent)
    folder = RunFolder.create(loaded, None)
    share(folder.path)
    return folder


def _deal(
    configs: list[ProcessConfig],
    entries: RegistryData,
    remote_coordinator: bool,
    leaving: Collection[str],
    workers: int | None,
) -> RegistryData:
    here = {path.name for path in paths.VOLUMES.iterdir() if not path.name.startswith(".")}
    hosted = hosts(configs, workers)
    needed = hosted.keys() - ({COORDINATOR} if remote_coordinator else set())
    if (here ^ needed) - set(leaving):
        raise InputError(
            "the community's members are not those of the compose file; run `peerwatt compose` again"
        )
    # A run that goes on keeps its passwords, for its containers may be up.
    passwords = {account.name: account.password for account in entries.standing}
    accounts = [
        dataclasses.replace(account, password=passwords.get(account.name, account.password))
        for account in map(account_for, configs)
    ]
    inside = Connection(host=paths.BROKER, port=paths.INSIDE_PORT)
    shared = {"shares_cores": share_cores(len(configs))}
    by_name = {config.name: config.model_copy(update=shared) for config in configs}
    logins = {each.name: {"username": each.name, "password": each.password} for each in accounts}
    for service, names in hosted.items():
        if service in here:
            path, broker, folder = paths.VOLUMES / service / paths.CONFIG_FILE, inside, paths.STATE
        elif service in leaving:
            # Its container, if it still runs, is of an earlier compose file, and has its configuration.
            continue
        else:
            assert entries.outside is not None
            path, broker, folder = _REMOTE, entries.outside, paths.REMOTE_STATE
        own = (
            housed(by_name[name], broker.model_copy(update=logins[name]), folder, service) for name in names
        )
        hand_over(path, config_file(own))
    return entries.model_copy(update={"standing": accounts, "inside_port": paths.INSIDE_PORT})


def set_up(
    loaded: LoadedCommunity, live: LiveOptions | None, remote_coordinator: bool, workers: int | None
) -> None:
    if RUN_FILE.exists() and (folder := RunFile.read(RUN_FILE).folder).ledger.exists():
        with Ledger(folder.ledger, writable=True) as ledger:
            loaded = loaded if ledger.get("finished") else loaded.as_begun(ledger.get("fingerprint"))
    identity = identity_of(loaded.fingerprint, live.pace if live else None, remote_coordinator, workers)
    resumed = _unfinished(identity)
    folder = resumed.folder if resumed else _new_folder(loaded)
    site, begun, shown = ComposeSite(folder), loaded, loaded
    leaving: Collection[str] = ()
    if live:
        shown = LiveCommunity.start(site, loaded, live.pace, until_stopped=live.until_stopped).current
        with site.paused() as ledger:
            community = LiveCommunity(site, ledger)
            begun, leaving, configs = community.begun, community.left, community.publish()
    else:
        configs = split(loaded, folder.run, str(folder.ledger))
    registry = site.registry
    closed = hosting.why_closed(loaded) if live else NOT_LIVE
    entries = hosting.following(hosting.enrol(registry, begun, folder, closed), loaded, leaving)
    with registry.hold("edit"):
        outside = None
        if live:
            entries = hosting.certify(registry, entries, live, live.port or TLS_PORT)
            outside = hosting.listener_of(registry, "0.0.0.0", TLS_PORT)
            entries, configs = hosting.keep_keys(entries, configs)
        if live or not resumed:
            entries = _deal(configs, entries, remote_coordinator, leaving, workers)
        registry.write(entries)
        write_configuration(registry.folder, entries.accounts(), "0.0.0.0", paths.INSIDE_PORT, outside)
        for path in (paths.STATE, *paths.STATE.rglob("*")):
            os.chown(path, paths.USER_ID, paths.USER_ID)
    (registry.folder / paths.DONE_FILE).touch()
    if not (_DASHBOARD / "token").exists():
        hand_over(_DASHBOARD / "token", secrets.token_urlsafe(24))
    hand_over(_DASHBOARD / "folder", str(folder.path))
    pace = live.pace if live else None
    run = RunFile(format=1, identity=identity, run=folder.run, path=folder.path, loaded=loaded, pace=pace)
    hand_over(RUN_FILE, run.model_dump_json(exclude_defaults=True))
    print(f"{describe(shown)}\n{'Going on with' if resumed else 'Results:'} .{folder.path}")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("community")
    parser.add_argument("--remote-coordinator", action="store_true")
    parser.add_argument("--until-stopped", action="store_true")
    kinds = {
        "slots": int,
        "workers": int,
        "pace": float,
        "port": int,
        "certificate": Path,
        "key": Path,
        "ca": Path,
    }
    for flag in ("design", "algorithm", "policy", "hostname", *kinds):
        parser.add_argument(f"--{flag}", type=kinds.get(flag, str))
    given = parser.parse_args()
    loaded = load(
        given.community,
        design=given.design,
        algorithm=given.algorithm,
        policy=given.policy,
        slots=given.slots,
    )
    live = None
    if given.pace:
        tls = given.certificate, given.key, given.ca
        live = LiveOptions(given.pace, "0.0.0.0", given.port, given.hostname, *tls, given.until_stopped)
    set_up(loaded, live, given.remote_coordinator, given.workers)


if __name__ == "__main__":
    try:
        main()
    except PeerwattError as error:
        sys.exit(str(error))
