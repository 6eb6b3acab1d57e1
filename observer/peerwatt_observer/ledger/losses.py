"""Who pays for the grid's losses, in a run and by meters alike.

The idle losses are those that the grid has with no member connected. What the members add to them is shared
by the power that each feeds in or draws. With `grid.losses: all`, the idle losses are shared equally too.
"""

from typing import NamedTuple, Self

import numpy as np

from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_schemas.community.grid import LossRule
from peerwatt_schemas.config.process import RunInfo
from peerwatt_schemas.profile import Flags, Floats

MEMBER_FIGURE = "losses_kwh"
_FIGURES = ("booked_losses_kw", "no_market_losses_kw", "idle_losses_kw", "losses_per_kwh")
_NO_POWER_KW = 1e-6


def loss_rule(about: RunInfo) -> LossRule:
    return about.rules.losses if about.rules else "unbilled"


class Losses(NamedTuple):
    """Arrays are by slot. A slot whose power flow diverged has no losses to bill."""

    rule: LossRule
    booked_kw: Floats
    no_market_kw: Floats
    idle_kw: Floats
    price: Floats

    @classmethod
    def read(cls, ledger: Ledger, slots: range) -> Self | None:
        if (rule := loss_rule(ledger.about)) == "unbilled":
            return None
        query = "SELECT slot, value FROM figures WHERE name = ? AND agent = ? AND slot >= ? AND slot < ?"
        columns = np.zeros((len(_FIGURES), len(slots)))
        for column, name in zip(columns, _FIGURES, strict=True):
            for slot, value in ledger.rows(query, name, PUBLIC, slots.start, slots.stop):
                column[slot - slots.start] = value
        return cls(rule, *columns)

    def figures(self) -> dict[str, list[float]]:
        return {name: column.tolist() for name, column in zip(_FIGURES, self[1:], strict=True)}

    def shares_kw(self, power_kw: Floats, takes_part: Flags) -> Floats:
        """All three are (slots, parties)."""
        return self._shared_kw(self.booked_kw, power_kw, takes_part)

    def no_market_cost(self, power_kw: Floats, takes_part: Flags) -> Floats:
        """For an hour. The grid has losses with no market too, and they are shared by the same rule."""
        return self.price[:, None] * self._shared_kw(self.no_market_kw, power_kw, takes_part)

    def _shared_kw(self, losses_kw: Floats, power_kw: Floats, takes_part: Flags) -> Floats:
        # Members that feed the grid's own loads can bring the losses below the idle ones.
        idle_kw = np.minimum(self.idle_kw, losses_kw)[:, None]
        equal = takes_part / np.maximum(takes_part.sum(axis=1, keepdims=True), 1)
        use_kw = np.abs(power_kw) * takes_part
        total_kw = use_kw.sum(axis=1, keepdims=True)
        by_use = np.where(total_kw > _NO_POWER_KW, use_kw / np.maximum(total_kw, _NO_POWER_KW), equal)
        shares_kw: Floats = (losses_kw[:, None] - idle_kw) * by_use + (self.rule == "all") * idle_kw * equal
        return shares_kw
