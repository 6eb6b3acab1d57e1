"""Small grids drawn from pandapower's kinds of element and its options."""

import numpy as np
import pandapower as pp

from support.feeders import feeder, with_zero_sequence


def _zip_load(net, chance, bus):
    z_p, i_p, z_q, i_q = chance.choice([0, 20, 50], 4)
    shares = {"const_z_p_percent": 2 * z_p * (not i_p), "const_i_p_percent": i_p}
    shares |= {"const_z_q_percent": z_q, "const_i_q_percent": i_q}
    pp.create_load(net, bus, chance.uniform(0, 0.03), 0.005, scaling=chance.uniform(0.5, 1), **shares)


def _gen(net, chance, bus):
    if bus not in {*net.gen.bus, *net.dcline.from_bus, *net.dcline.to_bus}:
        low, high = -chance.choice([0, 0.005, 0.1]), chance.choice([0.005, 0.1])
        pp.create_gen(net, bus, 0.01, chance.uniform(0.99, 1.02), min_q_mvar=low, max_q_mvar=high)


def _dcline(net, chance, bus):
    if not len(net.gen) and not len(net.dcline):
        limits = {
            f"{side}_q_{end}_mvar": sign * 0.01
            for side, sign in (("min", -1), ("max", 1))
            for end in ("from", "to")
        }
        pp.create_dcline(net, 1, bus, 0.01, 1.0, 0.0, 1.0, 1.0, **limits)


def _ring(net, chance, bus):
    line = pp.create_line_from_parameters(net, 1, bus, 0.3, 0.4, 0.08, 260, 0.14, parallel=2, df=0.8)
    pp.create_switch(net, bus, line, "l", closed=chance.random() < 0.6)


def _bus_switch(net, chance, bus):
    """In place of a cable, or across it."""
    line = net.line.index[net.line.to_bus == bus][0]
    z_ohm = chance.choice([0, 0.005])
    pp.create_switch(net, net.line.from_bus[line], bus, "b", z_ohm=z_ohm, in_ka=0.1 if z_ohm else np.nan)
    net.line.loc[line, "in_service"] = chance.random() < 0.5


def _trafo3w(net, chance, bus):
    third = pp.create_bus(net, 0.69)
    pp.create_load(net, third, chance.uniform(0, 0.045))
    windings = (20, 0.69, 0.4, 0.1, 0.05, 0.06, 4, 4, 4, 1, 1, 1, 0.2, 0.3)
    trafo = pp.create_transformer3w_from_parameters(net, 0, third, bus, *windings, 150, 150)
    pp.create_switch(net, bus, trafo, "t3", in_ka=0.07)


def _second_supply(net, chance, bus):
    far = pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, far, chance.uniform(0.99, 1.01), va_degree=-150)
    pp.create_line_from_parameters(net, bus, far, 0.4, 0.4, 0.08, 0, 0.14)


def _stated_limits(net, chance, bus):
    net.bus.loc[bus, ["min_vm_pu", "max_vm_pu"]] = 0.975, 1.025
    net.line.loc[chance.choice(net.line.index), "max_loading_percent"] = 40.0
    net.trafo["max_loading_percent"] = chance.choice([50.0, 120.0])


def _tap(net, chance, bus):
    tap = {"tap_side": chance.choice(["hv", "lv"]), "tap_neutral": 0.0, "tap_step_percent": 1.5}
    net.trafo = net.trafo.assign(**tap, tap_pos=chance.choice([-1.0, 1.0]), tap_changer_type="Ratio")


def _asymmetric(create):
    def add(net, chance, bus):
        powers = dict(zip(("p_a_mw", "p_b_mw", "q_c_mvar"), chance.uniform(0, 0.006, 3), strict=True))
        create(net, bus, **powers, type=chance.choice(["wye", "delta"]))

    return add


ON_THREE_PHASES = [
    lambda net, chance, bus: pp.create_load(net, bus, 0.02, 0.005, type=chance.choice(["wye", "delta"])),
    lambda net, chance, bus: pp.create_sgen(net, bus, 0.03, type="wye", in_service=chance.random() < 0.7),
    lambda net, chance, bus: pp.create_shunt(net, bus, chance.uniform(-0.02, 0.02), 0.001),
    _asymmetric(pp.create_asymmetric_load),
    _asymmetric(pp.create_asymmetric_sgen),
    *(_ring, _tap),
]
KINDS = [
    *ON_THREE_PHASES,
    *(_zip_load, _gen, _dcline, _bus_switch, _trafo3w, _second_supply, _stated_limits),
    lambda net, chance, bus: pp.create_storage(net, bus, chance.uniform(-0.02, 0.02), 0.05),
    lambda net, chance, bus: pp.create_motor(net, bus, 0.015, 0.8, efficiency_percent=90),
    lambda net, chance, bus: pp.create_ward(net, bus, 0.005, 0.002, 0.01, 0.003),
    lambda net, chance, bus: pp.create_xward(net, bus, 0.005, 0.002, 0.01, 0.003, 0.1, 0.3, 1.0),
    lambda net, chance, bus: pp.create_impedance(
        net, 1, bus, 0.1, 0.05, 0.1, rtf_pu=chance.choice([0.1, 0.12])
    ),
    lambda net, chance, bus: pp.create_svc(net, bus, 5, -8, 1.0, 140, controllable=False),
    lambda net, chance, bus: pp.create_switch(net, 1, 0, "l", in_ka=chance.uniform(0.05, 0.2)),
    lambda net, chance, bus: pp.create_switch(net, 1, 0, "t", in_ka=chance.uniform(0.1, 0.3)),
]
OPTIONS = {
    "trafo_model": "pi",
    "enforce_q_lims": True,
    "voltage_depend_loads": False,
    "consider_line_temperature": True,
    "distributed_slack": True,
    "neglect_open_switch_branches": True,
    "switch_rx_ratio": 0.5,
    "trafo3w_losses": "star",
    "algorithm": "iwamoto_nr",
}


def random_grid(seed, three_phases=False):
    """A net, and the buses that can take a member. Consecutive seeds go through every kind in turn."""
    chance, kinds = np.random.default_rng(seed), ON_THREE_PHASES if three_phases else KINDS
    net = feeder([chance.integers(count + 1) for count in range(5)], chance.uniform(0.05, 0.15, 5), 0.2)
    net.ext_grid["vm_pu"] = chance.uniform(0.99, 1.02)
    for kind in dict.fromkeys([*(np.arange(3) + 3 * seed) % len(kinds), *chance.choice(len(kinds), 2)]):
        kinds[kind](net, chance, int(chance.integers(2, 7)))
    if three_phases:
        group = chance.choice(["Dyn", "Yzn", "YNyn"])
        net.trafo["shift_degree"] = 0.0 if group == "YNyn" else chance.choice([0.0, 150.0, 330.0])
        return with_zero_sequence(net, group, chance.choice([5.0, 500.0])), list(range(2, 7))
    if len(net.svc):
        # With one of these, pandapower starts from flat voltages, and cannot get past a phase shift.
        net.trafo["shift_degree"] = net.trafo3w["shift_mv_degree"] = net.trafo3w["shift_lv_degree"] = 0.0
        net.ext_grid["va_degree"] = 0.0
    net.line["temperature_degree_celsius"], net.line["alpha"] = 70.0, 0.004
    pp.set_user_pf_options(net, **{name: value for name, value in OPTIONS.items() if chance.random() < 0.2})
    return net, list(range(2, 7))
