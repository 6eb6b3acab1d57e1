"""Sets up the office and the broker of a live community."""

import contextlib
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from peerwatt._live.office import NEEDS_MOSQUITTO, Office, Register, offices_folder
from peerwatt._live.options import LiveOptions
from peerwatt._live.pace import (
    GUEST_DESIGN,
    check_pace,
    close_diaries,
    count_guests,
    paced_configs,
    paced_study,
)
from peerwatt._run_folder import RunFolder
from peerwatt._study import Study
from peerwatt._watcher import Watcher
from peerwatt_broker import certificates
from peerwatt_broker.accounts import Account
from peerwatt_broker.local import LocalBroker, free_port
from peerwatt_broker.mosquitto import TlsListener, find_mosquitto
from peerwatt_broker.storage import FolderStorage, write_atomically
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community import Market
from peerwatt_schemas.config import Connection, ProcessConfig
from peerwatt_schemas.errors import InputError


def why_closed(study: Study) -> str | None:
    """Why this community can take no guests, whatever its broker."""
    community = study.community
    if community.market.design != GUEST_DESIGN:
        return f"guests trade in design {GUEST_DESIGN}, and this community's is {community.market.design}"
    if community.market.fees != Market().fees or community.market.graph != Market().graph:
        return "guests trade with everyone and free of fees, which market.graph or market.fees rules out"
    return None


def enrol(office: Office, study: Study, folder: RunFolder, closed: str | None) -> Register:
    """The register of this run: with its guests, if it is being resumed."""
    office.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    if office.exists and (register := office.read()).run == folder.run:
        return register.model_copy(update={"closed": closed, "results": str(folder.path)})
    return Register(
        community=study.community.name,
        run=folder.run,
        results=str(folder.path),
        currency=study.community.currency,
        partners=[*(member.name for member in study.community.members), EXTERNAL_GRID],
        layout=study.grid.layout if study.grid else None,
        closed=closed,
    )


def keep_keys(register: Register, configs: list[ProcessConfig]) -> tuple[Register, list[ProcessConfig]]:
    """A resumed run goes on with the keys that it began with, for its guests' keys follow from those."""
    keyrings = {config.name: config.keyring for config in configs if config.keyring} | register.keyrings
    keyed = [config.model_copy(update={"keyring": keyrings.get(config.name)}) for config in configs]
    return register.model_copy(update={"keyrings": keyrings}), keyed


def certify(office: Office, register: Register, options: LiveOptions, port: int) -> Register:
    """Put the certificate in place. A generated one is kept, because the invitations trust no other."""
    before = register.outside
    if options.certificate and options.key:
        certificate, key, authority = certificates.read(options.certificate, options.key, options.ca)
    elif before and before.host == options.hostname and before.ca_certificate:
        return register.model_copy(update={"outside": before.model_copy(update={"port": port})})
    else:
        certificate, key, authority = certificates.generate(options.hostname)
    listener = listener_of(office, options.address, port)
    write_atomically(listener.certificate, certificate)
    write_atomically(listener.key, key)
    outside = Connection(host=options.hostname, port=port, tls=True, ca_certificate=authority)
    return register.model_copy(update={"outside": outside})


def listener_of(office: Office, address: str, port: int) -> TlsListener:
    return TlsListener(address, port, office.folder / "certificate.pem", office.folder / "key.pem")


class Host:
    """A live community on this host. Its methods are listed in the order in which a run calls them."""

    _folder: RunFolder
    _office: Office
    _register: Register

    def __init__(self, options: LiveOptions, study: Study, transport: str, *, own_broker: bool) -> None:
        """Only checks: nothing is started or written."""
        if transport == "memory":
            raise InputError("--pace has no use with --transport memory, which runs on simulated time")
        check_pace(study)
        if options.certificate and options.key:
            certificates.read(options.certificate, options.key, options.ca)
        self._closed = why_closed(study) if find_mosquitto() else NEEDS_MOSQUITTO
        if not own_broker:
            self._closed = "guests need a Mosquitto that Peerwatt has started, not one given by --broker"
        if self._closed and options != LiveOptions(options.pace):
            raise InputError(f"--listen, --hostname and --certificate have no use here: {self._closed}")
        self._options, self._study = options, study

    def adopt(self, folder: RunFolder) -> Study:
        """Returns the community as it runs at this pace."""
        self._folder, self._office = folder, Office(offices_folder() / folder.run)
        self._study = paced_study(self._study, self._options.pace, folder)
        return self._study

    @contextlib.contextmanager
    def housing(self, configs: list[ProcessConfig]) -> Iterator[list[ProcessConfig]]:
        """The office outlives the run only if it has had guests, whom `--resume` lets in again."""
        register = enrol(self._office, self._study, self._folder, self._closed)
        self._register, configs = keep_keys(register, configs)
        try:
            yield paced_configs(configs, self._study, self._options.pace)
        finally:
            if not (self._office.exists and self._office.read().seq):
                shutil.rmtree(self._office.folder)
        folder = self._folder
        close_diaries(folder, {each.name: FolderStorage(folder.state_of(each.name)) for each in configs})
        count_guests(self._study, folder)

    def start_broker(self, private: Path, accounts: Sequence[Account], log: Path) -> LocalBroker:
        office, options, register = self._office, self._options, self._register
        if register.closed:
            return LocalBroker(private, accounts, log)
        port = options.port or (register.outside.port if register.outside else free_port())
        register = certify(office, register, options, port).model_copy(update={"standing": list(accounts)})
        outside = listener_of(office, options.address, port)
        broker = LocalBroker(office.folder, register.accounts(), log, outside=outside)
        self._register = register.model_copy(update={"inside_port": broker.port})
        return broker

    @contextlib.contextmanager
    def open(self, watcher: Watcher) -> Iterator[None]:
        """Guests may be invited meanwhile. Ctrl-C ends it in good order, for that is how a live run ends."""
        register = self._register
        self._office.write(register)
        with self._office.hold("open"), contextlib.suppress(KeyboardInterrupt):
            if register.outside and not register.closed:
                where = f"{register.outside.host}:{register.outside.port}"
                watcher.say(f"Guests: {where}, over TLS. Admit one with `peerwatt invite NAME`.")
            watcher.say("Ctrl-C stops the market and writes the results.")
            yield
