"""`grid.csv`: the power flow of each slot."""

from peerwatt_schemas.community.grid import PHASES
from peerwatt_schemas.config.process import RunInfo

_BY_PHASE = (("min_voltage", "pu"), ("max_voltage", "pu"), ("max_loading", "percent"))


def grid_query(about: RunInfo) -> str:
    paths = {"cross_check_pu": "cross_check_pu"} if about.rules else {}
    if about.rules and about.rules.phases > 1:
        paths["unbalance_percent"] = "phases.unbalance_percent"
        for figure, unit in _BY_PHASE:
            paths |= {
                f"{figure}_{phase}_{unit}": f"phases.{figure}_{unit}[{at}]" for at, phase in enumerate(PHASES)
            }
    more = "".join(f", json_extract(grid_states, '$.state.{path}') AS {name}" for name, path in paths.items())
    return f"""
        SELECT time, min_voltage_pu, max_voltage_pu, max_loading_percent, losses_kw, settled, problem, note
            {more}
        FROM slots ORDER BY slot"""
