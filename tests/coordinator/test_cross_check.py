"""pandapower solves each window's tightest slot again, and a disagreement is never called safe."""

import dataclasses
import subprocess
import sys

import pytest

from peerwatt._loader.community_file import load
from peerwatt._run.api import clear
from support.feeders import cable_run, on_grid
from support.markets import simulate


@pytest.fixture
def contents(tmp_path):
    members = [{"name": "mill", "bus": 4, "load": [0.0, 60.0, 20.0, 70.0, 150.0, 10.0]}]
    return on_grid(cable_run(), tmp_path, members, "none", slots=6, market={"window_slots": 3})


def test_the_tightest_slot_is_checked_and_the_tightest_safe_one(tmp_path, contents):
    grid = simulate(contents, tmp_path).grid

    assert grid.cross_check_pu.notna().tolist() == [False, True, False, True, True, False]
    assert grid.cross_check_pu.max() < 1e-7
    assert grid.problem.notna().tolist() == [False] * 4 + [True, False]


def halved_impedance(edge):
    return {"admittance": tuple((2 * real, 2 * imaginary) for real, imaginary in edge.admittance)}


def doubled_rating(edge):
    return {"rating": tuple(2 * each for each in edge.rating)}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (halved_impedance, r"bus 4 is at 0\.9.*, but at 0\.9"),
        (doubled_rating, "line 2 .* is loaded to .*, but to"),
    ],
)
def test_a_fault_in_the_fast_model_is_reported(tmp_path, contents, fault, words):
    loaded = load(contents)
    edges = list(loaded.grid.edges)
    edges[2] = edges[2].model_copy(update=fault(edges[2]))
    faulty = dataclasses.replace(loaded, grid=loaded.grid.model_copy(update={"edges": edges}))
    results = clear(faulty, out=tmp_path / "run", transport="memory")

    assert not results.ok
    assert results.grid.cross_check_pu.notna().all()
    assert results.grid.problem[1:].str.contains(f"the power flow is in doubt: {words}").all()


def test_the_check_loads_a_part_of_pandapower_and_the_rest_still_can_be(contents):
    code = f"""
import sys
from peerwatt._loader.community_file import load
from peerwatt_coordinator.grid.feeder import Feeder
from peerwatt_coordinator.grid.pandapower_import import allow_deferring
allow_deferring()
loaded = load({contents!r})
assert Feeder(loaded.grid, loaded.community.grid, []).pandapower.solution
assert not {{"pandapower.plotting", "pandapower.estimation", "scipy.stats"}} & sys.modules.keys()
import pandapower
pandapower.runpp(pandapower.networks.example_simple(), numba=False)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
