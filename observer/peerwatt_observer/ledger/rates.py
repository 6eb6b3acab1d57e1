"""Each member's own prices and fees, per kWh. The ledger holds a row for each change, from its slot on."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

RateName = Literal[
    "import_price", "export_price", "import_fee", "export_fee", "sharing_buy_fee", "sharing_sell_fee"
]
"""The last two are for energy that `settle` shares out between neighbours who had no contract for it."""

Rates = Mapping[tuple[str, RateName], Sequence[float]]
"""By agent and name, for each slot of a window."""


class RateChange(NamedTuple):
    first_slot: int
    agent: str
    name: RateName
    value: float | None
    """None: the community's price again, or no fee."""


def rate_changes(
    standing: Mapping[tuple[str, RateName], float | None], rates: Rates, first_slot: int
) -> Iterator[RateChange]:
    for key, before in standing.items():
        if before is not None and key not in rates:
            yield RateChange(first_slot, *key, None)
    for key, column in rates.items():
        before = standing.get(key)
        for slot, value in enumerate(column, first_slot):
            if value != before:
                yield RateChange(slot, *key, before := value)
