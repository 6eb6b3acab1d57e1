"""MATPOWER cases give the grid that MATPOWER's own equations describe."""

import numpy as np
import pytest

from peerwatt._grids.file import is_grid, open_grid
from peerwatt._grids.reduce import reduce_grid
from peerwatt._loader.community_file import load
from peerwatt_schemas.errors import InputError
from support.markets import community, simulate
from support.matpower import BASE_MVA, BRANCH, BUS, case_mat, case_text

IN_OHMS_AND_KW = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
%{
mpc.baseMVA = 1;
%}
Vbase = mpc.bus(1, BASE_KV) * 1e3;  % volts
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


def in_ohms_and_kw():
    bus, branch = np.array(BUS), np.array(BRANCH)
    bus[:, 2:4] *= 1e3
    branch[:, 2:4] *= 110**2 / BASE_MVA
    return case_text(bus.tolist(), branch.tolist(), IN_OHMS_AND_KW)


def fed_in_mva(voltage):
    """By the branch model of the MATPOWER User's Manual."""
    row = {bus[0]: at for at, bus in enumerate(BUS)}
    current = voltage * [complex(*bus[4:6]) / BASE_MVA for bus in BUS]
    for start, end, r, x, b, _, _, _, ratio, angle, status, *_ in BRANCH:
        i, j, y, tap = (
            row[start],
            row[end],
            status / complex(r, x),
            (ratio or 1) * np.exp(1j * np.radians(angle)),
        )
        current[i] += (y + 0.5j * b) / abs(tap) ** 2 * voltage[i] - y / tap.conjugate() * voltage[j]
        current[j] += (y + 0.5j * b) * voltage[j] - y / tap * voltage[i]
    return voltage * current.conj() * BASE_MVA


@pytest.mark.parametrize(
    ("name", "data"),
    [("lane.m", case_text().encode()), ("lane.mat", case_mat()), ("lane.m", in_ohms_and_kw().encode())],
    ids=["m", "mat", "ohms and kW"],
)
def test_its_voltages_solve_the_case(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    model = reduce_grid(open_grid(name, tmp_path))
    voltage = np.array([complex(*model.voltage[bus.node]) for bus in model.layout.buses])

    assert is_grid(str(tmp_path / name))
    assert [bus.index for bus in model.layout.buses] == [10, 20, 21, 30]
    assert np.abs(voltage[[0, 2]]) == pytest.approx([1.02, 1.01])
    _, station, mill, lane = fed_in_mva(voltage)
    assert [station, mill.real, lane] == pytest.approx([-1 - 0.3j, 0.7 - 2, -0.3 - 0.1j], abs=1e-6)


def test_a_community_keeps_to_its_ratings(tmp_path):
    (tmp_path / "lane.m").write_text(case_text(more="mpc.gencost = [2 0 0 2 20 0];"))
    members = [{"name": "shop", "bus": "Lane", "load": [10.0, 120.0]}]
    contents = community(members, slots=2, grid={"file": str(tmp_path / "lane.m"), "policy": "none"})

    notes = "\n".join(load(contents).notes)
    for words in ("not used: 'gencost'", "too much: 'line 0 (Station 50% to Mill)'", "0.96 to 1.04 p.u."):
        assert words in notes
    problems = simulate(contents, tmp_path).grid.problem
    assert problems.isna()[0]
    assert "link 0 is loaded to 1" in problems[1]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            "mpc.bus(:, PD) = 2 * mpc.bus(:, PD);",
            r"line 29: cannot read 'mpc.bus\(:, PD\) = 2.*runs no MATLAB",
        ),
        ("mpc = scale_load(2, mpc);", "cannot read 'mpc = scale_load"),
        ("mpc.gen = [10 0 0; 21 0];", "its rows have from 2 to 3 values"),
        ("mpc.gen = [10 0 0];", "mpc.gen: expected at least 10 columns, got 3"),
        ("mpc.gen = [11 0 0 9 -9 1 10 1 9 0];", "mpc.gen names bus 11"),
        ("mpc.gen = [10 0 0 9 -9 1 10 0 9 0];", "no supply"),
        ("mpc.gen = [10 0", "a bracket is not closed"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_refused(tmp_path, more, message):
    (tmp_path / "lane.m").write_text(case_text(more=more))
    with pytest.raises(InputError, match=message):
        open_grid("lane.m", tmp_path)
