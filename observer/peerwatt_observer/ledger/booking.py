"""The rows that one closed window adds to the ledger."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from peerwatt_observer.ledger.rates import Rates

MemberStatus = Literal["cleared", "estimated", "silent", "mismatch", "missed"]


class Dispatch(NamedTuple):
    slot: int
    agent: str
    power_kw: float
    tariff: float
    status: MemberStatus


class Contract(NamedTuple):
    """One row for both ends. Fees and tariffs are per kWh, and go to the coordinator."""

    slot: int
    seller: str
    buyer: str
    power_kw: float
    price: float
    seller_fee: float = 0.0
    buyer_fee: float = 0.0
    seller_tariff: float = 0.0
    buyer_tariff: float = 0.0


class Transfer(NamedTuple):
    """Money has a payer and a payee, so bills cannot but sum to zero."""

    payer: str
    payee: str
    item: str
    amount: float


class Right(NamedTuple):
    """One member in a slot that was steered."""

    slot: int
    agent: str
    no_market_kw: float
    rent: float | None
    """The money that it got back. None if the coordinator keeps the rent."""
    capped: bool


@dataclass
class Booking:
    dispatch: list[Dispatch] = field(default_factory=list)
    contracts: list[Contract] = field(default_factory=list)
    transfers: list[Transfer] = field(default_factory=list)
    unsettled: set[int] = field(default_factory=set)
    """Slots of the window, counted from 0."""
    problems: dict[int, str] = field(default_factory=dict)
    """By slot of the run: limits that are broken, beside those of the grid check."""
    estimated: dict[str, str] = field(default_factory=dict)
    """Who had to guess its power in this window, and why."""
    figures: dict[str, list[float]] = field(default_factory=dict)
    """Public figures for each slot, such as `import_price`."""
    agent_figures: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    """The same for single agents, such as the parts of their prices."""
    rates: Rates = field(default_factory=dict)
    rights: list[Right] = field(default_factory=list)
    savings: dict[str, float] = field(default_factory=dict)
    """By member: what its supplier would have charged for its power with no market, less its bill."""
