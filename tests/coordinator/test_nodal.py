"""Policy `nodal` against a central AC optimum, on generated feeders."""

import numpy as np
import pandapower
import pytest

from support import optimum
from support.checks import assert_books_close, pandapower_check, power_kw
from support.feeders import ac_excess, feeder
from support.markets import community, simulate

VOLTAGE_PU = (0.95, 1.04)
KINDS = {
    # Cable length, cable rating, transformer rating, and whether the members mostly feed in.
    "over-voltage": (0.25, 1.0, 0.63, 1),
    "under-voltage": (0.3, 1.0, 0.63, -1),
    "line": (0.02, 0.1, 0.63, 1),
    "transformer": (0.02, 1.0, 0.08, 1),
}


def generate(kind, seed, folder):
    chance = np.random.default_rng(seed)
    length_km, max_i_ka, trafo_mva, direction = KINDS[kind]
    parents = [0, 1, *(int(chance.integers(1, bus)) for bus in range(3, 5))]
    net = feeder(parents, length_km * chance.uniform(0.8, 1.2, len(parents)), max_i_ka, trafo_mva)
    pandapower.to_json(net, folder / "grid.json")
    members = []
    for number in range(len(parents)):
        size_kw, a = float(chance.uniform(35, 50)), float(chance.choice([0, 0.0005, 0.002]))
        if (number == 0) == (direction < 0):
            own = {
                "pv": size_kw * (1 if number else 0.3),
                "cost": {"a": a, "b": float(chance.uniform(0, 0.03))},
            }
        else:
            utility = {"a": a, "b": float(chance.uniform(0.4, 0.6))}
            own = {"load": size_kw * (1 if number else 0.3), "flexibility": 0.9, "utility": utility}
        members.append({"name": f"m{number}", "bus": number + 2, **own})
    grid = {"file": str(folder / "grid.json"), "voltage_pu": VOLTAGE_PU}
    return net, community(members, grid=grid)


def ac_optimum_kw(net, contents):
    """Successive linearisation of `runpp` by finite differences."""
    buses = [member["bus"] for member in contents["members"]]
    excess = ac_excess(net, buses, VOLTAGE_PU)
    best_kw = optimum.best_power_kw(contents, 0)
    for step in range(8):
        now = excess(best_kw)
        if step < 3:
            slopes = np.column_stack(
                [(excess(best_kw + kw) - now) / 0.01 for kw in np.eye(len(buses)) * 0.01]
            )
        last_kw, best_kw = best_kw, optimum.best_power_kw(contents, 0, (slopes, slopes @ best_kw - now))
        if np.abs(best_kw - last_kw).max() < 1e-3:
            return best_kw
    raise AssertionError("the reference did not converge")


@pytest.mark.parametrize(
    ("seed", "algorithm", "steering"), [(1, "admm", "gradual"), (2, "rci", "gradual"), (3, "admm", "fitted")]
)
@pytest.mark.parametrize("kind", KINDS)
def test_nodal_is_within_a_thousandth_of_the_ac_optimum(tmp_path, kind, seed, algorithm, steering):
    net, contents = generate(kind, seed, tmp_path)
    if steering == "fitted":
        contents["grid"]["steering"], contents["market"] = steering, {"opening": "proportional"}
    results = simulate(contents, tmp_path, algorithm=algorithm)

    assert results.ok, results.summary["problems"]
    assert_books_close(results)
    buses = {member["name"]: member["bus"] for member in contents["members"]}
    [(lowest, highest, loading)] = pandapower_check(net, buses, results).to_numpy()
    room = {"over-voltage": VOLTAGE_PU[1] - highest, "under-voltage": lowest - VOLTAGE_PU[0]}
    assert min(*room.values(), 100 - loading) > -1e-6
    assert room.get(kind, (100 - loading) / 1e3) < 1e-4, "this limit was meant to bind"

    best_kw = ac_optimum_kw(net, contents)
    allowed = 1e-3 * optimum.value_traded(contents, 0, best_kw)
    assert results.summary["welfare"] == pytest.approx(optimum.welfare(contents, 0, best_kw), abs=allowed)
    rent = (results.dispatch.tariff * results.dispatch.power_kw).sum()
    assert rent > 0
    assert results.bills.set_index("agent").amount["coordinator"] == pytest.approx(-rent, abs=1e-5)
    assert power_kw(results).sum(axis=1).iloc[0] == pytest.approx(0, abs=1e-9)
