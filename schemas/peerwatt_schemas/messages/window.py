"""The messages of a market window. Power is in kW and positive when fed in; prices are per kWh.

Each message states its sender's whole position and is sent again until it is answered, so a lost, late or
repeated one does no harm. A list holds one value for each slot of the window, unless `slots` names a subset.
"""

from collections.abc import Sequence, Sized
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import AwareDatetime, Field, model_validator

from peerwatt_schemas.base import (
    MAX_MEMBERS,
    MAX_WINDOW_SLOTS,
    Count,
    Name,
    PowerKw,
    Powers,
    Price,
    Prices,
    Record,
    Slots,
)
from peerwatt_schemas.messages.day_ahead import Reserve, ReserveCall

RELAXATION = 0.65
"""The share of a partner's estimate in ADMM's anchor. Plain ADMM has a half; more is faster, but needs the
two ends' penalties to be more alike."""

EstimateCause = Literal["missing", "impossible"]
"""What became of the reading that a guest's power should have come from."""

ByBus = Field(max_length=MAX_MEMBERS)
_R = TypeVar("_R", bound=Record)
LONG_REPEAT_SECONDS = 10


def same_length(*lists: Sized | None) -> None:
    """Refuse lists that should describe the same slots and do not."""
    if len({len(values) for values in lists if values is not None}) > 1:
        raise ValueError("the lists differ in length")


def _picked(record: _R, places: Sequence[int]) -> _R:
    """For a record whose lists, also those by partner, all describe the same slots."""

    def pick(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: pick(each) for key, each in value.items()}
        return [value[at] for at in places] if isinstance(value, list) else value

    return record.model_copy(update={name: pick(value) for name, value in record})


class BySlot(Record):
    """Each of its lists has one value for each slot, but for those that name slots."""

    _naming_slots: ClassVar[tuple[str, ...]] = ()

    def first_slots(self, count: int) -> Self:
        named = {
            key: [slot for slot in getattr(self, key) or () if slot < count] or None
            for key in self._naming_slots
        }
        return _picked(self.model_copy(update=dict.fromkeys(named)), range(count)).model_copy(update=named)


class Message(Record):
    """Anything that is published."""

    kind: ClassVar[str]


class Clock(Message):
    """Which window is being negotiated, and how far it has come."""

    kind = "clock"
    run: Name
    """Tells this run's retained messages from those of an earlier one."""
    phase: Literal["waiting", "open", "closing", "finished"]
    window: Count
    """Rises with each window. A restarted coordinator opens the same slots under a new number."""
    revision: Count
    """Rises when the window reopens, or when someone leaves or joins it."""
    first_slot: Annotated[int, Field(ge=0, le=10**8)]
    slots: Annotated[int, Field(ge=1, le=MAX_WINDOW_SLOTS)]
    start: AwareDatetime
    slot_minutes: Annotated[int, Field(ge=1, le=1440)]
    algorithm: Name
    reference_price: Annotated[Price, Field(gt=0)]
    """A typical price, from which a cold negotiation starts."""
    absent: list[Name] = Field(default_factory=list)
    """Who takes no part at this revision."""
    repeat_seconds: Annotated[float, Field(ge=1, le=LONG_REPEAT_SECONDS)] | None = None
    """How long to wait for an answer before saying the same again, if more than a second. A large market
    would otherwise be kept busy by its own repeats."""
    long_repeat_seconds: Annotated[float, Field(gt=LONG_REPEAT_SECONDS, le=100)] | None = None
    """The same, in a market so large that ten seconds are too few. It then stands in for `repeat_seconds`."""
    guests: list[Name] | None = None
    """The outside agents that have a place in this window. Everyone may trade with them."""
    missed: dict[Name, Count] | None = None
    """For whoever was left out of the last closed window: the first slot that it missed since it last took
    part. A position that it gave for that slot or a later one did not stand."""

    @property
    def seconds_to_repeat(self) -> float:
        return self.long_repeat_seconds or self.repeat_seconds or 1.0

    @property
    def booked_slots(self) -> int:
        """The first so many of `slots` go into the ledger."""
        return self.slots

    def slots_with(self, partner: str) -> int:
        """How many of `slots` are negotiated with this partner."""
        return self.slots


