"""The three objectives, each as a series of clearings (Yu et al., section 3.2.4).

The coordinator knows no cost. It does know the carbon price at each cap on emissions, and that is the slope
of the total cost against the cap. So it finds what a cut in emissions costs by adding up prices.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from peerwatt_schemas.profile import Floats

EMISSIONS_ALLOWANCE = 1e-3
"""The cleanest day may emit this share more than the least possible, where the price would have no bound."""
_CLEANING_CHARGE = 100.0
"""Times the reference price, for a kWh of the dirtiest unit. Beside it, costs no longer count."""
_SAMPLES = 7


class Stage(NamedTuple):
    """One clearing."""

    cap_kg: float = np.inf
    """On the mean hourly emissions, beside the community's own cap."""
    charge: float = 0.0
    """Per kg."""
    final: bool = False


class Finding(NamedTuple):
    emissions_kg: float
    """Mean hourly."""
    cap_price: float


def stages(objective: str, reference_price: float, dirtiest_kg: float) -> Generator[Stage, Finding, None]:
    """Is sent the finding of each stage, and ends with one that is final."""
    if objective == "cost" or not dirtiest_kg:
        yield Stage(final=True)
        return
    cheapest = yield Stage()
    cleanest = yield Stage(charge=_CLEANING_CHARGE * reference_price / dirtiest_kg)
    least_kg = cleanest.emissions_kg + EMISSIONS_ALLOWANCE * max(
        cleanest.emissions_kg, 0.1 * cheapest.emissions_kg
    )
    span_kg = cheapest.emissions_kg - least_kg
    if span_kg <= 0:
        yield Stage(final=True)
    elif objective == "emissions":
        yield Stage(least_kg, final=True)
    else:
        # Dense near the cleanest day, where the price climbs fastest.
        cleanness = 1 - np.linspace(0, 1, _SAMPLES) ** 2.5
        prices = []
        for share in cleanness[:-1]:
            prices.append((yield Stage(cheapest.emissions_kg - share * span_kg)).cap_price)
        prices.append(cheapest.cap_price)
        yield Stage(
            cheapest.emissions_kg - _equal_satisfaction(cleanness[::-1], prices[::-1]) * span_kg, final=True
        )


def _equal_satisfaction(cleanness: Floats, prices: list[float]) -> float:
    """Each membership runs from 0 at its objective's worst day to 1 at its best. The lesser peaks here."""
    fine = np.linspace(0, 1, 2001)
    cost = cumulative_trapezoid(np.interp(fine, cleanness, prices), fine, initial=0)
    return float(np.interp(1.0, fine + cost / cost[-1], fine)) if cost[-1] > 0 else 1.0
