"""Home energy management: the MILP of Hou et al. (Eq. 1 to 15 and 34), solved with HiGHS.

Two binaries a slot, buy-or-sell and charge-or-discharge, allow the same schedules as the paper's six. The
relaxation is solved first: where it keeps to both rules by itself, it is the MILP's optimum too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np

from peerwatt_agents.devices.stores import Store
from peerwatt_schemas.errors import RunError
from peerwatt_schemas.profile import Floats, Indices

_DUST_KW = 1e-7
_LAST_RESORT = 100.0
"""In dearest prices: the cost of throwing PV away, to keep to a cap. Breaking the cap costs twice that."""
_MAX_NODES = 2_000
"""A bound on the search that, unlike one on time, gives the same answer on every host."""


class HomeSchedule(NamedTuple):
    net_kw: Floats
    outputs_kw: list[Floats]
    """One for each store."""
    curtailed_kw: Floats


class Hems:
    """One home's problem over one horizon. Prices and caps may change between solves."""

    def __init__(self, load_kw: Floats, pv_kw: Floats, stores: Sequence[Store]) -> None:
        self._slots, self._surplus_kw, self._stores = len(load_kw), pv_kw - load_kw, stores
        self._highs = highspy.Highs()
        for option, value in (
            ("output_flag", False),
            ("presolve", "off"),
            ("mip_rel_gap", 0.0),
            ("mip_abs_gap", 1e-9),
            ("mip_max_nodes", _MAX_NODES),
            ("mip_heuristic_run_feasibility_jump", False),
        ):
            self._highs.setOptionValue(option, value)
        self._exclusive: list[tuple[Indices, Indices, Indices]] = []
        self._flows: list[tuple[Indices, Indices]] = []

        self._buy, self._sell = self._either(
            load_kw + sum(store.charge_kw for store in stores),
            np.maximum(self._surplus_kw + sum(store.discharge_kw for store in stores), 0.0),
        )
        self._spill = self._columns(0.0, pv_kw)
        self._below, self._above = self._columns(0.0, np.inf), self._columns(0.0, np.inf)
        net = [(self._sell, 1.0), (self._buy, -1.0)]
        balance = [*net, (self._spill, 1.0)]
        for store in stores:
            charge, discharge = self._either(store.charge_kw, store.discharge_kw)
            self._flows.append((charge, discharge))
            balance += [(charge, 1.0), (discharge, -1.0)]
            # Eq. 7, 8 and 12. The first column is the state at the start.
            stored = self._columns(
                np.append(store.start_kwh, store.floor_kwh), np.append(store.start_kwh, store.ceiling_kwh), 1
            )
            gain = (charge, -store.slot_hours * store.charge_efficiency)
            loss = (discharge, store.slot_hours / store.discharge_efficiency)
            kept = (stored[:-1], -store.retention)
            self._rows(-store.draw_kwh, -store.draw_kwh, (stored[1:], 1.0), kept, gain, loss)
        self._rows(self._surplus_kw, self._surplus_kw, *balance)
        self._caps = self._rows(-np.inf, np.inf, *net, (self._below, 1.0), (self._above, -1.0))

    def solve(self, buy_price: Floats, sell_price: Floats, min_kw: Floats, max_kw: Floats) -> HomeSchedule:
        """The cheapest schedule. It keeps within the caps as far as the home's own needs allow."""
        highs = self._highs
        cost = np.zeros(highs.getNumCol())
        cost[self._buy], cost[self._sell] = buy_price, -sell_price
        for store, (_, discharge) in zip(self._stores, self._flows, strict=True):
            cost[discharge] = store.wear / store.discharge_efficiency
        cost /= np.abs(cost).max() or 1.0
        cost[self._spill] = _LAST_RESORT
        cost[self._below] = cost[self._above] = 2 * _LAST_RESORT
        highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        for row, low, high in zip(self._caps.tolist(), min_kw.tolist(), max_kw.tolist(), strict=True):
            highs.changeRowBounds(row, low, high)

        found = self._run(highspy.HighsVarType.kContinuous)
        if any((np.minimum(found[one], found[other]) > _DUST_KW).any() for one, other, _ in self._exclusive):
            found = self._run(highspy.HighsVarType.kInteger)
        outputs_kw = [found[discharge] - found[charge] for charge, discharge in self._flows]
        curtailed_kw = np.maximum(found[self._spill], 0.0)
        net_kw = self._surplus_kw - curtailed_kw + sum(outputs_kw)
        return HomeSchedule(np.where(np.abs(net_kw) < _DUST_KW, 0.0, net_kw), outputs_kw, curtailed_kw)

    def _run(self, kind: highspy.HighsVarType) -> Floats:
        highs = self._highs
        switches = np.concatenate([switch for *_, switch in self._exclusive])
        highs.changeColsIntegrality(len(switches), switches, np.full(len(switches), int(kind), np.uint8))
        # From a cold start, so that the same prices always give the same schedule.
        highs.clearSolver()
        highs.run()
        solution = highs.getSolution()
        if not solution.value_valid or highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            raise RunError(f"HiGHS found no schedule: {highs.modelStatusToString(highs.getModelStatus())}")
        return np.array(solution.col_value)

    def _either(self, one_kw: Floats, other_kw: Floats) -> tuple[Indices, Indices]:
        """Two flows of which only one may run in a slot (Eq. 9 to 11)."""
        one, other, switch = self._columns(0.0, one_kw), self._columns(0.0, other_kw), self._columns(0.0, 1.0)
        self._rows(-np.inf, 0.0, (one, 1.0), (switch, -one_kw))
        self._rows(-np.inf, other_kw, (other, 1.0), (switch, other_kw))
        self._exclusive.append((one, other, switch))
        return one, other

    def _columns(self, low: Floats | float, high: Floats | float, extra: int = 0) -> Indices:
        first, count = self._highs.getNumCol(), self._slots + extra
        self._highs.addVars(count, np.zeros(count) + low, np.zeros(count) + high)
        return np.arange(first, first + count)

    def _rows(
        self, low: Floats | float, high: Floats | float, *terms: tuple[Indices, Floats | float]
    ) -> Indices:
        first, zero = self._highs.getNumRow(), np.zeros(self._slots)
        columns = np.array([column for column, _ in terms]).T.ravel()
        factors = np.array([zero + factor for _, factor in terms]).T.ravel()
        starts = np.arange(self._slots) * len(terms)
        self._highs.addRows(self._slots, zero + low, zero + high, len(columns), starts, columns, factors)
        return np.arange(first, first + self._slots)
