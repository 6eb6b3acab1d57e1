"""What the coordinator enforces (Yu et al., Eq. 16 and 20 to 26), as linear rules on the members' offers.

Offers are a matrix of (streams, slots). The streams are each member's power, then the upward reserve of each
that holds any, then their downward reserve. A rule reads `weights @ offers ≥ floor`, either in each slot or
on average over the window. Its multiplier is a price.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peerwatt_coordinator.grid.dc_flow import DcFlow
from peerwatt_schemas.config.day_ahead import AuctioneerSettings
from peerwatt_schemas.profile import Floats

BALANCE, RESERVE_UP, RESERVE_DOWN, FIRST_LINE = range(4)
"""The rules for each slot. Each line has two, one for each direction."""
CERTIFICATES, CARBON_CAP, WITHIN_ALLOWANCES, ALLOWANCE_CAP = range(4)
"""The rules for the window."""


class Rules(NamedTuple):
    weights: Floats
    """(rules, streams)"""
    floor: Floats
    """(rules,). Minus infinity switches a rule off."""


class Multipliers(NamedTuple):
    slot: Floats
    """(rules, slots)"""
    window: Floats


def _floor(daily_cap: float | None) -> float:
    return -np.inf if daily_cap is None else -daily_cap / 24


class Constraints:
    def __init__(self, settings: AuctioneerSettings, names: Sequence[str], grid: DcFlow | None) -> None:
        register = [settings.registered[name] for name in names]
        self.holders = [member for member, each in enumerate(register) if each.holds_reserve]
        self.members, held = len(names), len(self.holders)
        self.streams = self.members + 2 * held

        def on_power(weights: Sequence[float] | Floats) -> Floats:
            return np.pad(np.atleast_2d(weights).astype(float), ((0, 0), (0, 2 * held)))

        self.emission_kg = on_power([each.emission_kg for each in register])[0]
        self.allowance_kg = on_power([each.allowance_kg for each in register])[0]
        reserve = on_power(np.array([[-each.reserve_need for each in register]] * 2))
        reserve[:, self.members :] = np.eye(2).repeat(held, axis=1)
        weights = [on_power(np.ones(self.members)), reserve]
        reserve_floor = 0.0 if reserve[:, : self.members].any() else -np.inf
        floor = [-grid.background_kw if grid else 0.0, reserve_floor, reserve_floor]
        self.line_names: list[str] = []
        self.line_limit_kw = np.zeros(0)
        if grid is not None and settings.rules.policy != "none":
            rated = np.flatnonzero(np.isfinite(grid.rating_kw))
            limit_kw = grid.limit_kw[rated]
            weights += [on_power(-grid.factors[rated]), on_power(grid.factors[rated])]
            floor += [*(grid.base_kw[rated] - limit_kw), *(-grid.base_kw[rated] - limit_kw)]
            self.line_names = [grid.names[edge] for edge in rated] * 2
            self.line_limit_kw = np.tile(limit_kw, 2)
        self.slot = Rules(np.vstack(weights), np.array(floor))

        carbon, penalty = settings.day_ahead.carbon, settings.day_ahead.certificates.penalty
        certificates = on_power([each.certificates for each in register])[0]
        spare_kg = self.allowance_kg - self.emission_kg
        self.window = Rules(
            np.array([certificates, -self.emission_kg, spare_kg, -self.allowance_kg]),
            np.array(
                [
                    0.0 if certificates.any() else -np.inf,
                    _floor(carbon.cap_kg),
                    0.0 if carbon.within_allowances else -np.inf,
                    _floor(carbon.allowances_kg),
                ]
            ),
        )
        self.certificate_penalty = np.inf if penalty is None else penalty
        """Nobody pays more than this for a certificate, so it bounds their price."""
        self.outside_price: Floats = carbon.price * spare_kg
        """What the outside carbon market adds to each stream's price."""

    def streams_of(self, member: int) -> list[int]:
        """Its power, then its reserve up and down if it holds any."""
        if member not in self.holders:
            return [member]
        up = self.members + self.holders.index(member)
        return [member, up, up + len(self.holders)]

    def slack(self, offers_kw: Floats) -> tuple[Floats, Floats]:
        """Of the rules for each slot, and of those for the window. Negative where a rule is broken."""
        return (
            self.slot.weights @ offers_kw - self.slot.floor[:, np.newaxis],
            self.window.weights @ offers_kw.mean(axis=1) - self.window.floor,
        )

    def prices(self, multipliers: Multipliers) -> Floats:
        """(streams, slots)"""
        daily = self.window.weights.T @ multipliers.window + self.outside_price
        return self.slot.weights.T @ multipliers.slot + daily[:, np.newaxis]
