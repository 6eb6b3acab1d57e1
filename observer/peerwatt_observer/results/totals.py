"""The figures that take a pass over the whole ledger, worked out once for all the files that show them."""

from functools import cached_property
from typing import Any

from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.months import Month, months
from peerwatt_observer.results.summary import summarise


class Totals:
    """They do not follow what is booked later."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summarise(self._ledger)

    @cached_property
    def months(self) -> list[Month]:
        return months(self._ledger)
