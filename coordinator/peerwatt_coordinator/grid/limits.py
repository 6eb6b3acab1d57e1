"""The limit on each node and edge: the community's, or the grid file's own where that is stricter."""

import numpy as np

from peerwatt_schemas.community.grid import GridModel, GridRules, LayoutLimits, Rating
from peerwatt_schemas.profile import Floats


def _currents(ratings: list[Rating]) -> Floats:
    return np.array([[current or np.inf for current in rating] for rating in ratings], float).reshape(-1, 2)


class Limits:
    def __init__(self, model: GridModel, rules: GridRules) -> None:
        self._layout, self._rules, layout = model.layout, rules, model.layout
        nodes, usual = len(model.voltage), rules.max_loading_percent
        self.is_bus = np.isin(np.arange(nodes), [bus.node for bus in layout.buses if bus.node is not None])
        """pandapower's own nodes, behind open switches and inside transformers, have no limit."""
        self.low_pu, self.high_pu = (np.full(nodes, bound, float) for bound in rules.voltage_pu)
        self.max_percent = np.full(len(model.edges), usual, float)
        if rules.file_limits:
            for position, (low, high) in model.voltage_limits.items():
                if (node := layout.buses[position].node) is not None:
                    self.low_pu[node] = max(self.low_pu[node], low or 0.0)
                    self.high_pu[node] = min(self.high_pu[node], high or np.inf)
            self.max_percent[:] = [min(edge.max_loading_percent or usual, usual) for edge in model.edges]

        self.own_rating = _currents([edge.rating for edge in model.edges])
        """(edges, 2), infinite where there is none."""
        names = {branch.edge: f"{branch.kind} {branch.name}" for branch in layout.branches}
        self.edge_names = [names.get(edge, f"edge {edge}") for edge in range(len(model.edges))]
        allowed = self.own_rating * self.max_percent[:, None] / usual
        switches = _currents([edge.switch.rating if edge.switch else (None, None) for edge in model.edges])
        weaker = (switches < allowed).any(axis=1)
        self.rating = np.where(weaker[:, None], np.minimum(switches, allowed), self.own_rating)
        """Where a switch is weaker than its edge, the switch's loading stands for the edge's."""
        self.max_percent[weaker] = usual
        for index, edge in enumerate(model.edges):
            if edge.switch and weaker[index]:
                place = f" of {names[index]}" if index in names else ""
                self.edge_names[index] = f"switch {edge.switch.name}{place}"

    def stricter(self) -> LayoutLimits | None:
        """Those that are not the community's."""
        layout, rules = self._layout, self._rules
        bands = {
            at: (float(self.low_pu[bus.node]), float(self.high_pu[bus.node]))
            for at, bus in enumerate(layout.buses)
            if bus.node is not None
        }
        voltage_pu = {at: band for at, band in bands.items() if band != rules.voltage_pu}
        loading_percent = {
            at: float(self.max_percent[branch.edge])
            for at, branch in enumerate(layout.branches)
            if branch.edge is not None and self.max_percent[branch.edge] < rules.max_loading_percent
        }
        if voltage_pu or loading_percent:
            return LayoutLimits(voltage_pu=voltage_pu, loading_percent=loading_percent)
        return None
