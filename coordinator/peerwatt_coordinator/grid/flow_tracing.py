"""Whose power flows where, by proportional sharing (Bialek, "Tracing the flow of electricity").

Each node mixes all that arrives at it, and whatever leaves it has that mix. Solving for the mixes gives the
topological distribution factors. It takes a mesh, and flows in any direction, as they come. Losses take the
mix of the line that they occur in, so the shares of a line add up to what enters it.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from peerwatt_schemas.profile import Floats, Indices

# Keeps the matrix regular when power only circles, as it can behind a phase shifter.
_LEAK = 1e-12


class FlowShares:
    """Traces generation downstream. With both kinds of power negated, it traces consumption upstream.

    Shares have one column for each member, and a last one for every other source: the external grid, and the
    grid's own generators.
    """

    def __init__(
        self, nodes: int, ends: Indices, edge_kw: Floats, member_node: Indices, member_kw: Floats
    ) -> None:
        """`edge_kw` is the power into each edge at each of its `ends`. A `member_node` of −1 is no node."""
        self._ends, self._sent_kw = ends, np.maximum(edge_kw, 0.0)
        connected = np.flatnonzero(member_node >= 0)
        at, power_kw = member_node[connected], member_kw[connected]

        def by_node(where: Indices, values: Floats) -> Floats:
            return np.bincount(where.ravel(), values.ravel(), nodes).astype(float)

        arriving_kw = np.maximum(-edge_kw, 0.0)
        # What leaves an edge that nothing enters is rounding, or a winding's negative resistance.
        carried_kw = np.where(self._sent_kw[:, ::-1] > 0, arriving_kw, 0.0)
        other_kw = np.maximum(by_node(ends, edge_kw) - by_node(at, power_kw), 0.0)
        other_kw += by_node(ends, arriving_kw - carried_kw)
        fed_in_kw = np.maximum(power_kw, 0.0)
        self._through_kw = by_node(at, fed_in_kw) + other_kw + by_node(ends, carried_kw)

        members = len(member_kw)
        places = (np.append(at, np.arange(nodes)), np.append(connected, np.full(nodes, members)))
        self._sources_kw = sparse.csr_matrix(
            (np.append(fed_in_kw, other_kw), places), shape=(nodes, members + 1)
        )
        carried = sparse.csc_matrix(
            (carried_kw.ravel(), (ends.ravel(), ends[:, ::-1].ravel())), shape=(nodes, nodes)
        )
        diagonal = np.where(self._through_kw > 0, self._through_kw * (1 + _LEAK), 1.0)
        self._upstream = splu(sparse.diags(diagonal, format="csc") - carried)

    def node_shares_kw(self, nodes: Indices) -> Floats:
        """Each source's part of the power that passes through each of these nodes."""
        return self._through_kw[nodes, None] * self._mixes(nodes)

    def edge_shares_kw(self, edges: Indices) -> Floats:
        """Each source's part of the power that enters each of these edges."""
        ends = self._ends[edges]
        mixes = self._mixes(ends.ravel()).reshape(*ends.shape, self._sources_kw.shape[1])
        shares_kw: Floats = (self._sent_kw[edges, :, None] * mixes).sum(axis=1)
        return shares_kw

    def _mixes(self, nodes: Indices) -> Floats:
        # One adjoint solve for each node asked about, however many members there are.
        picked = np.zeros((len(self._through_kw), len(nodes)))
        picked[nodes, np.arange(len(nodes))] = 1.0
        mixes: Floats = (self._sources_kw.T @ self._upstream.solve(picked, trans="T")).T
        return mixes
