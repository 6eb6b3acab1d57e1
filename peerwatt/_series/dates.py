"""Settles the order of day, month and year."""

import re
from collections.abc import Callable

import numpy as np

from peerwatt._series.options import Ambiguous, DateOrder, Reasons
from peerwatt._series.stamps import FIRST, OPEN, OPEN_ALL, OPEN_DOTS, SECOND, YEAR, days_since_1970
from peerwatt._series.words import fold
from peerwatt_schemas.profile import Floats

_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_RUNS_ON = "only then does each day follow the one before"
_PATTERNS: dict[DateOrder, str] = {
    "ymd": r"(?:yy|jj|aa)\W?mm\W?(?:dd|tt|jj|gg)",
    "dmy": r"(?:dd|tt|jj|gg)\W?mm\W?(?:yy|jj|aa)",
    "mdy": r"mm\W?dd\W?yy",
}


def to_days(fields: Floats, order: str) -> Floats:
    year, first, second = fields[:, YEAR], fields[:, FIRST], fields[:, SECOND]
    is_open = fields[:, OPEN] > 0
    if order == "dmy":
        return days_since_1970(year, np.where(is_open, second, first), np.where(is_open, first, second))
    if order == "ymd":
        swapped = zip((first, second, year), (year, first, second), strict=True)
        return days_since_1970(*(np.where(is_open, new, old) for new, old in swapped))
    return days_since_1970(year, first, second)


def _runs_on(days: Floats) -> bool:
    """With many rows a day, a table runs on from one day to the next, and not from month to month."""
    distinct = np.unique(days)
    return bool(1 < len(distinct) < len(days) and (np.diff(distinct) == 1).all())


def date_order(
    fields: Floats,
    header: str,
    example: str,
    chosen: DateOrder | None,
    reasons: Reasons,
    fits_period: Callable[[str], bool] = lambda _: False,
) -> str:
    marks = set(fields[fields[:, OPEN] > 0, OPEN].tolist())
    if not marks:
        return "mdy"

    def because(order: str, why: str) -> str:
        reasons.found["dates"] = f"{_NAMES[order]}: {why}"
        return order

    if chosen:
        return because(chosen, "as the option says")
    if np.nanmax(fields[:, YEAR]) < 100 and _runs_on(to_days(fields, "ymd")):
        return because("ymd", _RUNS_ON)
    days = {order: to_days(fields, order) for order in ("dmy", "mdy", "ymd")[: 3 if OPEN_ALL in marks else 2]}
    faults = {order: int(np.isnan(found).sum()) for order, found in days.items()}
    possible = [order for order in days if faults[order] == min(faults.values())]
    if len(possible) == 1:
        return because(possible[0], "some dates exist in no other order")
    for order, pattern in _PATTERNS.items():
        if order in possible and re.search(pattern, fold(header)):
            return because(order, "as the header says")
    if marks == {OPEN_DOTS}:
        return because("dmy", "as in all dates with dots")
    if min(faults.values()) or all(np.array_equal(days[order], days[possible[0]]) for order in possible):
        return because(possible[0], "the order makes no difference")
    if len(unbroken := [order for order in possible if _runs_on(days[order])]) == 1:
        return because(unbroken[0], _RUNS_ON)
    if len(fitting := list(filter(fits_period, possible))) == 1:
        return because(fitting[0], "only then do they lie in the period that the file states")
    orders = " or ".join(_NAMES[order] for order in possible)
    raise Ambiguous(f"dates such as {example!r} may be {orders}", "date_order", *possible)
