"""Who may trade with whom, and what a trade costs each end beyond its price. All rates are per kWh."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.profile import Rate


class ByDirection(Record):
    """A rate on what is bought from a partner, and one on what is sold to it."""

    buy: Rate = 0.0
    """The rate on each kWh bought from the partner."""
    sell: Rate = 0.0
    """The rate on each kWh sold to the partner."""


def _both_ways(value: Any) -> Any:
    if isinstance(value, dict | ByDirection):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number, or numbers for buy and sell, got {value!r:.60}")
    return {"buy": value, "sell": value}


PartnerRates = dict[
    Name, Annotated[ByDirection, BeforeValidator(_both_ways, json_schema_input_type=ByDirection | Rate)]
]


class Preferences(Record):
    """What a member would give to avoid a trade (Kazacos Winter et al., Eq. 5 and 6). Private, never billed.

    The criteria add up. A negative value is a liking.
    """

    distance: Rate = 0.0
    """A rate for each km of cable to the partner, on purchases and sales. It needs a grid."""
    kind: dict[Name, Rate] = Field(default_factory=dict)
    """A rate on purchases, by the seller's `kind`. A member with `pv`, no `generator` and no `kind` is of
    kind `pv`."""
    partners: PartnerRates = Field(default_factory=dict)
    """A rate by the partner's name: one number for both directions, or `buy` and `sell`."""


class Fees(Record):
    """Grid fees on each trade, paid to the coordinator. They add up."""

    local: Rate = 0.0
    """The fee on every trade inside the community."""
    distance: Rate = 0.0
    """A fee for each km of cable between the two ends of such a trade. It needs a grid."""
    seller_share: Annotated[float, Field(ge=0, le=1, strict=True)] = 0.0
    """The share of `local` and `distance` that the seller pays. The buyer pays the rest."""
    imports: Rate = 0.0
    """The fee that a buyer pays on purchases from the external grid."""
    exports: Rate = 0.0
    """The fee that a seller pays on sales to the external grid."""
    table: dict[Name, PartnerRates] = Field(default_factory=dict)
    """Fees for particular pairs, as `{payer: {partner: rate}}`. A rate is one number for both directions, or
    `buy` and `sell`."""


class Graph(Record):
    """Which members trade with each other. With neither key, all do; with both, the two add up."""

    nearest: Annotated[int, Field(ge=0, strict=True)] | None = None
    """Each member picks this many neighbours, by distance along the cables. Two members trade if either picks
    the other."""
    pairs: list[Annotated[list[Name], Field(min_length=2, max_length=2)]] | None = None
    """Pairs of members that trade, such as `[[ann, ben]]`. They add to those of `nearest`."""


def _everyone(value: Any) -> Any:
    if not isinstance(value, dict | Graph) and value != "all":
        raise ValueError(f"expected all, {{nearest: K}} or {{pairs: [[A, B], ...]}}, got {value!r:.60}")
    return {} if value == "all" else value


TradingGraph = Annotated[Graph, BeforeValidator(_everyone, json_schema_input_type=Graph | Literal["all"])]
