"""What one process is given: its identity, its broker account, and its own part of the community."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from peerwatt_schemas.base import Name, Record, spelled
from peerwatt_schemas.community.file import Calendar, ExternalGrid
from peerwatt_schemas.community.grid import GridLayout, GridModel, GridRules, LayoutLimits, Phase
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.community.trading import ByDirection
from peerwatt_schemas.community.transactive import RetailTerms
from peerwatt_schemas.config.caps import Cap
from peerwatt_schemas.config.keyring import Keyring
from peerwatt_schemas.config.supplier import OwnSupplier
from peerwatt_schemas.designs import Opening


class Connection(Record):
    """How to reach the broker."""

    host: str
    port: int
    username: str | None = None
    password: str | None = Field(default=None, repr=False)
    tls: bool = False
    ca_certificate: str | None = Field(default=None, repr=False)
    """PEM. With `tls`, the only authority to trust; left out, the system's are trusted."""


class ProcessConfig(Record):
    """One process. `settings` is checked by its role."""

    format: Literal[1] = 1
    community: Name
    run: Name
    name: Name
    role: str
    keyring: Keyring | None = None
    """Given if the community is sealed."""
    settings: dict[str, Any]
    broker: Connection | None = None
    folder: str | None = None
    """Where it keeps what must outlive it."""
    known_as: Name | None = None
    """Its name in its own market, where a run has several markets and `name` tells their processes apart."""
    upstream: "ProcessConfig | None" = None
    """The external grid's place in the market above."""
    amendments: str | None = None
    """In a live run: the file in which the host may put other settings for later slots."""
    first_slot: int = 0
    """Of a member that joined a running market."""
    shares_cores: bool = False
    """Its host has more participants than cores, so its partners wait for the CPU that it takes."""


class Terms(Record):
    """A trader's own view of trading with one partner, per kWh."""

    can_sell: bool = True
    can_buy: bool = True
    sell_cost: float = 0.0
    """Private preference. Never billed."""
    buy_cost: float = 0.0
    sell_fee: float = 0.0
    """Grid fee. Billed."""
    buy_fee: float = 0.0
    standby_for: Name | None = None
    """This route is open only while the named participant is absent."""


class ProsumerSettings(Record):
    member: Member
    partners: dict[Name, Terms]
    slot_minutes: int
    calendar: Calendar | None = None
    """For a member that plans ahead: its cars come and go by the local clock."""
    supplier: OwnSupplier | None = None
    opening: Opening = "plain"
    attached: list[Name] = Field(default_factory=list)
    """Those partners who run in their own homes, and open as they please."""
    takes_prices_of: Name | None = None
    """Its manager, if that posts prices."""
    seed: int | None = None
    """In a simulation, the secret of its opening comes from this and not from its host."""

    @model_validator(mode="after")
    def _can_plan(self) -> Self:
        if self.member.plans_ahead and self.calendar is None:
            raise ValueError("expected a calendar, for a member with cars or a battery under market control")
        return self


class AttachedSettings(Record):
    """What the community file says of a member that runs in its own home."""

    partners: dict[Name, Terms]
    connection_kw: Annotated[float, Field(gt=0)]
    supplier: OwnSupplier | None = None


class ExternalGridSettings(Record):
    supplier: Annotated[ExternalGrid, spelled("tariff")]
    partners: dict[Name, Terms]
    own_suppliers: dict[Name, ExternalGrid] = Field(default_factory=dict)
    """It stands for these members' own suppliers too."""
    attached: list[Name] = Field(default_factory=list)
    """As guests do, these may open in secret whatever the members do."""
    quotes: bool = False
    """The members open in secret, and need to be told its prices."""


class ManagerSettings(Record):
    partners: dict[Name, Terms]
    price_takers: list[Name] | None = None
    """The members to whom it posts its prices."""


class ParticipantInfo(Record):
    """All that the coordinator knows of a participant."""

    name: Name
    bus: int | None = None
    """Position in the grid's list of buses."""
    connection_kw: float | None = None
    registered_feed_in_kw: float | None = None
    phase: Phase | None = None
    """None: its power is spread evenly over the three."""


class CoordinatorSettings(Record):
    calendar: Calendar
    algorithm: str
    window_slots: int
    deadline_seconds: float
    silence_seconds: float
    reference_price: float
    participants: Annotated[list[ParticipantInfo], spelled("seats")]
    grid: GridModel | None = None
    rules: GridRules = GridRules()
    pace: float | None = None
    """Market time for each unit of wall time. None: a window opens as soon as the last has closed."""
    horizon_slots: int | None = None
    """Slots that each window negotiates, of which it books `window_slots`."""
    attached: list[Name] = Field(default_factory=list)
    """The participants that run in their own homes."""
    horizon_on_request: bool = False
    """It looks ahead only while a guest asks for that."""
    until_stopped: bool = False
    """It goes on past the end of the calendar."""
    caps: list[Cap] = Field(default_factory=list)
    joined: list[Name] = Field(default_factory=list)
    """The participants that no invitation names, for they came later."""
    left: list[Name] = Field(default_factory=list)
    """Those that the invitations still name."""
    gateways: list[Name] = Field(default_factory=list)
    """The participants that have a place in another market too."""
    processes: int = 0
    """Of all the markets that share the broker, if there are several."""


class Fee(Record):
    """What each end of a trade pays the coordinator, per kWh."""

    seller: Name
    buyer: Name
    seller_fee: float = 0.0
    buyer_fee: float = 0.0


class RunInfo(Record):
    """The public facts of a run, kept in its ledger."""

    name: Name
    calendar: Calendar
    currency: str
    design: str
    algorithm: str
    rules: GridRules | None = None
    layout: GridLayout | None = None
    limits: LayoutLimits | None = None
    participants: Annotated[list[ParticipantInfo], spelled("seats")]
    opening: Opening = "plain"
    display_names: dict[Name, str] = Field(default_factory=dict)


class RecorderSettings(Record):
    about: RunInfo
    ledger: str
    """Path of `run.sqlite`."""
    keep_trace_hours: float | None = None
    roles: dict[Name, str] = Field(default_factory=dict)
    """Of every process. The audit takes its viewpoints from these."""
    supplier: Annotated[ExternalGrid, spelled("tariff")]
    fees: list[Fee] = Field(default_factory=list)
    own_suppliers: dict[Name, ExternalGrid] = Field(default_factory=dict)
    sharing_fees: dict[Name, ByDirection] = Field(default_factory=dict)
    """The mean of each party's fees on trades inside the community."""
    retail: RetailTerms | None = None
    attached: dict[Name, AttachedSettings] = Field(default_factory=dict)
    planned_slots: int = 1
    """The most that a window negotiates, and so how many of its supplier's prices such a member needs."""
    pace: float | None = None
    patience_seconds: float = 30.0
    """How long a verdict waits for a missing position."""
    caps: list[Cap] = Field(default_factory=list)
    keep_trace_bytes: int | None = None
    stall_seconds: float = 86_400.0
    """A market that books nothing for this long has stalled."""
    real_time: bool = False
    """Nothing is booked before the calendar's start."""
