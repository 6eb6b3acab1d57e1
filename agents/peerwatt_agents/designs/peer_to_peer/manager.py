"""A community manager (Alvarez, Eq. 19 to 21): it buys and sells in the same slot, and its balance is zero.

It knows its partners' names and its own terms. What its members need, and what that is worth to them, it sees
only through their estimates, as any partner does.
"""

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.designs.peer_to_peer.trader import Plan, Trader
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_schemas.config.process import ManagerSettings, ProcessConfig
from peerwatt_schemas.profile import Floats


class ManagerPlan(Plan):
    passes_through = True

    def __init__(self, first_slot: int, slots: int, state: DeviceState) -> None:
        nothing = np.zeros(slots)
        self.cost_model = QuadraticCost(nothing, nothing, nothing, nothing)

    def carry_out(self, net_kw: Floats) -> WindowResult:
        return WindowResult(private_record={}, state={})


def create(config: ProcessConfig, saved: str | None) -> Trader:
    return Trader(config, saved, ManagerSettings.model_validate(config.settings).partners, ManagerPlan)
