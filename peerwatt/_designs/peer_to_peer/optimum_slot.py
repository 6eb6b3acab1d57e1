"""One slot of the market as a single quadratic program (Kazacos Winter et al., Eq. 7 to 11), for Clarabel."""

import clarabel
import numpy as np
from scipy import sparse

from peerwatt._designs.peer_to_peer.arcs import Arcs
from peerwatt._designs.peer_to_peer.optimum_limits import Limits
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_schemas.errors import RunError
from peerwatt_schemas.profile import Floats, Indices

_EXCESS_COST = 1e3
"""Of passing a limit by its own size, in multiples of the slot's turnover: far above its true price."""
_MARGIN = 1e-6


class Program:
    """The unknowns: the members' powers, the external grid's, the trades, and the excess over each limit."""

    trade_cost = 0.0
    """Of the latest answer, for an hour: imports less exports at the posted prices."""
    preferences_and_fees = 0.0

    def __init__(self, members: int, arcs: Arcs, slope: float) -> None:
        self._members, self._arcs, self._slope = members, arcs, slope
        self._settings = clarabel.DefaultSettings()
        self._settings.verbose = False
        self._settings.tol_gap_abs = self._settings.tol_gap_rel = 1e-10

    def pose(self, curve: QuadraticCost, import_price: Floats, export_price: Floats) -> None:
        """The prices are those of each party's supplier."""
        arcs, members, supplier = self._arcs, self._members, self._arcs.parties - 1
        either = np.ones(arcs.parties - members, bool)
        sells, buys = np.append(curve.max_kw > 0, either), np.append(curve.min_kw < 0, either)
        usable = sells[arcs.sellers] & buys[arcs.buyers]
        sellers, buyers = arcs.sellers[usable], arcs.buyers[usable]
        self._curve, self._friction = curve, arcs.cost[usable]
        self._posted = import_price[buyers] * (sellers == supplier) - export_price[sellers] * (
            buyers == supplier
        )

        # The solver works on figures near one, whether the members deal in watts or in megawatts.
        self._unit_kw = float(np.maximum(curve.max_kw, -curve.min_kw).max()) or 1.0
        self._unit_price = float(np.abs(np.concatenate((import_price, export_price, curve.b))).max()) or 1.0

        # Each party's sales less its purchases are its net power, which for a relay is zero.
        trades = members + 1 + np.arange(len(sellers))
        rows = np.concatenate((np.arange(members), [supplier], sellers, buyers))
        columns = np.concatenate((np.arange(members + 1), trades, trades))
        signs = np.repeat([-1.0, 1.0, -1.0], [members + 1, len(trades), len(trades)])
        self._balance = rows, columns, signs

    def solve(self, limits: Limits | None = None, damping: float = 0.0) -> Floats:
        """The members' net powers. `damping` is the weight on moving away from the limits' point."""
        curve, members, unit_kw = self._curve, self._members, self._unit_kw
        limits = limits or Limits(np.zeros(members), np.zeros(0), np.zeros((0, members)))
        trades, count = len(self._posted), len(limits.excess)
        unknowns = members + 1 + trades + count

        curvature = np.zeros(unknowns)
        curvature[: members + 1] = np.append(curve.a, self._slope) * unit_kw / self._unit_price
        curvature[:members] += damping
        linear = np.concatenate(
            (
                curve.b / self._unit_price - damping * limits.point_kw / unit_kw,
                [0.0],
                (self._posted + self._friction) / self._unit_price,
                np.full(count, _EXCESS_COST * members),
            )
        )

        fixed = curve.min_kw == curve.max_kw
        held, free = np.flatnonzero(fixed), np.flatnonzero(~fixed)
        positive = np.arange(members + 1, unknowns)
        on_limits = np.hstack((limits.slopes * unit_kw, -np.eye(count)))
        row, column = on_limits.nonzero()
        blocks = [
            (*self._balance, np.zeros(self._arcs.parties)),
            _bounds(held, 1.0, curve.max_kw[held] / unit_kw),
            _bounds(free, 1.0, curve.max_kw[free] / unit_kw),
            _bounds(free, -1.0, -curve.min_kw[free] / unit_kw),
            _bounds(positive, -1.0, np.zeros(len(positive))),
            (
                row,
                np.where(column < members, column, column + 1 + trades),
                on_limits[row, column],
                limits.slopes @ limits.point_kw - limits.excess - _MARGIN,
            ),
        ]
        answer = self._call(curvature, linear, blocks, equalities=self._arcs.parties + len(held)) * unit_kw
        trades_kw = answer[members + 1 : members + 1 + trades]
        self.trade_cost, self.preferences_and_fees = (
            float(self._posted @ trades_kw),
            float(self._friction @ trades_kw),
        )
        return np.clip(answer[:members], curve.min_kw, curve.max_kw)

    def _call(self, curvature: Floats, linear: Floats, blocks: list["_Block"], equalities: int) -> Floats:
        starts = np.cumsum([0, *(len(block[3]) for block in blocks)])
        rows = np.concatenate([block[0] + start for block, start in zip(blocks, starts, strict=False)])
        columns, entries, right = (np.concatenate([block[part] for block in blocks]) for part in (1, 2, 3))
        matrix = sparse.csc_matrix((entries, (rows, columns)), shape=(len(right), len(linear)))
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(right) - equalities)]
        quadratic = sparse.diags(curvature, format="csc")
        found = clarabel.DefaultSolver(quadratic, linear, matrix, right, cones, self._settings).solve()
        if str(found.status) not in ("Solved", "AlmostSolved"):
            raise RunError(f"the central optimum could not be found: the solver reports {found.status}")
        return np.array(found.x)


_Block = tuple[Indices, Indices, Floats, Floats]
"""Constraints: the row, column and value of each entry, and the right-hand sides."""


def _bounds(unknowns: Indices, sign: float, right: Floats) -> _Block:
    return np.arange(len(unknowns)), unknowns, np.full(len(unknowns), sign), right
