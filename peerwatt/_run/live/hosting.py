"""Sets up the guest registry and the broker of a live community."""

import contextlib
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import COMMUNITIES, markets_of, rejoined
from peerwatt._community.settings import participants
from peerwatt._results.folder import RunFolder
from peerwatt._run.live import history
from peerwatt._run.live.amending import LiveCommunity, as_run, start_markets
from peerwatt._run.live.guest_registry import NEEDS_MOSQUITTO, GuestRegistry, RegistryData
from peerwatt._run.live.options import LiveOptions
from peerwatt._run.live.pace import close_private_records, count_guests
from peerwatt._run.progress import ProgressListener
from peerwatt_broker.disk import write_atomically
from peerwatt_broker.saved_state import FolderState, SavedState
from peerwatt_broker.sealing.keys import admit, deal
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
    """Why this community can take no outside agent, whatever its broker."""
    community = loaded.community
    if community.design.uses("members.attached"):
        return None
    if loaded.below:
        first = loaded.below[0].loaded.community.name
        return f"a guest joins one of its communities, as with --run RUN/{COMMUNITIES}/{first}"
    hosts = ", ".join(design.name for design in DESIGNS.values() if design.uses("members.attached"))
    return f"outside agents trade in the designs {hosts}, and this community's is {community.market.design}"


def why_members_only(loaded: LoadedCommunity) -> str | None:
    """Why an outside agent needs an entry in the community file."""
    community = loaded.community
    if not community.design.takes_guests:
        return f"a guest has no manager, which design {community.market.design} gives each member"
    if community.market.fees != Market().fees or community.market.graph != Market().graph:
        return "guests trade with everyone and free of fees, which market.graph or market.fees rules out"
    return None


def following(entries: RegistryData, latest: LoadedCommunity, former: Iterable[str]) -> RegistryData:
    """With whom the community's latest file lets in."""
    names = {member.name for member in latest.community.members if member.attached}
    attached = [participant for participant in participants(latest) if participant.name in names]
    fields = {"attached": attached, "members_only": why_members_only(latest), "former": list(former)}
    return entries.model_copy(update=fields)


def enrol(
    registry: GuestRegistry, loaded: LoadedCommunity, folder: RunFolder, closed: str | None
) -> RegistryData:
    """The register of this run: with its guests, if it is being resumed. `loaded` is as the run began."""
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
    keyrings = dict(entries.keyrings)
    names = [config.known_as or config.name for config in configs]
    if sealed := [name for name, config in zip(names, configs, strict=True) if config.keyring]:
        keyrings = keyrings or deal(sealed)
        for name in sealed:
            keyrings[name] = keyrings.get(name) or admit(name, keyrings)
    keyed = [
        config.model_copy(update={"keyring": keyrings.get(name) if config.keyring else None})
        for name, config in zip(names, configs, strict=True)
    ]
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


class _LiveMarket:
    """One market of a live run: its guest registry, and the processes that it needs."""

    entries: RegistryData

    def __init__(self, community: LiveCommunity) -> None:
        self.site, self.registry, self.community = community.site, community.site.registry, community
        self.names: set[str] = set()
        """Of the processes that were started."""

    def configure(self, loaded: LoadedCommunity, closed: str | None) -> list[ProcessConfig]:
        entries = enrol(self.registry, self.community.begun, self.site.folder, closed)
        entries = following(entries, loaded, self.community.left)
        entries = entries.model_copy(update={"prefix": self.site.prefix})
        self.entries, configs = keep_keys(entries, self._publish())
        self.names = {config.name for config in configs}
        return configs

    def newcomers(self, ledger: Ledger) -> list[ProcessConfig]:
        if history.latest_version(ledger) == self._version and ledger.next_slot < self.community.renew_at:
            return []
        configs = self._publish()
        with self.registry.hold("edit"):
            entries, configs = keep_keys(self.registry.read(), configs)
            latest = self.community.timeline.versions[-1].loaded
            self.registry.write(following(entries, latest, self.community.left))
        new = [config for config in configs if config.name not in self.names]
        self.names |= {config.name for config in new}
        return new

    def close(self, loaded: LoadedCommunity) -> None:
        site = self.site
        names = {*(name.removeprefix(site.prefix) for name in self.names), *self.community.left}
        close_private_records(site.folder, {name: FolderState(site.state_of(name)) for name in sorted(names)})
        count_guests(loaded, site.folder)

    def as_run(self) -> LoadedCommunity:
        with Ledger(self.site.folder.ledger) as ledger:
            return as_run(history.latest_community(self.site, ledger), ledger)

    def _publish(self) -> list[ProcessConfig]:
        with self.site.paused() as ledger:
            self.community, self._version = LiveCommunity(self.site, ledger), history.latest_version(ledger)
            return self.community.publish()


