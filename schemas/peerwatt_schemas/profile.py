"""A value for each slot: one number, or a list. The loader has already turned files into lists."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Discriminator, Field, Tag

from peerwatt_schemas.base import MAX_POWER_KW, MAX_PRICE

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


def _shape(value: Any) -> str:
    return "<list>" if isinstance(value, list | tuple) else "<number>"


# A thousandth of what a message may carry, which leaves room for sums and for estimates that overshoot.
_Kw = Annotated[float, Field(ge=-MAX_POWER_KW / 1e3, le=MAX_POWER_KW / 1e3, strict=True)]
Size = Annotated[float, Field(ge=0, le=MAX_POWER_KW / 1e3, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Efficiency = Annotated[float, Field(gt=0, le=1, strict=True)]
Celsius = Annotated[float, Field(ge=-70, le=100, strict=True)]
_Outdoors = Annotated[float, Field(ge=-70, le=60, strict=True)]
_Cop = Annotated[float, Field(gt=0, le=20, strict=True)]
Rate = Annotated[float, Field(ge=-MAX_PRICE / 1e3, le=MAX_PRICE / 1e3, strict=True)]

SignedProfile = Annotated[
    Annotated[_Kw, Tag("<number>")] | Annotated[list[_Kw], Field(min_length=1), Tag("<list>")],
    Discriminator(_shape),
    Field(json_schema_extra={"profile": "power"}),
]
PowerProfile = Annotated[
    Annotated[Size, Tag("<number>")] | Annotated[list[Size], Field(min_length=1), Tag("<list>")],
    Discriminator(_shape),
    Field(json_schema_extra={"profile": "power"}),
]
PriceProfile = Annotated[
    Annotated[Rate, Tag("<number>")] | Annotated[list[Rate], Field(min_length=1), Tag("<list>")],
    Discriminator(_shape),
    Field(json_schema_extra={"profile": "price"}),
]
TemperatureProfile = Annotated[
    Annotated[_Outdoors, Tag("<number>")] | Annotated[list[_Outdoors], Field(min_length=1), Tag("<list>")],
    Discriminator(_shape),
    Field(json_schema_extra={"profile": "temperature"}),
]
CopProfile = Annotated[
    Annotated[_Cop, Tag("<number>")] | Annotated[list[_Cop], Field(min_length=1), Tag("<list>")],
    Discriminator(_shape),
    Field(json_schema_extra={"profile": "ratio"}),
]


def values(profile: float | list[float] | None, first_slot: int, slots: int) -> Floats:
    """The profile over a window. A list starts again at its end, so a live community can outlast it."""
    if not isinstance(profile, list):
        return np.full(slots, profile or 0.0)
    if 0 <= first_slot <= len(profile) - slots:
        return np.array(profile[first_slot : first_slot + slots], float)
    return np.array([profile[slot % len(profile)] for slot in range(first_slot, first_slot + slots)], float)
