"""The rows of `peerwatt compare`."""

import time
from collections.abc import Iterator

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.comparison_rows import Clear, Row, policy_rows, vary
from peerwatt._files.extras import require_extra


def compare(loaded: LoadedCommunity, clear: Clear) -> Iterator[Row]:
    """With no line limits, with them, and the central optimum. There is no supplier, so no `no market`."""
    require_extra("compare", "the central optimum of a day-ahead market")
    from peerwatt._designs.day_ahead.optimum import optimum_by_window

    yield from policy_rows(loaded, clear)
    started = time.monotonic()
    windows = list(optimum_by_window(vary(loaded, policy="nodal")))
    yield Row(
        "central optimum",
        -sum(float(model.cost.value) for model in windows),
        curtailed_kwh=sum(max(float(model.curtailed_kwh.value), 0.0) for model in windows),
        violations=0,
        seconds=time.monotonic() - started,
        reference=True,
    )
