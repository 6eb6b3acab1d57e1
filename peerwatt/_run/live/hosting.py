"""Sets up the guest registry and the broker of a live community."""

import contextlib
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._results.folder import RunFolder
from peerwatt._run.live.amending import LiveCommunity
from peerwatt._run.live.guest_registry import NEEDS_MOSQUITTO, GuestRegistry, RegistryData, registries_folder
from peerwatt._run.live.options import LiveOptions
from peerwatt._run.live.pace import check_pace, close_private_records, count_guests
from peerwatt._run.progress import ProgressListener
from peerwatt_broker.disk import write_atomically
from peerwatt_broker.saved_state import FolderState
from peerwatt_broker.server import certificates
from peerwatt_broker.server.accounts import Account
from peerwatt_broker.server.local import LocalBroker, free_port
from peerwatt_broker.server.mosquitto import TlsListener, find_mosquitto
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community.file import Market
from peerwatt_schemas.config.process import Connection, ProcessConfig
from peerwatt_schemas.designs import DESIGNS
from peerwatt_schemas.errors import InputError


def why_closed(loaded: LoadedCommunity) -> str | None:
    """Why this community can take no guests, whatever its broker."""
    community = loaded.community
    if not community.design.takes_guests:
        hosts = " or ".join(design.name for design in DESIGNS.values() if design.takes_guests)
        return f"guests trade in design {hosts}, and this community's is {community.market.design}"
    if community.market.fees != Market().fees or community.market.graph != Market().graph:
        return "guests trade with everyone and free of fees, which market.graph or market.fees rules out"
    return None


def enrol(
    registry: GuestRegistry, loaded: LoadedCommunity, folder: RunFolder, closed: str | None
) -> RegistryData:
    """The register of this run: with its guests, if it is being resumed."""
    registry.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    if registry.exists and (entries := registry.read()).run == folder.run:
        return entries.model_copy(update={"closed": closed, "results": str(folder.path)})
    return RegistryData(
        community=loaded.community.name,
        run=folder.run,
        results=str(folder.path),
        currency=loaded.community.currency,
        partners=[*(member.name for member in loaded.community.members), EXTERNAL_GRID],
        layout=loaded.grid.layout if loaded.grid else None,
        phases=loaded.community.grid.phases if loaded.community.grid else 1,
        closed=closed,
    )


def keep_keys(
    entries: RegistryData, configs: list[ProcessConfig]
) -> tuple[RegistryData, list[ProcessConfig]]:
    """A resumed run goes on with the keys that it began with, for its guests' keys follow from those."""
    keyrings = {config.name: config.keyring for config in configs if config.keyring} | entries.keyrings
    keyed = [config.model_copy(update={"keyring": keyrings.get(config.name)}) for config in configs]
    return entries.model_copy(update={"keyrings": keyrings}), keyed


def certify(registry: GuestRegistry, entries: RegistryData, options: LiveOptions, port: int) -> RegistryData:
    """Put the certificate in place. A generated one is kept, because the invitations trust no other."""
    before = entries.outside
    if options.certificate and options.key:
        certificate, key, authority = certificates.read(options.certificate, options.key, options.ca)
    elif before and before.host == options.hostname and before.ca_certificate:
        return entries.model_copy(update={"outside": before.model_copy(update={"port": port})})
    else:
        certificate, key, authority = certificates.generate(options.hostname)
    listener = listener_of(registry, options.address, port)
    write_atomically(listener.certificate, certificate)
    write_atomically(listener.key, key)
    outside = Connection(host=options.hostname, port=port, tls=True, ca_certificate=authority)
    return entries.model_copy(update={"outside": outside})


def listener_of(registry: GuestRegistry, address: str, port: int) -> TlsListener:
    return TlsListener(address, port, registry.folder / "certificate.pem", registry.folder / "key.pem")


class LiveRun:
    """A live community on this host. Its methods are listed in the order in which a run calls them."""

    community: LiveCommunity
    _folder: RunFolder
    _registry: GuestRegistry
    _entries: RegistryData

    def __init__(
        self, options: LiveOptions, loaded: LoadedCommunity, transport: str, *, own_broker: bool
    ) -> None:
        """Only checks: nothing is started or written."""
        if transport == "memory":
            raise InputError("--pace has no use with --transport memory, which runs on simulated time")
        check_pace(loaded)
        if options.certificate and options.key:
            certificates.read(options.certificate, options.key, options.ca)
        self._closed = why_closed(loaded) if find_mosquitto() else NEEDS_MOSQUITTO
        if not own_broker:
            self._closed = "guests need a Mosquitto that Peerwatt has started, not one given by --broker"
        if self._closed and options != LiveOptions(options.pace, until_stopped=options.until_stopped):
            raise InputError(f"--listen, --hostname and --certificate have no use here: {self._closed}")
        self._options, self._loaded = options, loaded

    def apply_pace(self, folder: RunFolder) -> LoadedCommunity:
        """Returns the community as it runs at this pace."""
        self._folder, self._registry = folder, GuestRegistry(registries_folder() / folder.run)
        options = self._options
        self.community = LiveCommunity(
            self._loaded, folder, options.pace, until_stopped=options.until_stopped
        )
        self._loaded = self.community.current
        return self._loaded

    @contextlib.contextmanager
    def configure(self) -> Iterator[list[ProcessConfig]]:
        """The guest registry outlives the run only if it has had guests, whom `--resume` lets in again."""
        entries = enrol(self._registry, self._loaded, self._folder, self._closed)
        self._entries, configs = keep_keys(entries, self.community.publish())
        try:
            yield configs
        finally:
            if not (self._registry.exists and self._registry.read().seq):
                shutil.rmtree(self._registry.folder)
        folder = self._folder
        close_private_records(
            folder, {each.name: FolderState(folder.state_of(each.name)) for each in configs}
        )
        count_guests(self._loaded, folder)

    def start_broker(self, private: Path, accounts: Sequence[Account], log: Path) -> LocalBroker:
        registry, options, entries = self._registry, self._options, self._entries
        if entries.closed:
            return LocalBroker(private, accounts, log)
        port = options.port or (entries.outside.port if entries.outside else free_port())
        entries = certify(registry, entries, options, port).model_copy(update={"standing": list(accounts)})
        outside = listener_of(registry, options.address, port)
        broker = LocalBroker(registry.folder, entries.accounts(), log, outside=outside)
        self._entries = entries.model_copy(update={"inside_port": broker.port})
        return broker

    @contextlib.contextmanager
    def open(self, listener: ProgressListener) -> Iterator[None]:
        """Guests may be invited meanwhile. Ctrl-C ends it in good order, for that is how a live run ends."""
        entries = self._entries
        self._registry.write(entries)
        with self._registry.hold("open"), contextlib.suppress(KeyboardInterrupt):
            if entries.outside and not entries.closed:
                where = f"{entries.outside.host}:{entries.outside.port}"
                listener.say(f"Guests: {where}, over TLS. Admit one with `peerwatt invite NAME`.")
            else:
                listener.say(f"This run takes no guests: {entries.closed}.")
            listener.say("Ctrl-C stops the market and writes the results.")
            yield

    def keep_up(self, ledger: Ledger) -> None:
        """Called all the while."""
        if ledger.next_slot >= self.community.renew_at:
            self.community.publish()