class Status(Message):
    """Whether a process is there. `offline` is its last will."""

    kind = "status"
    run: Name
    state: Literal["online", "offline", "done"]
    settled_slots: Count | None = None
    """From the coordinator: how many slots of the run have settled so far."""
    lacks_slot: Count | None = None
    """Asks the recorder to send the sender's outcomes again, from this slot on."""
    lacks_terms: bool | None = None
    """From an attached member: asks the recorder for its terms in the window that is open."""


class Estimate(Message):
    """What the sender would sell to the receiver (negative: buy), and at what price."""

    kind = "trade"
    window: Count
    seq: Count
    """Rises with each estimate to this partner in this window, also across a restart."""
    power_kw: Powers
    price: Prices
    ack: Count | None = None
    """The highest `seq` heard from the receiver. A sender that leaves it out is always sent every slot."""
    slots: Slots | None = None
    """The slots that changed since the receiver's `ack`. Left out: all of them."""
    agreed: Slots | None = None
    """Those of them in which the sender is content, and needs no new estimate in return."""
    posted: Annotated[list[tuple[Price, Price] | None], Field(max_length=MAX_WINDOW_SLOTS)] | None = None
    """From a manager, for each of those slots: the prices at which it sells and buys any power, or null."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        same_length(self.power_kw, self.price, self.slots, self.posted)
        return self

    def first_slots(self, count: int) -> Self:
        slots = range(len(self.price)) if self.slots is None else self.slots
        kept = _picked(
            self.model_copy(update={"agreed": None}), [at for at, slot in enumerate(slots) if slot < count]
        )
        return kept.model_copy(
            update={"agreed": [slot for slot in self.agreed or () if slot < count] or None}
        )


class Quote(Message):
    """The prices at which the external grid trades any power with the receiver in this window."""

    kind = "quote"
    window: Count
    import_price: Prices
    export_price: Prices
    moving: Slots = Field(default_factory=list)
    """The slots in which these prices do not hold. There the price is negotiated, as with any partner."""
    revision: Count | None = None
    """Below a wholesale market: these prices replace those of every quote with a lower number, or none."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        same_length(self.import_price, self.export_price)
        return self


class BusSum(Record):
    """The sum of an aggregator's customers at one bus, in each slot of their horizon."""

    power_kw: Powers
    reactive_kvar: Powers | None = None


class BusSignal(Record):
    """What an aggregator passes on to its customers at one bus."""

    adder: Prices
    """For each slot of their horizon."""
    min_kw: PowerKw | None = None
    """With `max_kw`: a cap on their sum in the first slot."""
    max_kw: PowerKw | None = None


