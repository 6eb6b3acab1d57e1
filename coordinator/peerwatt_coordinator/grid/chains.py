"""Takes the nodes out of a power flow that only pass current on (Kron reduction).

A surveyed feeder has a node at every bend of a cable. Their voltages follow exactly from those of the rest.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from peerwatt_schemas.profile import Flags, Indices


def junctions(ends: Indices, needed: Flags) -> Flags:
    """The needed nodes, and those where the paths between them branch. Without these, the rest would mesh."""
    neighbours: list[set[int]] = [set() for _ in needed]
    for one, other in ends[ends[:, 0] != ends[:, 1]].tolist():
        neighbours[one].add(other)
        neighbours[other].add(one)
    waiting = list(range(len(needed)))
    while waiting:
        node = waiting.pop()
        if not needed[node] and len(neighbours[node]) == 1:
            other = neighbours[node].pop()
            neighbours[other].remove(node)
            waiting.append(other)
    return needed | (np.array([len(each) for each in neighbours]) > 2)


def reduced(matrix: sparse.csr_matrix, kept: Flags) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """The admittances among the kept nodes, and the matrix that gives all voltages from theirs."""
    identity = sparse.identity(len(kept), complex, "csc")
    to_all = identity[:, kept]
    if not kept.all():
        rows = matrix[~kept].tocsc()
        # For a single column, the answer is a vector.
        followers = sparse.csc_matrix(spsolve(rows[:, ~kept], rows[:, kept]).reshape(-1, kept.sum()))
        to_all -= identity[:, ~kept] @ followers
    return (matrix[kept] @ to_all).tocsr(), to_all.tocsr()
