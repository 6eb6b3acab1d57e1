"""The broker's folder of a live community: its accounts, its certificate and its guests.

It holds passwords, so it lies in the user's state folder and never among the results.
"""

import contextlib
import fcntl
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from peerwatt._community.markets import COMMUNITIES, UPSTREAM
from peerwatt_broker.disk import write_atomically
from peerwatt_broker.server.accounts import Account
from peerwatt_schemas.base import Name, Record, spelled
from peerwatt_schemas.community.grid import GridLayout
from peerwatt_schemas.config.keyring import Keyring
from peerwatt_schemas.config.process import Connection, ParticipantInfo
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages.admission import OPERATOR
from peerwatt_schemas.roles import ROLES
from peerwatt_schemas.topics import Topics

NEEDS_MOSQUITTO = (
    "guests need Mosquitto, and the embedded broker takes none; install Mosquitto and start again"
)
_DEVICES = 8


def _password() -> str:
    return secrets.token_urlsafe(24)


class GuestEntry(Record):
    participant: Annotated[ParticipantInfo, spelled("seat")]
    member: bool = False
    """It is in the community file, and so not on the guest list."""
    password: str = Field(default_factory=_password, repr=False)
    devices_password: str = Field(default_factory=_password, repr=False)

    def home_root(self, community: str) -> str:
        """Outside the community's topics, so that the recorder does not see a home's readings."""
        return f"peerwatt/home/{community}/{self.participant.name}/"

    def accounts(self, community: str, prefix: str = "") -> list[Account]:
        """To trade; for the agent at the home's topics; and for the home's devices, which need one each."""
        name, kind, topics = self.participant.name, ROLES["prosumer"], Topics(community)
        # Its own status is the echo that proves access. Any version's clock tells it of a mismatch.
        reads = [*kind.read_filters(topics, name), topics.of("status", name), f"peerwatt/+/{community}/clock"]
        home = [self.home_root(community) + "#"]
        login = prefix + name
        devices = [f"{login}.devices", *(f"{login}.devices.{number}" for number in range(2, _DEVICES + 1))]
        return [
            Account(login, reads, kind.write_filters(topics, name), self.password),
            Account(f"{login}.agent", home, home, self.password),
            *(Account(each, home, home, self.devices_password) for each in devices),
        ]


class RegistryData(Record):
    """What `invite` and `revoke` work from."""

    format: Literal[1] = 1
    community: Name
    run: Name
    results: str
    currency: str
    partners: list[Name]
    layout: GridLayout | None
    phases: int = 1
    prefix: str = ""
    """Before the names of its accounts, where several markets share the broker."""
    former: list[Name] = Field(default_factory=list)
    """Members that have left. They keep their names in the bills."""
    closed: str | None = None
    """Why this community takes no guests."""
    members_only: str | None = None
    """Why it takes none but the attached members of its file."""
    attached: list[ParticipantInfo] = Field(default_factory=list)
    standing: list[Account] = Field(default_factory=list)
    inside_port: int = 0
    outside: Connection | None = None
    operator_password: str = Field(default_factory=_password, repr=False)
    seq: int = 0
    guests: list[GuestEntry] = Field(default_factory=list)
    keyrings: dict[str, Keyring] = Field(default_factory=dict)
    """Of a sealed community: everyone who was ever admitted, for a newcomer's keys follow from theirs."""

    @property
    def listed(self) -> list[ParticipantInfo]:
        """The guest list."""
        return [guest.participant for guest in self.guests if not guest.member]

    def accounts(self) -> list[Account]:
        topics = Topics(self.community)
        name = self.prefix + OPERATOR
        operator = Account(name, [topics.of("admission")], [topics.of("guests")], self.operator_password)
        guests = [account for guest in self.guests for account in guest.accounts(self.community, self.prefix)]
        return [*self.standing, operator, *guests]


def registries_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "peerwatt").absolute()


class GuestRegistry:
    def __init__(self, folder: Path, broker: "GuestRegistry | None" = None) -> None:
        """`broker` is the registry of the file that was run, if this is another market's."""
        self.folder, self.broker = folder, broker or self
        self._entries = folder / "register.json"

    @classmethod
    def find(cls, results: Path | None) -> "GuestRegistry":
        """Of the community that is running on this host."""
        registries = [cls(path.parent) for path in sorted(registries_folder().glob("*/register.json"))]
        registries = [registry for registry in registries if registry.is_open]
        if results is not None:
            registries += [other for registry in registries for other in registry.others]
        running = {registry.read().results: registry for registry in registries}
        if results is not None:
            running = {
                path: each for path, each in running.items() if Path(path).resolve() == results.resolve()
            }
        if len(running) > 1:
            raise InputError(f"several communities are running; choose with --run: {', '.join(running)}")
        if not running:
            from peerwatt_broker.server.mosquitto import find_mosquitto

            raise InputError(
                f"no live community is running {f'in {results}' if results else 'here'}; "
                + ("start one with `peerwatt run --pace 1`" if find_mosquitto() else NEEDS_MOSQUITTO)
                + ". For one in containers, use `docker compose exec broker peerwatt ...`"
            )
        return running.popitem()[1]

    @property
    def exists(self) -> bool:
        return self._entries.exists()

    @property
    def is_open(self) -> bool:
        with (self.broker.folder / "open.lock").open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
            return False

    @property
    def others(self) -> list["GuestRegistry"]:
        """Of the other markets on its broker."""
        patterns = (f"{UPSTREAM}/register.json", f"{COMMUNITIES}/*/register.json")
        found = sorted(path for pattern in patterns for path in self.folder.glob(pattern))
        return [GuestRegistry(path.parent, self) for path in found]

    def broker_accounts(self) -> list[Account]:
        """Of every market on the broker."""
        return [account for each in (self.broker, *self.broker.others) for account in each.read().accounts()]

    def read(self) -> RegistryData:
        return RegistryData.model_validate_json(self._entries.read_bytes())

    def write(self, entries: RegistryData) -> None:
        write_atomically(self._entries, entries.model_dump_json())

    @contextlib.contextmanager
    def hold(self, purpose: Literal["open", "edit"]) -> Iterator[None]:
        """`open` is held while the broker runs. The system lets go of it however the holder ends."""
        with (self.broker.folder / f"{purpose}.lock").open("a") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield
