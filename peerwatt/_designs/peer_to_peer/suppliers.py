"""Each member's supplier: the community's, or one of its own."""

from functools import cached_property

import numpy as np

from peerwatt._files.mistakes import Mistakes
from peerwatt_schemas.community.file import Community, ExternalGrid
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.config.supplier import OwnSupplier, negotiated_prices
from peerwatt_schemas.profile import Floats

_KEYS = ("import_price", "export_price")


def _pays_more_than_it_charges(tariff: ExternalGrid) -> bool:
    return bool(np.any(np.greater(tariff.export_price, tariff.import_price)))


class Suppliers:
    def __init__(self, community: Community) -> None:
        self._community, self._posted = community, community.external_grid
        self.own = {
            member.name: self._posted.model_copy(update=stated)
            for member in community.members
            if (stated := {key: price for key in _KEYS if (price := getattr(member, key)) is not None})
        }
        self._inverted = _pays_more_than_it_charges(self._posted)

    @property
    def alike(self) -> bool:
        """Everyone has the same prices, and nobody is ever paid more for a kWh than is charged for one."""
        return not self.own and not self._inverted

    def tariff_of(self, name: str) -> ExternalGrid:
        return self.own.get(name, self._posted)

    def deals_directly(self, name: str) -> bool:
        """A manager cannot pass this member's prices on to it."""
        return self._inverted or name in self.own

    def told_to(self, member: Member) -> OwnSupplier | None:
        grid, tariff = self._community.grid, self.tariff_of(member.name)
        states = grid is not None and grid.rent == "returned" and grid.rights == "reported"
        widest = self._widest if (member.plans_ahead or member.attached) and not self.alike else None
        if states or widest or _pays_more_than_it_charges(tariff):
            return OwnSupplier(tariff=tariff, widest=widest, states_no_market=states)
        return None

    def prices(self, parties: int, first_slot: int, slots: int) -> Floats:
        """For imports, then exports: (2, slots, parties). The members come first, and then any relays."""
        members = self._community.members
        relay = negotiated_prices(*self._posted.prices(first_slot, slots))
        own = [self.tariff_of(member.name).prices(first_slot, slots) for member in members]
        return np.array(own + [relay] * (parties - len(members))).transpose(1, 2, 0)

    @cached_property
    def _widest(self) -> ExternalGrid:
        prices = [getattr(tariff, key) for tariff in (self._posted, *self.own.values()) for key in _KEYS]
        every = np.array(np.broadcast_arrays(*prices))
        return ExternalGrid(import_price=every.max(axis=0).tolist(), export_price=every.min(axis=0).tolist())


def check_suppliers(community: Community, mistakes: Mistakes) -> None:
    for index, member in enumerate(community.members):
        for key in _KEYS:
            if community.upstream and getattr(member, key) is not None:
                text = "has no use with `upstream`, where the whole community buys and sells wholesale"
                mistakes.add(("members", index, key), text)
    if community.upstream and _pays_more_than_it_charges(community.external_grid):
        text = "is above import_price, and cannot then stand in for the wholesale price of `upstream`"
        mistakes.add(("external_grid", "export_price"), text)
