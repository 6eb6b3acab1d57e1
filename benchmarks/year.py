"""The village's year beside PyPSA's central linear optimum of the same data, and beside the AC optimum."""

import contextlib
import dataclasses
import logging
import time

import numpy as np
from baselines import with_members

import peerwatt
from peerwatt._designs.peer_to_peer import optimum as central
from peerwatt._loader.community_file import load
from peerwatt_schemas.profile import values

NAME = "village-year"
_SAMPLED_SLOTS = 100


def linear_optimum() -> float:
    """Seconds for PyPSA to build and solve it with HiGHS, within the ratings and with no voltages."""
    import pypsa

    logging.disable(logging.WARNING)
    loaded = load(NAME)
    community, (net, members) = loaded.community, with_members(loaded)
    slots, names = community.slots, [member.name for member in community.members]
    grid = pypsa.Network(snapshots=range(slots))
    grid.add("Bus", net.bus.index.astype(str), v_nom=net.bus.vn_kv.to_numpy())
    for line in net.line.itertuples():
        ends = {"bus0": str(line.from_bus), "bus1": str(line.to_bus)}
        rating_kw = 3**0.5 * net.bus.vn_kv[line.from_bus] * line.max_i_ka * 1e3
        grid.add("Line", f"line {line.Index}", **ends, x=line.x_ohm_per_km * line.length_km, s_nom=rating_kw)
    for each in net.trafo.itertuples():
        ends = {"bus0": str(each.hv_bus), "bus1": str(each.lv_bus)}
        grid.add(
            "Transformer", f"trafo {each.Index}", **ends, x=each.vk_percent / 100, s_nom=each.sn_mva * 1e3
        )
    supply, tariff = {"bus": str(net.ext_grid.bus.iloc[0]), "p_nom": 1e4}, community.external_grid
    grid.add("Generator", "import", **supply, marginal_cost=tariff.import_price)
    grid.add("Generator", "export", **supply, marginal_cost=tariff.export_price, p_min_pu=-1, p_max_pu=0)
    for member, name, bus in zip(community.members, names, net.sgen.bus[members], strict=True):
        grid.add("Load", name, bus=str(bus), p_set=values(member.load, 0, slots))
        if member.pv is not None:
            grid.add("Generator", name, bus=str(bus), p_nom=1, p_max_pu=values(member.pv, 0, slots))
    started = time.perf_counter()
    with contextlib.redirect_stderr(None):
        status, _ = grid.optimize(solver_name="highs", log_to_console=False, progress=False)
    assert status == "ok"
    return time.perf_counter() - started


def steered_gap_percent(results: peerwatt.Results) -> float:
    """How far a seeded sample of the steered slots falls short of the AC optimum, in welfare."""
    loaded, dispatch = load(NAME), results.dispatch
    steered = np.flatnonzero(dispatch.groupby("time").tariff.any())
    sample = np.sort(np.random.default_rng(0).choice(steered, _SAMPLED_SLOTS, replace=False))
    members = []
    for member in loaded.community.members:
        profiles = {
            key: np.take(kw, sample).tolist() for key in ("load", "pv") if (kw := getattr(member, key))
        }
        members.append(member.model_copy(update=profiles))
    community = loaded.community.model_copy(update={"members": members, "slots": len(sample)})
    best = central.optimum(dataclasses.replace(loaded, community=community)).welfare.sum()
    imported_kw = dispatch.query("agent == 'external-grid'").power_kw.to_numpy()[sample]
    prices = np.where(imported_kw > 0, *community.external_grid.prices(0, len(sample)))
    return float(100 * (best + community.slot_hours * imported_kw @ prices) / abs(best))
