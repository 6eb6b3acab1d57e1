"""Splits each member's price into its parts (Yu et al., section 3.1.3), and gives the market's figures."""

import numpy as np

from peerwatt_coordinator.designs.day_ahead.constraints import (
    ALLOWANCE_CAP,
    BALANCE,
    CARBON_CAP,
    CERTIFICATES,
    FIRST_LINE,
    RESERVE_DOWN,
    RESERVE_UP,
    WITHIN_ALLOWANCES,
    Constraints,
    Multipliers,
)
from peerwatt_schemas.messages.day_ahead import LINE_PRICE, LINE_RENT, PriceParts
from peerwatt_schemas.profile import Floats

_DUST = 1e-6


class Pricing:
    def __init__(
        self, constraints: Constraints, multipliers: Multipliers, outside_carbon_price: float
    ) -> None:
        self._constraints, self._by_slot = constraints, multipliers.slot
        by_window = multipliers.window
        traded = outside_carbon_price + by_window[WITHIN_ALLOWANCES]
        self._carbon = traded + by_window[CARBON_CAP]
        self._allowance = traded - by_window[ALLOWANCE_CAP]
        self._certificate = by_window[CERTIFICATES]

    def parts(self, member: int) -> PriceParts:
        constraints, by_slot = self._constraints, self._by_slot
        weights, slots = constraints.slot.weights[:, member], by_slot.shape[1]
        carbon = (
            self._allowance * constraints.allowance_kg[member]
            - self._carbon * constraints.emission_kg[member]
        )
        return PriceParts(
            energy=by_slot[BALANCE].tolist(),
            congestion=(weights[FIRST_LINE:] @ by_slot[FIRST_LINE:] + 0.0).tolist(),
            reserve=(weights[RESERVE_UP:FIRST_LINE] @ by_slot[RESERVE_UP:FIRST_LINE] + 0.0).tolist(),
            carbon=[carbon + 0.0] * slots,
            certificates=[self._certificate * constraints.window.weights[CERTIFICATES, member] + 0.0] * slots,
        )

    def penalty_shares(self, offers_kw: Floats) -> Floats:
        """Certificates that are missing are missing for all who owe some, in proportion."""
        earned = self._constraints.window.weights[CERTIFICATES] * offers_kw.sum(axis=1)
        owed = -earned[earned < 0].sum()
        at_ceiling = self._certificate >= self._constraints.certificate_penalty * (1 - 1e-9)
        share = max(-earned.sum() / owed, 0.0) if owed and at_ceiling else 0.0
        return np.where(earned < 0, share, 0.0)

    def _line_figures(self, offers_kw: Floats, slot_hours: float) -> dict[str, Floats]:
        """Of each line that binds: what a further kW through it is worth, and the rent that it brings in."""
        constraints, prices = self._constraints, self._by_slot[FIRST_LINE:]
        figures: dict[str, Floats] = {}
        for rule in np.flatnonzero((prices > _DUST * np.abs(self._by_slot[BALANCE]).mean()).any(axis=1)):
            rent = -slot_hours * prices[rule] * (constraints.slot.weights[FIRST_LINE + rule] @ offers_kw)
            for kind, column in ((LINE_PRICE, prices[rule]), (LINE_RENT, rent)):
                name = kind + constraints.line_names[rule]
                figures[name] = figures.get(name, 0.0) + column
        return figures

    def figures(self, offers_kw: Floats, slot_hours: float) -> dict[str, Floats]:
        constraints, by_slot = self._constraints, self._by_slot
        members, each_slot = constraints.members, np.ones(by_slot.shape[1])
        certificates = constraints.window.weights[CERTIFICATES]
        return self._line_figures(offers_kw, slot_hours) | {
            "energy_price": by_slot[BALANCE],
            "reserve_up_price": by_slot[RESERVE_UP],
            "reserve_down_price": by_slot[RESERVE_DOWN],
            "carbon_price": self._carbon * each_slot,
            "allowance_price": self._allowance * each_slot,
            "certificate_price": self._certificate * each_slot,
            "reserve_needed_kw": -constraints.slot.weights[RESERVE_UP, :members] @ offers_kw[:members],
            "emissions_kg": constraints.emission_kg @ offers_kw * slot_hours,
            "allowances_kg": constraints.allowance_kg @ offers_kw * slot_hours,
            "certificates_short_kwh": -(self.penalty_shares(offers_kw) * certificates)
            @ offers_kw
            * slot_hours,
        }
