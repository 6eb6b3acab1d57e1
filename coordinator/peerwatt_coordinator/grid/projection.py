"""The least change of powers that keeps to linearised limits."""

import numpy as np

from peerwatt_schemas.profile import Floats


def project(slopes: Floats, over: Floats, weight: Floats) -> Floats | None:
    """The tariffs t with the least Σ t²/weight that bring `over − slopes·(t/weight)` to zero or below.

    Least-distance programming by non-negative least squares (Lawson and Hanson). None: there are none.
    """
    if not (over > 0).any():
        return np.zeros_like(weight)
    # Slow to load, and not needed on a day when no limit binds.
    from scipy.optimize import nnls

    scaled = slopes / np.sqrt(weight)
    norms = np.linalg.norm(scaled, axis=1)
    distance = over / norms
    unit = distance.max()
    last = np.zeros(len(weight) + 1)
    last[-1] = 1.0
    matrix = np.vstack(((scaled / norms[:, None]).T, distance / unit))
    shares, _ = nnls(matrix, last, maxiter=100 * len(over))
    slack = 1 - matrix[-1] @ shares
    if slack < 1e-10:
        return None
    tariff: Floats = slopes.T @ (shares / norms) * unit / slack
    return tariff
