"""The DC approximation of a grid, on which transmission markets limit their lines."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from peerwatt_coordinator.grid.power_flow import phasors
from peerwatt_schemas.community.grid import GridModel
from peerwatt_schemas.profile import Floats


class DcFlow:
    """The flow on each edge, from its first node to its second, is `base_kw + factors @ power_kw`."""

    def __init__(self, model: GridModel, member_nodes: list[int]) -> None:
        nodes, edges = len(model.voltage), len(model.edges)
        ends = np.array([edge.nodes for edge in model.edges], int).reshape(edges, 2)
        _, across, back, _ = phasors([edge.admittance for edge in model.edges]).reshape(edges, 4).T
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
        ratings = [min(filter(None, edge.rating), default=np.inf) for edge in model.edges]
        self.rating_kw: Floats = np.array(ratings) * model.base_kva
        names = {branch.edge: f"{branch.kind} {branch.name}" for branch in model.layout.branches}
        self.names = [names.get(edge, f"edge {edge}") for edge in range(edges)]

    def flow_kw(self, power_kw: Floats) -> Floats:
        """From (members, slots) to (edges, slots)."""
        return self.base_kw[:, np.newaxis] + self.factors @ power_kw
