"""The DC approximation of a grid, on which transmission markets limit their lines."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from peerwatt_coordinator.grid.limits import Limits
from peerwatt_coordinator.grid.network import edge_admittances, edge_ends, phasors
from peerwatt_schemas.community.grid import GridModel, GridRules
from peerwatt_schemas.profile import Floats


class DcFlow:
    """The flow on each edge, from its first node to its second, is `base_kw + factors @ power_kw`."""

    def __init__(self, model: GridModel, rules: GridRules, member_nodes: list[int]) -> None:
        nodes, edges = len(model.voltage), len(model.edges)
        ends = edge_ends(model)
        _, across, back, _ = edge_admittances(model).reshape(edges, 4).T
        # The admittances give a transformer's phase shift only up to half a turn.
        shift = np.angle(across / back) / 2
        impedance = -np.exp(1j * shift) / across
        turned = impedance.real + impedance.imag < 0
        shift, reactance = shift + np.pi * turned, np.where(turned, -impedance, impedance).imag
        susceptance = 1 / np.where(np.abs(reactance) < 1e-9, 1e-9, reactance)

        entries = np.tile((1.0, -1.0), edges), (np.arange(edges).repeat(2), ends.ravel())
        incidence = sparse.csc_matrix(entries, shape=(edges, nodes))
        free = np.delete(np.arange(nodes), model.slack_nodes[0])
        by_angle = sparse.diags(susceptance) @ incidence[:, free]
        matrix = splu((incidence[:, free].T @ by_angle).tocsc())

        background_kw = phasors(model.background).real * model.base_kva
        shifted_kw = susceptance * shift * model.base_kva
        fed_in = np.zeros((nodes, len(member_nodes) + 1))
        fed_in[member_nodes, np.arange(len(member_nodes))] = 1.0
        fed_in[:, -1] = background_kw + incidence.T @ shifted_kw
        flows = by_angle @ matrix.solve(fed_in[free])
        self.factors: Floats = flows[:, :-1].round(12)
        """(edges, members)"""
        self.base_kw: Floats = flows[:, -1] - shifted_kw
        self.background_kw = float(background_kw.sum().round(3))
        """What the grid's own loads and generators feed in."""
        limits = Limits(model, rules)
        self.rating_kw: Floats = limits.rating.min(axis=1) * model.base_kva
        self.limit_percent, self.names = limits.max_percent, limits.edge_names
        self.limit_kw: Floats = self.rating_kw * limits.max_percent / 100

    def flow_kw(self, power_kw: Floats) -> Floats:
        """From (members, slots) to (edges, slots)."""
        return self.base_kw[:, np.newaxis] + self.factors @ power_kw
