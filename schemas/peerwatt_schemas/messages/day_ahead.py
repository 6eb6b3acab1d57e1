"""What design `day-ahead` adds to the messages."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from peerwatt_schemas.base import MAX_WINDOW_SLOTS, Name, Powers, Prices, Record

PRICE_PARTS = ("energy", "congestion", "reserve", "carbon", "certificates")
LINE_PRICE, LINE_RENT = "line_price ", "line_rent "
"""Before a line's name, in the figures of a line that binds."""


class _Columns(Record):
    @model_validator(mode="after")
    def _aligned(self) -> Self:
        if len({len(column) for _, column in self}) > 1:
            raise ValueError("the lists differ in length")
        return self


class Reserve(_Columns):
    """How far a unit stands ready to raise and to lower its output."""

    up_kw: Powers
    down_kw: Powers


class ReserveCall(_Columns):
    """The holder adds −price·R + weight/2·(R − target_kw)² to its hourly cost."""

    price: Prices
    target_kw: Powers
    weight: Annotated[list[Annotated[float, Field(gt=0)]], Field(max_length=MAX_WINDOW_SLOTS)]


class PriceParts(_Columns):
    """Their sum is what a member is paid for a kWh that it feeds in, and pays for one that it draws."""

    energy: Prices
    congestion: Prices
    reserve: Prices
    carbon: Prices
    certificates: Prices


class Award(Record):
    """What a cleared day holds for one member, beside its power."""

    price: PriceParts
    reserve: Reserve | None = None
    penalty_share: float = 0.0
    """The share of the certificates that it owes and cannot get."""


class Auction(Record):
    """The prices of a window. They are all zero if it did not clear."""

    awards: dict[Name, Award]
    figures: dict[str, list[float]]
    """Public figures for each slot, such as `carbon_price` and `emissions_kg`."""
    imbalance_kw: Powers
    """What the slack bus feeds in, so that supply meets demand to the last digit."""
