"""A quadratic programme whose constraints stay while its costs change, solved by Clarabel."""

from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from peerwatt_schemas.profile import Floats

_USABLE = ("Solved", "AlmostSolved")


class Programme:
    """Minimises Σ curvature/2·x² + slope·x with rows·x ≤ limits. The first `equalities` hold exactly."""

    def __init__(self, blocks: Sequence[tuple[Any, Any]], size_kw: float, equalities: int = 0) -> None:
        """Each block is some rows and their limits. `size_kw` is the size of a typical x."""
        rows = sparse.vstack([sparse.csr_matrix(block) for block, _ in blocks], format="csr")
        limits = np.concatenate([np.broadcast_to(limit, block.shape[0]) for block, limit in blocks])
        finite = np.isfinite(limits)
        self._size_kw = size_kw or 1.0
        count = rows.shape[1]
        settings = clarabel.DefaultSettings()
        settings.verbose = settings.presolve_enable = settings.equilibrate_enable = False
        # The coordinator reads marginal costs from the answers, and that magnifies their errors.
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
        settings.iterative_refinement_enable = False
        settings.max_threads = 1
        self._solver = clarabel.DefaultSolver(
            sparse.identity(count, format="csc"),
            np.zeros(count),
            rows[finite].tocsc(),
            limits[finite] / self._size_kw,
            [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(int(finite.sum()) - equalities)],
            settings,
        )

    def solve(self, curvature: Floats, slope: Floats) -> Floats | None:
        """None if the solver found no answer."""
        curvature = curvature * self._size_kw
        scale = max(float(np.abs(slope).mean()), 1e-12)
        self._solver.update(P=(curvature / scale).tolist(), q=(slope / scale).tolist())
        solution = self._solver.solve()
        return np.array(solution.x) * self._size_kw if str(solution.status) in _USABLE else None
