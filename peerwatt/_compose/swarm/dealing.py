"""Deals a run out to the services of a stack: each gets the files that it needs, and no others."""

import dataclasses
import secrets
import tempfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import Field

from peerwatt import _compose as paths
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import markets_of
from peerwatt._compose import swarm
from peerwatt._compose.run_file import RunFile
from peerwatt._compose.services import NOT_LIVE, config_file, housed
from peerwatt._compose.swarm import broker
from peerwatt._compose.swarm.collecting import Hub, Source
from peerwatt._compose.swarm.hand_over import Link, topic
from peerwatt._compose.swarm.placement import Place
from peerwatt._compose.swarm.secret_files import Files
from peerwatt._results.folder import RunFolder
from peerwatt._results.private_records import as_shared
from peerwatt._run.live import hosting
from peerwatt._run.live.amending import LiveCommunity
from peerwatt._run.live.guest_registry import GuestRegistry, RegistryData
from peerwatt._run.live.options import TLS_PORT, LiveOptions
from peerwatt._run.live.site import AMENDMENTS, Site
from peerwatt._run.split import split
from peerwatt_broker.server import certificates
from peerwatt_broker.server.accounts import Account, account_for
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import Record
from peerwatt_schemas.config.process import Connection, ProcessConfig
from peerwatt_schemas.roles import ROLES

_COLLECTOR = "the.results"
"""An account. Like those of the services, it has a dot, which no member's name has."""


class Dealt(Record):
    """What the stack must be given again for as long as its run lasts."""

    format: Literal[1] = 1
    identity: str
    folder: str
    """Its name in `results`."""
    entries: RegistryData
    authority: str
    pem_files: dict[str, str] = Field(repr=False)


class Deal(NamedTuple):
    kept: Dealt
    files: dict[str, Files]
    """By service."""


class _Site(Site):
    """A live run's amendments go into secrets too."""

    def __init__(self, folder: RunFolder, private: Path, local: Sequence[str]) -> None:
        super().__init__(folder)
        self.private, self._local = private, local
        self.amendments: dict[str, bytes] = {}

    def amendments_of(self, name: str) -> str | None:
        return f"/tmp/{AMENDMENTS}" if name in self._local else None

    def amend(self, name: str, text: str) -> None:
        self.amendments[name] = text.encode()


def _paced(
    site: _Site, loaded: LoadedCommunity, live: LiveOptions, begun: Path | None, ledger_path: Path
) -> list[ProcessConfig]:
    community = LiveCommunity.start(site, loaded, live.pace, until_stopped=live.until_stopped)
    if begun:
        with Ledger(begun) as ledger:
            community = LiveCommunity(site, ledger)
    # The recorder is to be told where its ledger will lie, and not where the draft does.
    site.folder = RunFolder(ledger_path.parent, site.folder.run)
    return community.publish()


def _accounts(
    community: str, configs: Sequence[ProcessConfig], services: Sequence[str], before: Sequence[Account]
) -> dict[str, Account]:
    accounts = [
        *map(account_for, configs),
        Account(_COLLECTOR, [topic(community, "answer", "+")], [topic(community, "ask", "+")]),
        *(
            Account(f"{each}.records", [topic(community, "ask", each)], [topic(community, "answer", each)])
            for each in services
        ),
    ]
    passwords = {account.name: account.password for account in before}
    return {
        each.name: dataclasses.replace(each, password=passwords.get(each.name, each.password))
        for each in accounts
    }


def _sources(
    loaded: LoadedCommunity, folder: RunFolder, configs: Mapping[str, ProcessConfig], places: dict[str, Place]
) -> dict[str, Source]:
    markets = {market.name: market for market in markets_of(loaded)}
    withholding = {
        market.prefix + member.name
        for market in markets.values()
        for member in market.loaded.community.members
        if not member.share_figures
    }
    return {
        config.name: Source(
            service=service,
            ledger=folder.of(markets[config.community]).ledger,
            known_as=config.known_as or config.name,
            gives="position" in ROLES[config.role].writes and config.name not in withholding,
            records=config.role == "recorder",
        )
        for service, place in places.items()
        for config in map(configs.__getitem__, place.processes)
    }


