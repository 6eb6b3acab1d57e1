"""The grid check of a day-ahead market. DC flows decide; the AC result stands beside them."""

from collections.abc import Mapping

import numpy as np

from peerwatt_coordinator.grid.dc_flow import DcFlow
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_coordinator.grid.limit_checks import LimitChecks
from peerwatt_schemas.community.grid import GridModel
from peerwatt_schemas.config.process import CoordinatorSettings
from peerwatt_schemas.messages.closing import GridCheck
from peerwatt_schemas.messages.window import Report
from peerwatt_schemas.profile import Floats

_ROUNDING = 1e-9
_MAX_NAMED = 3


class Transmission:
    def __init__(self, settings: CoordinatorSettings, model: GridModel) -> None:
        self._participants = settings.participants
        feeder = Feeder(model, settings.rules, settings.participants)
        self._limit_checks = LimitChecks(feeder)
        self.dc = DcFlow(model, settings.rules, feeder.member_node.tolist())

    def check(self, power_kw: Floats, reports: Mapping[str, Report]) -> tuple[list[GridCheck], Floats]:
        """`power_kw` is (members, slots). Returns the checks, and each slot's highest DC loading."""
        injection = Injection(power_kw.T, np.zeros(power_kw.T.shape), np.zeros(len(power_kw)))
        for member, participant in enumerate(self._participants):
            if report := reports.get(participant.name):
                injection.fixed_kvar[:, member] = report.reactive_kvar or 0.0
                injection.kvar_per_kw[member] = report.kvar_per_kw
        loading = 100 * np.abs(self.dc.flow_kw(power_kw)).T / self.dc.rating_kw
        checks = [
            check.model_copy(
                update={
                    "problem": self._problem(loading[slot]),
                    "note": check.problem and f"in the AC power flow, {check.problem}",
                }
            )
            for slot, check in enumerate(self._limit_checks.check(injection, injection, {}))
        ]
        return checks, loading.max(axis=1, initial=0.0)

    def _problem(self, loading: Floats) -> str | None:
        causes = [
            f"{self.dc.names[edge]} is loaded to {loading[edge]:.1f} % in the DC flow, "
            f"over {self.dc.limit_percent[edge]:g} %"
            for edge in np.argsort(self.dc.limit_percent - loading)[:_MAX_NAMED]
            if loading[edge] > self.dc.limit_percent[edge] * (1 + _ROUNDING)
        ]
        return "; ".join(causes) or None
