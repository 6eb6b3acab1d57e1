"""An invented MATPOWER case with everything that pandapower's converter gets wrong by itself."""

import io

import numpy as np
import scipy.io

BASE_MVA = 10.0
# number, type, Pd, Qd, Gs, Bs, area, Vm, Va, baseKV, zone, Vmax, Vmin
BUS = [
    [10, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
    [20, 1, 1.0, 0.3, 0, 0.2, 1, 1, 0, 20, 1, 1.04, 0.96],
    [21, 2, 2.0, 0.5, 0.05, 0, 1, 1, 0, 20, 1, 1.1, 0.9],
    [30, 1, 0.3, 0.1, 0, 0, 1, 1, 0, 0.4, 1, 1.1, 0.9],
]
# bus, Pg, Qg, Qmax, Qmin, Vg, mBase, status, Pmax, Pmin
GEN = [
    [10, 0, 0, 99, -99, 1.02, 10, 1, 99, 0],
    [21, 5, 0, 9, -9, 1.08, 10, 0, 9, 0],
    [21, 0.5, 0, 0.1, -0.1, 1.01, 10, 1, 9, 0],
    [21, 0.2, 0, 9, -9, 1.01, 10, 1, 9, 0],
]
# from, to, r, x, b, rateA, rateB, rateC, ratio, angle, status, angmin, angmax
BRANCH = [
    [20, 10, 0.005, 0.05, 0.02, 8, 0, 0, 0.98, 3, 1, -360, 360],
    [20, 21, 0.02, 0.03, 0.001, 0, 0, 0, 0, 0, 1, -360, 360],
    [21, 30, 0.2, 0.8, 0, 0.4, 0, 0, 0, 0, 1, -360, 360],
    [20, 30, 0.2, 0.8, 0, 0.4, 0, 0, 0, 0, 0, -360, 360],
]


def case_text(bus=BUS, branch=BRANCH, more=""):
    def matrix(name, rows):
        return (
            f"mpc.{name} = [  % it's [{name}]; see above\n"
            + "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows)
            + "];\n"
        )

    head = f"function mpc = lane\n%LANE  An invented case.\nmpc.version = '2';\nmpc.baseMVA = {BASE_MVA:g};\n"
    names = "mpc.bus_name = {\n'Grid';\n'Station 50%';\n'Mill';\n'Lane';\n};\n"
    return head + matrix("bus", bus) + matrix("gen", GEN) + matrix("branch", branch) + names + more


def case_mat():
    case = {"version": "2", "baseMVA": BASE_MVA, "bus": BUS, "gen": GEN, "branch": BRANCH}
    file = io.BytesIO()
    scipy.io.savemat(file, {"mpc": {name: np.array(value) for name, value in case.items()}})
    return file.getvalue()