def _credentials(
    loaded: LoadedCommunity, folder: RunFolder, live: LiveOptions | None, before: Dealt | None, scratch: Path
) -> tuple[RegistryData, str, dict[str, str]]:
    """The broker's register, the authority that the services trust, and the broker's PEM files."""
    registry = GuestRegistry(scratch)
    if before:
        entries, authority, pem_files = before.entries, before.authority, dict(before.pem_files)
    else:
        entries = hosting.enrol(registry, loaded, folder, hosting.why_closed(loaded) if live else NOT_LIVE)
        entries = hosting.following(entries, loaded, ())
        certificate, key, authority = certificates.generate(paths.BROKER)
        pem_files = {broker.CERTIFICATE: certificate, broker.KEY: key}
    if live:
        entries = hosting.certify(registry, entries, live, live.port or TLS_PORT)
        pem_files |= {path.name: path.read_text("utf-8") for path in scratch.glob("*.pem")}
    return entries, authority, pem_files


def deal(
    loaded: LoadedCommunity,
    places: dict[str, Place],
    live: LiveOptions | None,
    identity: str,
    before: Dealt | None,
    results: Path,
) -> Deal:
    """With `before`, for the run that was dealt then, whose folder lies in `results`."""
    community = loaded.community.name
    run = before.entries.run if before else secrets.token_hex(8)
    name = before.folder if before else _free_name(community, results)
    folder = RunFolder(paths.RESULTS / name, run)
    with tempfile.TemporaryDirectory(prefix="peerwatt-") as scratch:
        draft = RunFolder.create(loaded, Path(scratch, "run"), run)
        site = _Site(draft, Path(scratch, "private"), [n for each in places.values() for n in each.processes])
        if live:
            configs = _paced(site, loaded, live, results / name if before else None, folder.ledger)
        else:
            configs = split(loaded, run, str(folder.ledger))
        empty = {
            str(path.relative_to(draft.path)): path.read_bytes() for path in draft.path.rglob("*.sqlite")
        }
        entries, authority, pem_files = _credentials(loaded, folder, live, before, Path(scratch))
    if live:
        entries, configs = hosting.keep_keys(entries, configs)
    accounts = _accounts(community, configs, list(places), entries.standing)
    entries = entries.model_copy(update={"standing": [*accounts.values()], "inside_port": paths.INSIDE_PORT})
    inside = Connection(host=paths.BROKER, port=swarm.PORT, tls=True, ca_certificate=authority)

    def login(account: str, where: Connection = inside) -> Connection:
        return where.model_copy(update={"username": account, "password": accounts[account].password})

    by_name = {config.name: config for config in configs}
    sources = _sources(loaded, folder, by_name, places)
    hub = Hub(community=community, run=run, broker=login(_COLLECTOR), sources=sources)
    pace = live.pace if live else None
    shared = RunFile(format=1, identity="", run=run, path=folder.path, loaded=as_shared(loaded), pace=pace)
    files = {
        swarm.SETUP: empty,
        swarm.RESULTS: {paths.RUN_FILE: _json(shared), swarm.HUB_FILE: _json(hub)},
        paths.BROKER: {broker.ACCOUNTS: entries.model_dump_json().encode()}
        | {name: text.encode() for name, text in pem_files.items()},
    }
    for service, place in places.items():
        own = [housed(by_name[each], login(each), paths.STATE, service) for each in place.processes]
        willing = [each for each in place.processes if sources[each].gives]
        link = Link(
            community=community, run=run, service=service, broker=login(f"{service}.records"), willing=willing
        )
        files[service] = {paths.CONFIG_FILE: config_file(own).encode(), swarm.LINK_FILE: _json(link)}
        if live:
            files[service][AMENDMENTS] = site.amendments[place.processes[0]]
    for remote in by_name.keys() - sources.keys():
        assert entries.outside is not None
        config = housed(by_name[remote], login(remote, entries.outside), paths.REMOTE_STATE, remote)
        files[paths.BROKER][paths.COORDINATOR_FILE] = config_file([config]).encode()
    kept = Dealt(identity=identity, folder=name, entries=entries, authority=authority, pem_files=pem_files)
    return Deal(kept, files)


def _json(record: Record) -> bytes:
    return record.model_dump_json(exclude_defaults=True).encode()


def _free_name(community: str, results: Path) -> str:
    name = stem = f"{community}-{datetime.now():%Y%m%d-%H%M%S}"
    count = 1
    while (results / name).exists():
        count += 1
        name = f"{stem}-{count}"
    return name
