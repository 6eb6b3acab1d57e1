"""The grid check of a day-ahead market. DC flows decide; the AC result stands beside them."""

from collections.abc import Mapping

import numpy as np

from peerwatt_coordinator.auction.dc_flow import DcFlow
from peerwatt_coordinator.feeder import Feeder, Injection
from peerwatt_coordinator.inspection import Inspector
from peerwatt_schemas.closing import GridCheck
from peerwatt_schemas.config import CoordinatorSettings
from peerwatt_schemas.grid import GridModel
from peerwatt_schemas.messages import Report
from peerwatt_schemas.profile import Floats

_ROUNDING = 1e-9
_MAX_NAMED = 3


class Transmission:
    def __init__(self, settings: CoordinatorSettings, model: GridModel) -> None:
        self._seats, self._limit_percent = settings.seats, settings.rules.max_loading_percent
        feeder = Feeder(model, settings.rules, settings.seats)
        self._inspector = Inspector(feeder)
        self.dc = DcFlow(model, feeder.member_node.tolist())

    def check(self, power_kw: Floats, reports: Mapping[str, Report]) -> tuple[list[GridCheck], Floats]:
        """`power_kw` is (members, slots). Returns the checks, and each slot's highest DC loading."""
        injection = Injection(power_kw.T, np.zeros(power_kw.T.shape), np.zeros(len(power_kw)))
        for member, seat in enumerate(self._seats):
            if report := reports.get(seat.name):
                injection.fixed_kvar[:, member] = report.reactive_kvar or 0.0
                injection.kvar_per_kw[member] = report.kvar_per_kw
        loading = 100 * np.abs(self.dc.flow_kw(power_kw)).T / self.dc.rating_kw
        checks = [
            check.model_copy(
                update={
                    "problem": self._problem(loading[slot], power_kw[:, slot]),
                    "note": check.problem and f"in the AC power flow, {check.problem}",
                }
            )
            for slot, check in enumerate(self._inspector.check(injection, injection, {}))
        ]
        return checks, loading.max(axis=1, initial=0.0)

    def _problem(self, loading: Floats, power_kw: Floats) -> str | None:
        causes = [
            f"{self.dc.names[edge]} is loaded to {loading[edge]:.1f} % in the DC flow, "
            f"over {self._limit_percent:g} %"
            for edge in np.argsort(-loading)[:_MAX_NAMED]
            if loading[edge] > self._limit_percent * (1 + _ROUNDING)
        ]
        causes += [
            f"{seat.name} is at {abs(own_kw):.4g} kW, over its connection of {seat.connection_kw:g} kW"
            for seat, own_kw in zip(self._seats, power_kw, strict=True)
            if seat.connection_kw and abs(own_kw) > seat.connection_kw * (1 + 1e-6)
        ]
        return "; ".join(causes) or None
