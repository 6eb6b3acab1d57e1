"""A wind farm or a PV plant (Yu et al., Eq. 9 and 11)."""

import numpy as np

from peerwatt_agents.designs.day_ahead.assets.asset import Asset, Call
from peerwatt_agents.participant.role import WindowResult
from peerwatt_schemas.community.day_ahead import Wind
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.config.day_ahead import BidderSettings
from peerwatt_schemas.profile import Floats, values


def is_renewable(member: Member) -> bool:
    by_kind = member.generator is not None and member.kind in ("wind", "pv")
    return by_kind or member.pv is not None or member.wind is not None


def wind_kw(wind: Wind, speed: Floats) -> Floats:
    """Rises with the cube of the speed from cut-in to the rated speed, and stops at cut-out."""
    share = (speed**3 - wind.cut_in**3) / (wind.rated_speed**3 - wind.cut_in**3)
    return np.where(speed < wind.cut_out, wind.rated_kw * np.clip(share, 0.0, 1.0), 0.0)


def available_kw(member: Member, first_slot: int, slots: int) -> Floats:
    if member.wind is not None:
        return wind_kw(member.wind, values(member.wind.speed, first_slot, slots))
    return values(member.generator if member.pv is None else member.pv, first_slot, slots)


class Renewable(Asset):
    def __init__(self, settings: BidderSettings, first_slot: int, slots: int) -> None:
        super().__init__(settings, first_slot, slots)
        self.typical_kw = self._available_kw = available_kw(self.member, first_slot, slots)
        self._penalty = settings.curtailment_penalty

    def respond(self, call: Call) -> Floats:
        cost = self.member.cost
        best_kw = (call.price + call.weight * call.target_kw + self._penalty - cost.b) / (
            cost.a + call.weight
        )
        return np.clip(best_kw, 0.0, np.minimum(self._available_kw, self.connection_kw))

    def carry_out(self, power_kw: Floats) -> WindowResult:
        cost, curtailed_kw = self.member.cost, self._available_kw - power_kw
        hourly = cost.a / 2 * power_kw**2 + cost.b * power_kw + self._penalty * curtailed_kw
        private_record = {
            "value": (-hourly * self.slot_hours).tolist(),
            "curtailed_kw": curtailed_kw.tolist(),
        }
        return WindowResult(private_record=private_record, state={})
