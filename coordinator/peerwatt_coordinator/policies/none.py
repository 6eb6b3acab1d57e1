"""Policy `none`: the grid is checked, and nobody is steered."""

import numpy as np

from peerwatt_coordinator.feeder import Feeder
from peerwatt_coordinator.policies.policy import Levers, View
from peerwatt_schemas.config import CoordinatorSettings
from peerwatt_schemas.profile import Flags


class Unsteered:
    def open(self, levers: Levers) -> None:
        pass

    def steer(self, view: View) -> Flags:
        return np.zeros_like(view.settled)


def create(feeder: Feeder, settings: CoordinatorSettings) -> Unsteered:
    return Unsteered()