class NoMarket(Record):
    """What the sender would do with its supplier alone, in the slots that the coordinator has steered."""

    slots: Slots
    power_kw: Powers
    firm_kw: Powers
    """The part of a draw that it cannot do without."""
    steady_kw: Powers | None = None
    """From a member whose devices plan, which then states every slot: its power if they spread its draw over
    the window, and did not chase prices."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        same_length(self.slots, self.power_kw, self.firm_kw, self.steady_kw)
        return self


class Report(Message):
    """A participant's net power, for the grid check."""

    kind = "report"
    window: Count
    revision: Count
    seq: Count
    signal: Count = 0
    """The `seq` of the last signal that this power answers."""
    power_kw: Powers
    reactive_kvar: Powers | None = None
    """Reactive power that does not depend on `power_kw`."""
    kvar_per_kw: Annotated[float, Field(ge=-100, le=100)] = 0.0
    """Reactive power that does."""
    buses: Annotated[dict[Count, BusSum], ByBus] | None = None
    """From an aggregator, by position in the grid's list of buses."""
    unsettled: Slots = Field(default_factory=list)
    """Slots in which some partner's estimate still differs from the sender's."""
    disputed: list[Name] = Field(default_factory=list)
    """Those partners, the one that differs most first."""
    patient: bool | None = None
    """That first partner answers, and has had too few rounds to be blamed."""
    idle: bool = True
    """The sender has nothing more to say to its partners."""
    final: bool = False
    """The sender has stopped, and has sent the recorder the position that goes with this power."""
    rounds: Annotated[list[Count], Field(max_length=MAX_WINDOW_SLOTS)] | None = None
    """In a final report: estimates sent to the busiest partner until each slot settled."""
    reserve: Reserve | None = None
    """In a day-ahead market, from a unit that holds some."""
    no_market: NoMarket | None = None
    """In a final report, where the rent is returned. The sender's right follows from it."""
    wants_horizon: bool | None = None
    """From a guest that follows the horizon: it has a use for the coming slots' prices."""
    provisional: Count | None = None
    """From an agent that links this market to another, while its report depends on that one. The window
    stays open, and the sender is told when all else has settled. The number changes with each such wish."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        reserve_kw = self.reserve.up_kw if self.reserve else None
        same_length(self.power_kw, self.reactive_kvar, self.rounds, reserve_kw)
        if self.no_market and max(self.no_market.slots, default=-1) >= len(self.power_kw):
            raise ValueError("no_market names a slot outside the window")
        return self


class Settled(Record):
    """The market would close as it stands."""

    report: Count | None = None
    """The receiver's `provisional`. Left out: no report is provisional, and the market has cleared."""
    congested: Slots = Field(default_factory=list)
    """The slots in which a full line sets the receiver's price."""


class Signal(Message):
    """How the coordinator steers one participant. Slots that it leaves out are not steered.

    The receiver adds tariff·P + weight/2·(P − target_kw)² to its hourly cost, and keeps P within the caps
    as far as its own bounds allow. Only the tariffs are billed.
    """

    kind = "signal"
    window: Count
    seq: Count
    slots: Slots
    tariff: Prices | None = None
    target_kw: Powers | None = None
    weight: (
        Annotated[list[Annotated[float, Field(ge=0, le=1e100)]], Field(max_length=MAX_WINDOW_SLOTS)] | None
    ) = None
    min_kw: Powers | None = None
    max_kw: Powers | None = None
    reserve: tuple[ReserveCall, ReserveCall] | None = None
    """Up and down, in a day-ahead market."""
    trade_tariffs: dict[Name, Prices] = Field(default_factory=dict)
    """Per kWh traded with the named partner, in either direction."""
    buses: Annotated[dict[Count, BusSignal], ByBus] | None = None
    """For an aggregator."""
    settled: Settled | None = None
    """Only for an agent that links this market to another."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        columns = (self.tariff, self.target_kw, self.weight, self.min_kw, self.max_kw)
        same_length(self.slots, *columns, *self.trade_tariffs.values())
        return self

    def first_slots(self, count: int) -> Self:
        return _picked(self, [at for at, slot in enumerate(self.slots) if slot < count])


class Trade(Record):
    """One end's side of what it trades with one partner."""

    power_kw: Powers
    price: Prices

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        same_length(self.power_kw, self.price)
        return self


class GridPrices(BySlot):
    """What the external grid charges for imports and pays for exports."""

    import_price: Prices
    export_price: Prices

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        same_length(self.import_price, self.export_price)
        return self


class Position(Message):
    """A participant's final report in a window. It cannot be bound to more than this."""

    kind = "position"
    window: Count
    revision: Count
    trades: dict[Name, Trade]
    grid_prices: GridPrices | None = None
    """From the external grid alone."""
    silent: list[Name] | None = None
    """From an aggregator: the customers for whose power a fallback stands in."""
    estimated: EstimateCause | None = None
    """From a guest that had to guess its power."""
