"""A day on the IEEE European feeder, held against `pandapower.runpp_3ph` and a central three-phase optimum.

python benchmarks/three_phase.py [WORKERS]

With 0 workers, each member has a process of its own.
"""

import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np
import pandapower
from scipy.optimize import linprog

import peerwatt
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.graph import Trading
from peerwatt._loader.community_file import load
from peerwatt_schemas.profile import Floats, values
from support.checks import power_kw
from support.independent_flow import ThreePhases

_STEP_KW = 0.2
_EXACT_PU = 2e-6


class Optimum:
    """Linear programs on the voltages of `runpp_3ph`. None of Peerwatt's power flow or solvers takes part."""

    def __init__(self, loaded: LoadedCommunity, grid: ThreePhases, around_kw: Floats) -> None:
        community, self._grid = loaded.community, grid
        members, supplier = community.members, community.external_grid
        self._high_pu = community.grid.voltage_pu[1]
        self._buses = [member.bus for member in members]
        self._load_kw, self._pv_kw = (
            np.array([values(getattr(member, key) or 0.0, 0, community.slots) for member in members]).T
            for key in ("load", "pv")
        )
        # Each member's power is its trades with its neighbours, plus its exports, less its imports.
        row, one = {member.name: at for at, member in enumerate(members)}, np.eye(len(members))
        trades = np.array([one[row[a]] - one[row[b]] for a, b in Trading(loaded).member_pairs()]).T
        self._to_power = np.hstack((trades, -trades, one, -one))
        prices = np.repeat([-supplier.export_price, supplier.import_price], len(members))
        self._cost = np.concatenate((np.zeros(2 * trades.shape[1]), prices)) * community.slot_hours
        at_point = self._voltages(around_kw)
        self._slopes = np.zeros((len(at_point), len(members)))
        for member in np.flatnonzero(self._pv_kw.any(axis=0)):
            self._slopes[:, member] = (
                at_point - self._voltages(around_kw - _STEP_KW * one[member])
            ) / _STEP_KW

    def _voltages(self, dispatch_kw: Floats) -> Floats:
        return self._grid.solve(dispatch_kw)[0][self._buses].ravel()

    def welfare(self, slot: int, may_bind: bool) -> float:
        least_kw, point_kw = -self._load_kw[slot], self._pv_kw[slot] - self._load_kw[slot]
        most_kw, to_power = point_kw, self._to_power
        # A member with no surplus does not sell, and nobody passes on what it buys.
        sells, buys = np.maximum(to_power, 0), np.maximum(-to_power, 0)
        rows, bounds = (
            [to_power, -to_power, sells, buys],
            [most_kw, -least_kw, most_kw.clip(0), (-most_kw).clip(0)],
        )
        best = linprog(self._cost, np.vstack(rows), np.concatenate(bounds))
        for step in range(20 * may_bind):
            over_pu = self._voltages(point_kw) - self._high_pu
            if over_pu.max() < _EXACT_PU and (step == 0 or over_pu.max() > -_EXACT_PU):
                break
            limit = 1e3 * self._slopes @ to_power, 1e3 * (self._slopes @ point_kw - over_pu)
            best = linprog(self._cost, np.vstack((*rows, limit[0])), np.concatenate((*bounds, limit[1])))
            point_kw = to_power @ best.x
        return -best.fun


def main(workers: int = 2) -> int:
    with tempfile.TemporaryDirectory() as folder:
        started = time.monotonic()
        results = peerwatt.run("european", out=folder, workers=workers or None)
        seconds, loaded = time.monotonic() - started, load("european")
        members, rules = loaded.community.members, loaded.community.grid
        booked_kw = power_kw(results)[[member.name for member in members]].to_numpy()
        steered = (results.dispatch.tariff != 0).groupby(results.dispatch.time).any().to_numpy()
    print(f"{len(booked_kw)} slots, {steered.sum()} of them steered, in {seconds:.1f} s", flush=True)

    net = pandapower.from_json(loaded.folder / "grid.json")
    grid = ThreePhases(net, [(member.bus, member.phase) for member in members])
    started = time.monotonic()
    highest_pu = np.array([grid.solve(row)[0].max() for row in booked_kw])
    print(f"one bare runpp_3ph a slot takes {(time.monotonic() - started) / seconds:.1f} times as long")
    over_pu = highest_pu - rules.voltage_pu[1]
    least_pu = over_pu[steered].min()
    print(f"runpp_3ph in the steered slots: {least_pu:+.6f} to {over_pu.max():+.6f} p.u. past the limit")

    optimum = Optimum(loaded, grid, booked_kw[highest_pu.argmax()])
    best = sum(optimum.welfare(slot, over > -0.002) for slot, over in enumerate(over_pu.tolist()))
    gap_percent = 100 * (best - results.summary["welfare"]) / abs(best)
    print(f"welfare {results.summary['welfare']:.4f}, central optimum {best:.4f}, gap {gap_percent:.3f} %")
    near = np.abs(over_pu[steered]).max() < 0.002 and over_pu.max() < 0.002
    return int(not (results.ok and near and abs(gap_percent) < 0.5))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
