"""Policy `tracing` (Botelho et al., section II): cap those whose power is traced to a broken limit.

The paper lowers a generator's bid by K % a pass. The coordinator knows no bids, so it caps the generator K %
under the power that it reported.
"""

import numpy as np

from peerwatt_coordinator.designs.peer_to_peer.policies.passes import Breach, InPasses
from peerwatt_coordinator.grid.feeder import Feeder
from peerwatt_coordinator.grid.flow_tracing import FlowShares
from peerwatt_schemas.config.process import CoordinatorSettings
from peerwatt_schemas.profile import Flags, Indices

_NOTICEABLE = 0.01
"""In a mesh, a trickle of everyone's power gets everywhere. A share counts from this part of either the
flow or the member's own power."""
_PATIENCE_PERCENT = 100
"""Give up when this many percent, in steps of K, have been cut to no avail."""


class Tracing(InPasses):
    def __init__(self, feeder: Feeder, settings: CoordinatorSettings) -> None:
        self._rules = rules = settings.rules.tracing
        super().__init__(feeder, rules.max_passes, max(round(_PATIENCE_PERCENT / rules.step_percent), 5))

    def press(self, breach: Breach) -> bool:
        nodes, limits, power_kw = self.feeder.nodes, breach.limits, breach.power_kw
        edges = limits[limits >= 2 * nodes] - 2 * nodes
        min_kw, max_kw = (
            self.grid_signals.min_kw[breach.slot, :-1],
            self.grid_signals.max_kw[breach.slot, :-1],
        )
        kept = 1 - self._rules.step_percent / 100

        capped = breach.selling & self._traced(breach, 1, limits[limits < nodes], edges)
        np.copyto(max_kw, kept * np.minimum(power_kw, max_kw), where=capped)
        if self._rules.cap_consumers:
            sagging = limits[(nodes <= limits) & (limits < 2 * nodes)] - nodes
            # One that draws more than its last cap has used up its flexibility.
            shed = breach.buying & (power_kw >= min_kw) & self._traced(breach, -1, sagging, edges)
            np.copyto(min_kw, kept * power_kw, where=shed)
            capped |= shed
        return bool(capped.any())

    def _traced(self, breach: Breach, sign: int, nodes: Indices, edges: Indices) -> Flags:
        """The generators (sign 1) or consumers (−1) whose power passes through any of these."""
        feeder, power_kw = self.feeder, sign * breach.point.power_kw[0]
        edge_kw = sign * feeder.edge_kw(breach.flow)[0]
        shares = FlowShares(feeder.nodes, feeder.ends, edge_kw, feeder.member_node, power_kw)
        shares_kw = np.vstack((shares.node_shares_kw(nodes), shares.edge_shares_kw(edges)))
        least_kw = _NOTICEABLE * np.minimum(shares_kw.sum(axis=1, keepdims=True), np.abs(power_kw))
        traced: Flags = (shares_kw[:, :-1] > least_kw).any(axis=0)
        return traced


create = Tracing
