"""Distances along the grid's cables."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from peerwatt_schemas.community.grid import GridModel
from peerwatt_schemas.profile import Floats

# A sparse matrix takes a zero for no edge at all.
_NO_LENGTH_KM = 1e-15


class Cables:
    """Shortest paths over what is in service. Transformers and switches have no length."""

    def __init__(self, model: GridModel) -> None:
        self._model = model
        lengths_km = {branch.edge: branch.length_km for branch in model.layout.branches}
        shortest_km: dict[tuple[int, int], float] = {}
        for index, edge in enumerate(model.edges):
            length_km = max(lengths_km.get(index, 0.0), _NO_LENGTH_KM)
            shortest_km[edge.nodes] = min(length_km, shortest_km.get(edge.nodes, np.inf))
        ends = np.array(list(shortest_km), np.int32).reshape(-1, 2).T
        nodes = len(model.voltage)
        self._graph = sparse.csr_matrix((list(shortest_km.values()), tuple(ends)), shape=(nodes, nodes))

    def from_nodes_km(self, nodes: list[int]) -> Floats:
        """From the nearest of these nodes to every node. Infinite where no cable leads."""
        # Rounded, so that equal distances compare as equal.
        distance_km: Floats = dijkstra(self._graph, directed=False, indices=nodes, min_only=True).round(9)
        return distance_km

    def from_supply_km(self) -> Floats:
        return self.from_nodes_km(self._model.slack_nodes)
