"""What a balanced and a three-phase grid have in common.

A terminal is one phase of a node, and a conductor is one phase of an edge. Both are numbered phase by phase.
A balanced grid has one phase, so its terminals are its nodes.
"""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from peerwatt_schemas.community.grid import Complex, GridModel
from peerwatt_schemas.profile import Floats, Indices

Phasors = NDArray[np.complex128]


class Network(Protocol):
    """The equations of a grid with members on it, in per unit."""

    to_currents: sparse.csr_matrix
    """From the terminals' voltages to the current into each conductor at each of its ends."""

    def voltages(self, member_kva: Phasors) -> Phasors:
        """From (slots, members) to (slots, terminals). A slot that diverged is NaN."""

    def response(self, voltage: Phasors, gradient: Phasors) -> Phasors:
        """How some quantities move with each member's kW (real part) and kvar (imaginary part).

        The quantities move by the real part of `gradient` times a change of the voltages. The result is
        (quantities, members).
        """


def phasors(pairs: Any) -> Phasors:
    parts = np.array(pairs, float).reshape(-1, 2)
    result: Phasors = parts[:, 0] + 1j * parts[:, 1]
    return result


def pairs(values: Any) -> list[Complex]:
    return [(value.real, value.imag) for value in np.asarray(values, complex).tolist()]


def edge_ends(model: GridModel) -> Indices:
    return np.array([edge.nodes for edge in model.edges], int).reshape(-1, 2)


def edge_admittances(model: GridModel) -> Phasors:
    """(edges, 2, 2)"""
    return phasors([edge.admittance for edge in model.edges]).reshape(-1, 2, 2)


def admittance_matrix(ends: Indices, admittance: Phasors, shunts: Phasors) -> sparse.csr_matrix:
    places = ends.repeat(2, axis=1).ravel(), np.tile(ends, 2).ravel()
    return sparse.csr_matrix((admittance.ravel(), places), shape=(len(shunts),) * 2) + sparse.diags(shunts)


def current_matrix(ends: Indices, admittance: Phasors, nodes: int) -> sparse.csr_matrix:
    places = np.arange(ends.size).repeat(2), np.tile(ends, 2).ravel()
    return sparse.csr_matrix((admittance.ravel(), places), shape=(ends.size, nodes))


def member_matrix(member_node: Indices, nodes: int) -> sparse.csr_matrix:
    """(nodes, members). A member at node −1 is nowhere."""
    supplied = np.flatnonzero(member_node >= 0)
    entries = np.ones(len(supplied)), (member_node[supplied], supplied)
    return sparse.csr_matrix(entries, shape=(nodes, len(member_node)))


def series_and_shift(admittance: Phasors) -> tuple[Phasors, Floats]:
    """Any reciprocal two-port is a series admittance behind a phase shifter, and a shunt at each end."""
    _, across, back, own_to = admittance.reshape(-1, 4).T
    # The admittances give the shift only up to half a turn.
    shift = np.angle(across / back) / 2
    series = -across * np.exp(-1j * shift)
    turned = (series * np.conj(own_to)).real < 0
    return np.where(turned, -series, series), shift + np.pi * turned
