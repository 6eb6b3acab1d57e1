"""What a guest is told of its money. It has a topic of its own, which a released agent never reads."""

from typing import Annotated, Self

from pydantic import AwareDatetime, Field, model_validator

from peerwatt_schemas.base import MAX_WINDOW_SLOTS, Count, Name, Prices
from peerwatt_schemas.community.file import TimeZone
from peerwatt_schemas.messages.window import Message, same_length

Amounts = Annotated[list[float], Field(max_length=MAX_WINDOW_SLOTS)]


class Bill(Message):
    """A guest's bill so far, what its last window added to that, and its supplier's coming prices.

    It is sent with each outcome, and when the guest comes online. Money is positive when the guest pays.
    """

    kind = "bill"
    run: Name
    first_slot: Count
    """Every list begins with this slot."""
    start: AwareDatetime
    """Of that slot."""
    slot_minutes: Annotated[int, Field(ge=1, le=1440)]
    timezone: TimeZone
    time: AwareDatetime
    """The market's time when this was sent."""
    pace: Annotated[float, Field(gt=0)]
    """Market time for each unit of wall time."""
    energy: Amounts
    """For each slot of the last closed window, as are the next four. Empty before the first."""
    fees: Amounts
    tariffs: Amounts
    rent: Amounts
    losses: Amounts
    month: float
    """The sum of all five over the calendar month in which that window began."""
    total: float
    """The same over the whole run."""
    import_price: Annotated[Prices, Field(min_length=1)]
    """What a kWh from the supplier costs the guest, with its fee, until a day after that window."""
    export_price: Prices
    """What a kWh to the supplier earns it, after its fee."""
    excluded: Annotated[str, Field(max_length=300)] | None = None
    """Why the coordinator put the guest out of that window."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        same_length(self.energy, self.fees, self.tariffs, self.rent, self.losses)
        same_length(self.import_price, self.export_price)
        return self
