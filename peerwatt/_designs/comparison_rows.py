"""The rows of a comparison, which each design chooses for itself."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from peerwatt._community.loaded import LoadedCommunity
from peerwatt_observer.results.gains import Gain
from peerwatt_schemas.profile import Floats


@dataclass(frozen=True)
class Row:
    """One way of clearing. None is a figure that does not apply to it."""

    label: str
    welfare: float
    curtailed_kwh: float | None = None
    violations: int | None = None
    unsettled_slots: int | None = None
    rounds: dict[str, float] | None = None
    messages: int | None = None
    seconds: float | None = None
    note: str | None = None
    extra: dict[str, float] = field(default_factory=dict)
    """Further columns, by name."""
    reference: bool = False
    """The gaps are measured from this row."""
    preferences_and_fees: float = 0.0
    """Preferences and fees. The members maximise welfare less these, so the gaps are of that."""
    by_slot: Floats | None = None
    """Welfare less preferences and fees."""
    hopeless_slots: tuple[int, ...] = ()
    """Of the reference: slots that no dispatch brings within limits. They do not count in the gaps."""
    summary: dict[str, Any] = field(default_factory=dict)
    """Of the run that it describes, if any."""
    members: Sequence[Gain] = ()
    coordinator_takings: float | None = None


Clear = Callable[[str, LoadedCommunity], Row]
"""Runs a study as a market, and gives its row under this label."""


def vary(
    loaded: LoadedCommunity,
    *,
    policy: str | None = None,
    design: str | None = None,
    algorithm: str | None = None,
) -> LoadedCommunity:
    community = loaded.community
    market = {key: value for key, value in {"design": design, "algorithm": algorithm}.items() if value}
    changes: dict[str, Any] = {"market": community.market.model_copy(update=market)}
    if policy and community.grid:
        changes["grid"] = community.grid.model_copy(update={"policy": policy})
    return dataclasses.replace(loaded, community=community.model_copy(update=changes))


def policy_rows(loaded: LoadedCommunity, clear: Clear) -> Iterator[Row]:
    if loaded.community.grid is None:
        yield clear("market", loaded)
        return
    for policy in sorted(loaded.community.design.policies, key=lambda name: name != "none"):
        if loaded.community.grid.allows(policy):
            yield clear(f"policy {policy}", vary(loaded, policy=policy))
