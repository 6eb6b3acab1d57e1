"""The options of the power flow: those that a grid file states, and those of its community."""

from collections.abc import Callable
from typing import Any, NamedTuple

from peerwatt._files.hints import listed
from peerwatt_schemas.errors import InputError

_FLAG = (True, False)
_CHOICES: dict[str, tuple[Any, ...]] = {
    "calculate_voltage_angles": _FLAG,
    "consider_line_temperature": _FLAG,
    "distributed_slack": _FLAG,
    "enforce_p_lims": _FLAG,
    "enforce_q_lims": _FLAG,
    "neglect_open_switch_branches": _FLAG,
    "voltage_depend_loads": _FLAG,
    "trafo_model": ("t", "pi"),
    "trafo3w_losses": ("hv", "mv", "lv", "star"),
}
_NUMBERS = ("switch_rx_ratio", "delta_q")
_NUMERICAL = {
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "init_results", "max_iteration", "tolerance_mva"),
    *("numba", "lightsim2grid", "recycle", "check_connectivity", "v_debug", "use_umfpack", "permc_spec"),
}
"""They choose how the same voltages are found."""
_AS_USUAL = {"ac": True, "mode": "pf", "trafo_loading": "current", "tdpf": False, "run_control": False}


class ModelOptions(NamedTuple):
    """What a community's `grid` section says about how to model its grid."""

    phases: int = 1
    typical_zero_sequence: bool = False
    file_limits: bool = True


USUAL = ModelOptions()


def usable_options(stated: dict[str, Any], note: Callable[[str], None]) -> dict[str, Any]:
    """Those that change the grid's physics in a way that Peerwatt follows."""
    options, unused = {}, []
    for name, value in stated.items():
        if name == "calculate_voltage_angles" and value == "auto":
            options[name] = value
        elif name in _CHOICES:
            if value not in _CHOICES[name]:
                expected = " or ".join(map(str, _CHOICES[name]))
                raise InputError(f"its option {name}: expected {expected}, got {ascii(value)[:40]}")
            options[name] = value
        elif name in _NUMBERS:
            options[name] = float(value)
        elif name == "trafo_loading" and value != "current":
            note("its option trafo_loading is not used: transformers are rated by current")
        elif name not in _NUMERICAL and _AS_USUAL.get(name) != value:
            unused.append(ascii(name)[1:-1])
    if unused:
        note(f"these of its options are not used: {listed(unused)}")
    return options
