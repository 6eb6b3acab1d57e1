"""Both algorithms against a central solve, slot by slot. The slots of a window are independent markets."""

import os

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from peerwatt._loader.community_file import load
from support import optimum
from support.checks import assert_books_close, power_kw
from support.markets import community, simulate, street

SLOTS = 8
ALGORITHMS = pytest.mark.parametrize("algorithm", ["admm", "rci"])


def profile(values):
    return st.lists(values, min_size=SLOTS, max_size=SLOTS)


@st.composite
def markets(draw):
    unit_kw = draw(st.sampled_from([1e-3, 1.0, 1e3, 1e6]))
    price = st.sampled_from([0.0, 0.1, 0.2]) | st.integers(-20, 60).map(lambda cents: cents / 100)
    members = []
    for number in range(draw(st.integers(1, 5))):
        size_kw = unit_kw * draw(st.sampled_from([1.0, 1.0, 1.0, 0.1, 0.001]))
        surplus = draw(profile(st.integers(-1000, 1000).map(lambda hundredths: hundredths / 100)))
        slope = st.sampled_from([0.0, 0.0, 0.001 / size_kw, 0.05 / size_kw])
        members.append(
            {
                "name": f"m{number}",
                "pv": [max(each, 0.0) * size_kw for each in surplus],
                "load": [max(-each, 0.0) * size_kw for each in surplus],
                "flexibility": draw(st.sampled_from([0.0, 0.1, 1.0])),
                "cost": {"a": draw(slope), "b": draw(price)},
                "utility": {"a": draw(slope), "b": draw(price)},
            }
        )
    export_price = draw(profile(st.sampled_from([0.08, 0.1, 0.0, -0.05, -0.3])))
    spread = draw(profile(st.sampled_from([0.24, 0.02, 0.2])))
    tariff = {"export_price": export_price, "import_price": np.add(export_price, spread).tolist()}
    return community(members, slots=SLOTS, external_grid=tariff)


def corner_cases(unit_kw):
    """By slot: ties; no seller; no buyer; nothing to trade; 3 W short; 3 W over; exact; negative prices."""

    def kw(*values):
        return [value * unit_kw for value in values]

    watts = np.array([0, 0, 0, 0, 0.003, -0.003, 0, 0]) * min(unit_kw, 1)
    members = [
        {"name": "a", "pv": kw(6, 0, 6, 0, 6, 6, 6, 6), "cost": {"b": 0.15}},
        {"name": "b", "pv": kw(4, 0, 4, 0, 4, 4, 4, 4), "cost": {"b": 0.15}},
        {"name": "c", "load": kw(3, 3, 0, 0, 3, 3, 3, 3)},
        {"name": "d", "load": (kw(2, 7, 0, 0, 7, 7, 7, 7) + watts).tolist()},
    ]
    tariff = {"import_price": [0.3] * 7 + [-0.02], "export_price": [0.1, 0.1, 0.2, 0.1, 0.1, 0.1, 0.1, -0.2]}
    return community(members, slots=SLOTS, external_grid=tariff)


def assert_optimal(contents, results):
    assert results.ok, results.summary["problems"]
    assert_books_close(results)
    table = power_kw(results)[[member["name"] for member in contents["members"]]]
    with_grid = results.trades.query("seller == 'external-grid' or buyer == 'external-grid'")
    total = 0.0
    for slot, (time, row) in enumerate(table.iterrows()):
        a, b, low, high = optimum.curves(contents, slot)
        found_kw = row.to_numpy()
        assert (low - 1e-9 <= found_kw).all() and (found_kw <= high + 1e-9).all()
        # From the contracts, so that a trade which missed its neighbour counts against the result.
        own = with_grid[with_grid.time == time]
        import_price, export_price = optimum.prices(contents, slot)
        found = (np.where(own.buyer == "external-grid", export_price, -import_price) * own.power_kw).sum()
        found -= a @ found_kw**2 / 2 + b @ found_kw
        best_kw = optimum.best_power_kw(contents, slot)
        solver_error = 1e-7 * max(-low.min(), high.max())
        allowed = 1e-3 * optimum.value_traded(contents, slot, best_kw) + solver_error
        assert found == pytest.approx(optimum.welfare(contents, slot, best_kw), abs=allowed), f"slot {slot}"
        total += found
    assert results.summary["welfare"] == pytest.approx(total, rel=1e-9, abs=1e-9)


@ALGORITHMS
@settings(max_examples=int(os.environ.get("PEERWATT_EXAMPLES", 8)), phases=[Phase.explicit, Phase.generate])
@given(contents=markets(), seed=st.integers(0, 99))
@example(contents=corner_cases(1e-3), seed=0)
@example(contents=corner_cases(1.0), seed=0)
@example(contents=corner_cases(1e6), seed=0)
@example(contents=community([{"name": "alone", "pv": [3.0, 0.0], "load": 1.0}], slots=2), seed=0)
@example(contents=community([{"name": "a"}, {"name": "b", "pv": 1.0, "load": 1.0}]), seed=0)
def test_welfare_is_within_a_thousandth_of_the_central_optimum(tmp_path_factory, algorithm, contents, seed):
    results = simulate(contents, tmp_path_factory.getbasetemp(), algorithm=algorithm, seed=seed)
    assert_optimal(contents, results)


@ALGORITHMS
@pytest.mark.parametrize(("import_price", "export_price"), [(0.0, 0.0), (1000.0, 0.1), (1000.0, -1000.0)])
def test_free_or_prohibitive_tariff(tmp_path, algorithm, import_price, export_price):
    contents = street(external_grid={"import_price": import_price, "export_price": export_price})
    results = simulate(contents, tmp_path, algorithm=algorithm)

    assert results.ok
    best = optimum.welfare(contents, 0, optimum.best_power_kw(contents, 0))
    assert results.summary["welfare"] == pytest.approx(best, rel=1e-3)


def test_a_tariff_past_what_the_negotiation_resolves_gets_a_note():
    assert load(street()).notes == ()
    [note] = load(street(external_grid={"import_price": 1e6, "export_price": 0.0})).notes
    assert "may stop far from its optimum; 38 would deter" in note
