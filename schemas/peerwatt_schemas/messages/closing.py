"""The messages that close a window: the coordinator's verdict, and the recorder's answers to it."""

from typing import Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from peerwatt_schemas.base import Count, Name, Powers, Prices, Record, Slots
from peerwatt_schemas.messages.day_ahead import Auction
from peerwatt_schemas.messages.window import BySlot, Message, Trade, same_length


class MemberResult(BySlot):
    """The power of one member that the grid was checked with, and the tariffs on it."""

    _naming_slots = ("capped",)

    present: bool
    """False: the member was silent, and `power_kw` is the fallback."""
    power_kw: Powers
    tariff: Prices | None = None
    trade_tariffs: dict[Name, Prices] = Field(default_factory=dict)
    no_market_kw: Powers | None = None
    """What it would have fed in with no market, once curtailed. Left out: the same as `power_kw`."""
    right_kw: Powers | None = None
    """If the rent is returned: the power on which it gets its tariff back."""
    capped: Slots | None = None
    """Slots in which a cap held its feed-in down."""


class PhaseState(Record):
    """A three-phase power flow. Each triple is of the phases a, b and c."""

    min_voltage_pu: tuple[float, float, float]
    max_voltage_pu: tuple[float, float, float]
    max_loading_percent: tuple[float, float, float]
    unbalance_percent: float
    """The highest at any bus."""
    member_voltage_pu: dict[Count, tuple[float, float, float]]
    """At each bus with a member, by position in the layout."""


class GridState(Record):
    """A power flow, in the order of the grid's layout. None: not supplied, or not rated."""

    voltage_pu: list[float | None]
    """With three phases: of the phase that is nearest to a limit, as is the loading."""
    loading_percent: list[float | None]
    phases: PhaseState | None = None
    cross_check_pu: float | None = None
    """The largest difference from pandapower's voltages, if it solved this slot too."""


class GridCheck(Record):
    """The power flow of one slot. Figures are None when it diverged."""

    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None
    max_loading_percent: float | None = None
    losses_kw: float | None = None
    idle_losses_kw: float | None = None
    """Where losses are billed: those with no member connected."""
    no_market_losses_kw: float | None = None
    """Where losses are billed: those of the members' powers with no market, if these differ."""
    problem: str | None = None
    """Why the slot is not safe."""
    note: str | None = None
    """What the policy had to do that an operator should know."""
    state: GridState | None = None
    unsteered: GridState | None = None
    """The grid as the market left it before the policy acted, if it did."""


class Verdict(Message):
    """The coordinator's decision that a window is closed. Once sent, it never changes."""

    kind = "verdict"
    window: Count
    revision: Count
    first_slot: Count
    times: list[AwareDatetime]
    members: dict[Name, MemberResult]
    absent: list[Name]
    unsettled: Slots
    rounds: list[Count]
    grid: list[GridCheck] | None = None
    steered: Slots | None = None
    """In a market of traders: the slots in which the coordinator set a tariff or a cap."""
    auction: Auction | None = None
    """The prices of a day-ahead market."""
    excluded: dict[Name, str] | None = None
    """Those of the absent who were put out for misbehaving, with the cause."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        slots = len(self.times)
        for member_result in self.members.values():
            same_length(
                self.rounds,
                member_result.power_kw,
                member_result.tariff,
                member_result.no_market_kw,
                member_result.right_kw,
                *member_result.trade_tariffs.values(),
            )
        checks = slots if self.grid is None else len(self.grid)
        if not max([0, *self.unsettled, *(self.steered or ())]) < slots == len(self.rounds) == checks:
            raise ValueError("the lists do not fit the window's slots")
        return self


class Outcome(Message):
    """What the ledger holds for one participant in a closed window."""

    kind = "outcome"
    window: Count
    first_slot: Count
    status: Literal["cleared", "silent", "mismatch"]
    """`silent`: it took no part. `mismatch`: its position was missing or disagreed with its report."""
    power_kw: Powers
    contracts: dict[Name, Trade]


class Receipt(Message):
    """The recorder's word that every slot before `next_slot` is safely in the ledger."""

    kind = "receipt"
    run: Name
    window: Count
    next_slot: Count
