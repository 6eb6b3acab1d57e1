"""The papers' figures in the manual: `python benchmarks/papers.py COMMUNITY POLICY[:ALGORITHM] ...`.

Clears `winter` or `botelho` in full, in memory. Holds each run against the central optimum of the same
problem, and its dispatch against pandapower.
"""

import argparse
import tempfile
import time

import numpy as np
import pandapower

import peerwatt
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.optimum import optimum
from peerwatt._loader.community_file import load
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.welfare import welfare_by_slot

_KVAR_PER_KW = {"winter": 0.0, "botelho": 0.2}


def check_with_pandapower(loaded: LoadedCommunity, results: peerwatt.Results) -> str:
    """Of every slot with a third or more of the busiest one's power, and of every tenth besides."""
    net, rules = pandapower.from_json(loaded.folder / "grid.json"), loaded.community.grid
    members = pandapower.create_sgens(net, net.bus.index[list(loaded.buses.values())], p_mw=0.0)
    table = results.dispatch.pivot(index="time", columns="agent", values="power_kw")[list(loaded.buses)]
    volume_kw = table.abs().sum(axis=1).to_numpy()
    chosen = table[(volume_kw >= volume_kw.max() / 3) | (np.arange(len(table)) % 10 == 0)]
    pandapower.runpp(net, numba=False)
    broken, highest = 0, (0.0, "")
    for power_kw in chosen.to_numpy():
        net.sgen.loc[members, "p_mw"] = power_kw / 1e3
        net.sgen.loc[members, "q_mvar"] = power_kw / 1e3 * _KVAR_PER_KW[loaded.community.name]
        pandapower.runpp(net, numba=False, recycle={"bus_pq": True, "trafo": False, "gen": False})
        voltage = net.res_bus.vm_pu
        loading = max([*net.res_line.loading_percent, *net.res_trafo.loading_percent])
        outside = max(voltage.max() - rules.voltage_pu[1], rules.voltage_pu[0] - voltage.min())
        broken += outside > 1e-6 or loading > rules.max_loading_percent + 1e-3
        highest = max(highest, (voltage.max(), net.bus.name[voltage.idxmax()]))
    return (
        f"{broken} of {len(chosen)} slots break a limit; {highest[0]:.6f} p.u. at most, at bus {highest[1]}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("community", choices=list(_KVAR_PER_KW))
    parser.add_argument("runs", nargs="+", metavar="POLICY[:ALGORITHM]")
    options = parser.parse_args()
    loaded, optima = load(options.community), {}
    for run in options.runs:
        policy, _, algorithm = run.partition(":")
        limited = policy != "none"
        if limited not in optima:
            optima[limited] = optimum(loaded, within_limits=limited)
        best = optima[limited]
        counted = np.array([not (limited and problem) for problem in best.problems])
        with tempfile.TemporaryDirectory() as folder:
            started = time.process_time()
            results = peerwatt.run(
                options.community, out=folder, policy=policy, algorithm=algorithm or None, transport="memory"
            )
            seconds, summary = time.process_time() - started, results.summary
            with Ledger(results.folder) as ledger:
                welfare = welfare_by_slot(ledger)[0][counted]
            best_welfare = best.welfare[counted]
            # A slot in which nothing is traded has no size of its own.
            size = np.maximum(np.abs(best_welfare), 0.01 * np.abs(best_welfare).max())
            print(
                f"{options.community}, {policy}, {summary['algorithm']}",
                f"welfare in {counted.sum()} slots {welfare.sum():,.2f}, optimum {best_welfare.sum():,.2f}",
                f"worst slot {(np.abs(welfare - best_welfare) / size).max():.4%} off",
                f"curtailed {summary['curtailed_kwh']:,.4f} kWh, optimum {best.curtailed_kwh.sum():,.4f}",
                f"{summary['violations']} violations, {summary['unsettled_slots']} unsettled",
                *(f"{problem['time']}: {problem['cause']}" for problem in summary["problems"][:3]),
                f"rounds {summary['rounds']}, {summary['messages']:,} messages, {seconds:.0f} s of CPU",
                f"pandapower: {check_with_pandapower(loaded, results)}",
                sep="\n  ",
                flush=True,
            )


if __name__ == "__main__":
    main()
