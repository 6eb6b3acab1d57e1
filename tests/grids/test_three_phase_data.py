"""What three phases need from a grid file and from the community's."""

import pandapower
import pytest

from peerwatt._loader.community_file import load
from peerwatt_schemas.errors import InputError
from support.feeders import cable_run, on_grid, with_zero_sequence
from support.independent_flow import ThreePhases
from support.markets import community, simulate

ROOF = [{"name": "roof", "bus": 4, "phase": "c", "pv": 10.0}]


def test_missing_zero_sequence_data_is_named(tmp_path):
    net = with_zero_sequence(cable_run())
    net.line.loc[1, ["r0_ohm_per_km", "x0_ohm_per_km"]] = 0.0
    del net.trafo["vk0_percent"], net.ext_grid["x0x_max"]

    with pytest.raises(InputError) as error:
        load(on_grid(net, tmp_path, ROOF, grid={"phases": 3}))
    lacks = "r0_ohm_per_km, x0_ohm_per_km of line '1'; vk0_percent of trafo '0'; x0x_max of ext_grid '0'"
    assert f"it lacks {lacks}. Add them, or assume typical values with grid.zero_sequence: typical" in str(
        error.value
    )


def test_typical_values_are_those_of_the_manual(tmp_path):
    net = cable_run()
    contents = on_grid(net, tmp_path, ROOF, "none", {"phases": 3, "zero_sequence": "typical"})
    assert "typical values are assumed for r0_ohm_per_km" in load(contents).notes[0]

    net.line[["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"]] = 4 * 0.208, 4 * 0.08, 261.0
    net.trafo[["vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"]] = (
        6,
        1.44,
        1e4,
        0,
        0.9,
    )
    net.trafo["vector_group"] = net.trafo.get("vector_group", "Dyn")
    net.trafo["vector_group"] = net.trafo.vector_group.str.rstrip("5")
    net.ext_grid[["s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"]] = 100, 0.1, 1, 0.1
    expected_pu = ThreePhases(net, [(4, "c")]).solve([10.0])[0].max()
    assert simulate(contents, tmp_path).summary["max_voltage_pu"] == pytest.approx(expected_pu, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda net: pandapower.create_gen(net, 3, 0.01, name="diesel"),
            "gen 'diesel' has no three-phase model",
        ),
        (lambda net: with_zero_sequence(net, "Yy"), "vector_group other than Dyn, Yzn and YNyn"),
        (lambda net: net.trafo.replace({"shift_degree": {150: 10}}, inplace=True), "no multiple of 30°"),
    ],
    ids=["generator", "vector group", "shift"],
)
def test_what_has_no_three_phase_model_is_refused(tmp_path, change, message):
    change(net := with_zero_sequence(cable_run()))
    with pytest.raises(InputError, match=message):
        load(on_grid(net, tmp_path, ROOF, grid={"phases": 3}))


def test_keys_that_need_three_phases(tmp_path):
    with pytest.raises(InputError, match="phase: has no use without a grid"):
        load(community(ROOF))
    with pytest.raises(InputError, match=r"cannot be checked without grid\.phases: 3"):
        load(on_grid(cable_run(), tmp_path, ROOF, grid={"max_unbalance_percent": 2}))
