"""Policy `none`: the grid is checked, and nobody is steered."""

import numpy as np

from peerwatt_coordinator.designs.peer_to_peer.policies.policy import GridSignals, Policy, ReportedState
from peerwatt_coordinator.grid.feeder import Feeder
from peerwatt_schemas.config.process import CoordinatorSettings
from peerwatt_schemas.profile import Flags


class Unsteered(Policy):
    def open(self, grid_signals: GridSignals) -> None:
        pass

    def steer(self, reported: ReportedState) -> Flags:
        return np.zeros_like(reported.settled)


def create(feeder: Feeder, settings: CoordinatorSettings) -> Unsteered:
    return Unsteered()
