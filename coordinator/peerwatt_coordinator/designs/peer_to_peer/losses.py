"""What the recorder needs to bill the grid's losses, beside those of the booked powers."""

from collections.abc import Mapping

import numpy as np

from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_schemas.messages.closing import GridCheck, MemberResult


def with_other_losses(
    checks: list[GridCheck], feeder: Feeder, cleared: Injection, results: Mapping[str, MemberResult]
) -> list[GridCheck]:
    """Adds the losses with no member connected, and those with no market where its powers differ."""
    alone_kw = np.array([each.no_market_kw or each.power_kw for each in results.values()]).T
    alone = cleared._replace(power_kw=alone_kw.reshape(cleared.power_kw.shape))
    no_market_kw = np.full(len(checks), np.nan)
    if len(slots := np.flatnonzero((alone.power_kw != cleared.power_kw).any(axis=1))):
        no_market_kw[slots] = feeder.losses_kw(feeder.flow(alone.at(slots)))
    return [
        check.model_copy(
            update={
                "idle_losses_kw": feeder.idle_losses_kw,
                "no_market_losses_kw": None if np.isnan(losses_kw) else losses_kw,
            }
        )
        for check, losses_kw in zip(checks, no_market_kw.tolist(), strict=True)
    ]
