"""The needs that a run left unmet, in words."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any


def unmet_lines(summary: dict[str, Any]) -> Iterator[str]:
    """A line for each member and need, and then one for each car's departure."""
    for key, rows in summary.items():
        if not key.startswith("unmet_") or key == "unmet_charging":
            continue
        by_member = defaultdict(list)
        for row in rows:
            by_member[row["agent"]].append(row)
        for name, own in by_member.items():
            missing = f"{sum(row['missing_kwh'] for row in own):,.2f} kWh of {key.removeprefix('unmet_')}"
            later = f", in this slot and {len(own) - 1} more" if own[1:] else ""
            yield f"{_when(own[0])}  {name} went without {missing}{later}"
    for car in summary["unmet_charging"]:
        yield f"{_when(car)}  a car of {car['agent']} left {car['missing_kwh']:.3g} kWh short of its need"


def _when(row: dict[str, Any]) -> str:
    return str(row["time"][:16].replace("T", " "))
