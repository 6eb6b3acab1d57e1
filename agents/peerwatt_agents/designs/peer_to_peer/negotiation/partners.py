"""Whom a trader may trade with in one window."""

from typing import NamedTuple

from peerwatt_schemas.profile import Flags, Floats


class Partners(NamedTuple):
    """Whom a trader may trade with, and what each kWh costs it on top of the price: (partners, slots)."""

    names: list[str]
    goes_first: list[bool]
    """The partner does, when two estimates cross."""
    can_sell: Flags
    can_buy: Flags
    sell_cost: Floats
    buy_cost: Floats
    quoted: Flags | None = None
    """For the supplier: the partners that take its prices as firm."""
