"""Checks of a results folder that use none of Peerwatt's own arithmetic."""

import copy

import numpy as np
import pandas as pd
import pytest


def power_kw(results):
    """Slots by agents."""
    return results.dispatch.pivot(index="time", columns="agent", values="power_kw")


def assert_books_close(results):
    trades, dispatch = results.trades, results.dispatch.set_index(["time", "agent"]).power_kw
    assert dispatch.index.is_unique
    assert not trades.duplicated(["time", "seller", "buyer"]).any()
    assert (trades.power_kw > 0).all()
    sold, bought = (
        trades.groupby(["time", side])
        .power_kw.sum()
        .rename_axis(["time", "agent"])
        .reindex(dispatch.index, fill_value=0)
        for side in ("seller", "buyer")
    )
    noise_kw = 1e-7 + 1e-12 * dispatch.abs().max()
    np.testing.assert_allclose((sold - bought).astype(float), dispatch, rtol=1e-9, atol=noise_kw)
    amounts = results.bills.amount
    assert amounts.sum() == pytest.approx(0, abs=1e-9 + 1e-14 * amounts.abs().max())


def pandapower_check(net, buses, results, kvar_per_kw=0.0, times=None):
    """`runpp` of the dispatch, slot by slot. `buses` gives each member's bus index."""
    import pandapower

    net = copy.deepcopy(net)
    members = pandapower.create_sgens(net, list(buses.values()), p_mw=0.0)
    table = power_kw(results)[list(buses)]
    rows = {}
    for time, kw in (table if times is None else table.loc[times]).iterrows():
        net.sgen.loc[members, "p_mw"] = kw.to_numpy() / 1e3
        net.sgen.loc[members, "q_mvar"] = kw.to_numpy() / 1e3 * kvar_per_kw
        pandapower.runpp(net, numba=False)
        loading = max([*net.res_line.loading_percent.dropna(), *net.res_trafo.loading_percent.dropna()])
        rows[time] = (net.res_bus.vm_pu.min(), net.res_bus.vm_pu.max(), loading)
    return pd.DataFrame(
        rows.values(), list(rows), ["min_voltage_pu", "max_voltage_pu", "max_loading_percent"]
    )
