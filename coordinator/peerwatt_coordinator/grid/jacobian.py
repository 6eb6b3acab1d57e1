"""The power flow's equations, linearised around a solution."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from peerwatt_coordinator.grid.network import Phasors
from peerwatt_schemas.profile import Floats, Indices

_DENSE_UNKNOWNS = 80
"""Up to here, setting up a sparse matrix takes longer than solving a dense one."""


def by_power(
    matrix: sparse.coo_matrix,
    voltage: Phasors,
    power: Phasors,
    gradient: Phasors,
    held: Indices,
    following: Phasors | float = 0.0,
) -> Phasors:
    """How some quantities move with the active (real part) and reactive power fed in at each terminal.

    `gradient` and the result are (terminals, quantities). The unknowns are all angles and then all
    magnitudes, less those that are `held`. `following` is how the power fed in moves with the logarithm of
    its own voltage.
    """
    size, magnitude = len(voltage), np.abs(voltage)
    unknown = np.delete(np.arange(2 * size), held)
    result = np.zeros((2 * size, gradient.shape[1]))
    if len(unknown):
        place = np.full(2 * size, -1)
        place[unknown] = np.arange(len(unknown))
        terms = voltage[matrix.row] * (matrix.data * voltage[matrix.col]).conj()
        rows, columns = (np.concatenate((each, np.arange(size))) for each in (matrix.row, matrix.col))
        by_angle = 1j * np.concatenate((-terms, power))
        by_magnitude = np.concatenate((terms, power - following)) / magnitude[columns]
        values = np.concatenate((by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag))
        rows = place[np.concatenate((rows, rows, size + rows, size + rows))]
        columns = place[np.concatenate((columns, size + columns, columns, size + columns))]
        kept = (rows >= 0) & (columns >= 0)
        parts = gradient * voltage[:, None]
        by_state = np.vstack((-parts.imag, parts.real / magnitude[:, None]))
        # One adjoint solve for each quantity, so the work does not grow with the square of the members.
        result[unknown] = _solve_transposed(values[kept], rows[kept], columns[kept], by_state[unknown])
    moved: Phasors = result[:size] + 1j * result[size:]
    return moved


def _solve_transposed(values: Floats, rows: Indices, columns: Indices, right: Floats) -> Floats:
    size = len(right)
    solution: Floats
    if size <= _DENSE_UNKNOWNS:
        transposed = np.bincount(columns * size + rows, values, size * size).reshape(size, size)
        solution = np.asarray(np.linalg.solve(transposed, right), float)
    else:
        matrix = sparse.csc_matrix((values, (rows, columns)), shape=(size, size))
        solution = splu(matrix).solve(right, trans="T")
    return solution