class LiveRun:
    """A live run on this host. Its methods are listed in the order in which a run calls them."""

    _markets: list[_LiveMarket]
    _registry: GuestRegistry
    """Of the file that was run. It has the broker's files."""
    _ledgers: list[Ledger]

    def __init__(
        self, options: LiveOptions, loaded: LoadedCommunity, transport: str, *, own_broker: bool
    ) -> None:
        """Only checks: nothing is started or written."""
        if transport == "memory":
            raise InputError("--pace has no use with --transport memory, which runs on simulated time")
        if options.certificate and options.key:
            certificates.read(options.certificate, options.key, options.ca)
        self._options, self._loaded = options, [market.loaded for market in markets_of(loaded)]
        of_broker = None if find_mosquitto() else NEEDS_MOSQUITTO
        if not own_broker:
            of_broker = "guests need a Mosquitto that Peerwatt has started, not one given by --broker"
        self._reasons = [of_broker or why_closed(each) for each in self._loaded]
        self._closed = self._reasons[0] if all(self._reasons) else None
        if self._closed and options != LiveOptions(options.pace, until_stopped=options.until_stopped):
            raise InputError(f"--listen, --hostname and --certificate have no use here: {self._closed}")
        if self._closed and any(
            member.attached for each in self._loaded for member in each.community.members
        ):
            raise InputError(f"no member can be attached: {self._closed}")

    def apply_pace(self, folder: RunFolder) -> LoadedCommunity:
        """Returns the community as it runs at this pace."""
        options = self._options
        started = start_markets(folder, self._loaded[0], options.pace, until_stopped=options.until_stopped)
        self._markets, self._registry = list(map(_LiveMarket, started)), started[0].site.registry
        return started[0].current

    @contextlib.contextmanager
    def configure(self) -> Iterator[list[ProcessConfig]]:
        """The guest registry outlives the run only if it has had guests, whom `--resume` lets in again."""
        configs = []
        for market, loaded, closed in zip(self._markets, self._loaded, self._reasons, strict=True):
            configs += market.configure(loaded, closed)
        try:
            yield configs
        finally:
            if not any(each.registry.exists and each.registry.read().seq for each in self._markets):
                shutil.rmtree(self._registry.folder)
        for market, loaded in zip(self._markets, self._loaded, strict=True):
            market.close(loaded)

    def start_broker(self, private: Path, accounts: Sequence[Account], log: Path) -> LocalBroker:
        registry, options, first = self._registry, self._options, self._markets[0]
        first.entries = first.entries.model_copy(update={"standing": list(accounts)})
        if self._closed:
            return LocalBroker(private, accounts, log)
        port = options.port or (first.entries.outside.port if first.entries.outside else free_port())
        way_in = certify(registry, first.entries, options, port).outside
        everyone = [account for market in self._markets for account in market.entries.accounts()]
        broker = LocalBroker(
            registry.folder, everyone, log, outside=listener_of(registry, options.address, port)
        )
        for market in self._markets:
            market.entries = market.entries.model_copy(update={"outside": way_in, "inside_port": broker.port})
        return broker

    @contextlib.contextmanager
    def open(self, listener: ProgressListener) -> Iterator[None]:
        """Guests may be invited meanwhile. Ctrl-C ends it in good order, for that is how a live run ends."""
        for market in self._markets:
            market.registry.write(market.entries)
        entries = self._markets[0].entries
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._registry.hold("open"))
            self._ledgers = [stack.enter_context(Ledger(each.site.folder.ledger)) for each in self._markets]
            stack.enter_context(contextlib.suppress(KeyboardInterrupt))
            if entries.outside and not self._closed:
                where = f"{entries.outside.host}:{entries.outside.port}"
                whom = "an attached member" if entries.members_only else "one"
                run = f" --run {entries.results}/{COMMUNITIES}/COMMUNITY" if entries.closed else ""
                listener.say(f"Guests: {where}, over TLS. Admit {whom} with `peerwatt invite NAME{run}`.")
            else:
                listener.say(f"This run takes no guests: {self._closed}.")
            listener.say("Ctrl-C stops the market and writes the results.")
            yield

    def newcomers(self) -> list[ProcessConfig]:
        """Called all the while: those whom a change has added, and who must now be started."""
        pairs = zip(self._markets, self._ledgers, strict=True)
        return [config for market, ledger in pairs for config in market.newcomers(ledger)]

    def add_accounts(self, broker: LocalBroker, accounts: Sequence[Account]) -> None:
        with self._registry.hold("edit"):
            entries = self._registry.read()
            self._registry.write(entries.model_copy(update={"standing": [*entries.standing, *accounts]}))
            broker.set_accounts(self._registry.broker_accounts())

    @property
    def saved_states(self) -> dict[str, SavedState]:
        """Also of those who have left."""
        return {name: FolderState(folder) for name, folder in self._markets[0].site.states().items()}

    @property
    def as_run(self) -> LoadedCommunity:
        return rejoined([market.as_run() for market in self._markets])
