"""Where several columns tell the time: which to go by, and what the others say of it."""

from dataclasses import replace
from datetime import datetime, tzinfo

import numpy as np

from peerwatt._files.hints import listed
from peerwatt._series.dates import to_days
from peerwatt._series.options import Ambiguous, Reasons, setting
from peerwatt._series.stamps import OFFSET
from peerwatt._series.timing.time_columns import DAY, TimeColumn, role
from peerwatt._series.words import LOCAL, tokens, words
from peerwatt_schemas.profile import Flags, Floats, Indices


def _names_zone(part: TimeColumn) -> bool:
    return (
        bool(words(f"{part.column.label} {part.zone}") & {"utc", "gmt"})
        or not np.isnan(part.stamps.fields[:, OFFSET]).all()
    )


def _are_days_apart(one: TimeColumn, other: TimeColumn) -> bool:
    """Further than any two zones, such as the time of a forecast and that of its making."""
    gaps = (
        (to_days(one.stamps.fields, order) - to_days(other.stamps.fields, order)) * DAY
        + (one.seconds_of_day() - other.seconds_of_day())
        for order in ("dmy", "mdy")
    )
    known = [np.abs(gap[~np.isnan(gap)]) for gap in gaps]
    return min((np.median(gap) for gap in known if len(gap)), default=0) > 14 * 3600


def choose_time(
    parts: list[TimeColumn], chosen: str | None, zone: tzinfo | None
) -> tuple[TimeColumn, TimeColumn | None]:
    """Of columns of one kind: the one to go by, and the one that has the ends of its intervals."""
    ends = [part for part in parts if role(part.column) == "end"]
    rest = [part for part in parts if part not in ends]
    named = [part for part in parts if chosen and tokens(part.column.name) == tokens(chosen)]
    if named or not rest or len(parts) == 1:
        first = (named or sorted(parts, key=lambda part: not _names_zone(part)))[0]
    else:
        variety = {part: len(set(part.column.cells())) for part in rest}
        rest = [part for part in rest if variety[part] >= 0.9 * max(variety.values())]
        rank = {part: (not _names_zone(part), role(part.column) != "start") for part in rest}
        first, *rivals = [part for part in rest if rank[part] == min(rank.values())]
        for rival in rivals:
            apart = (rival.seconds_of_day() - first.seconds_of_day()) % DAY
            steps = np.abs(np.diff(first.seconds_of_day()))
            if len(steps) and np.median(apart) == np.median(steps) > 0 and not _names_zone(first):
                if np.median(apart) < 3600 or not first.column.name:
                    return first, rival
            elif (not apart.any() or _names_zone(first)) and not _are_days_apart(first, rival):
                continue
            names = [part.column.name for part in (first, *rivals)]
            # The one that is ahead as the user's zone is would be the only one to be read right.
            local = [
                one.column.name
                for one, other in ((first, rival), (rival, first))
                if _is_utc_beside(one, other, zone)
            ]
            raise Ambiguous(
                f"the columns {listed(names)} give different times", "time_column", *(local or names[:2])
            )
    alike = [part for part in ends if part is not first and _names_zone(part) == _names_zone(first)]
    return first, alike[0] if alike and first not in ends else None


def _ahead(one: TimeColumn, other: TimeColumn) -> set[float]:
    """By how many seconds the first clock is ahead of the second, on one row or another."""
    both = one.stamps.readable & other.stamps.readable
    gaps = (one.seconds_of_day() - other.seconds_of_day())[both]
    return set(np.unique((gaps + 10 * 3600) % DAY - 10 * 3600).tolist())


def _is_utc_beside(local: TimeColumn, other: TimeColumn, zone: tzinfo | None) -> bool:
    seasons = (datetime(2024, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
    offsets = {each.total_seconds() for each in seasons if each is not None}
    ahead = _ahead(local, other)
    return any(ahead) and ahead <= offsets and role(local.column) == role(other.column)


def with_utc_named(
    parts: list[TimeColumn], chosen: str | None, zone: tzinfo | None, reasons: Reasons
) -> list[TimeColumn]:
    """Beside a column of local times, one that names no zone is in UTC."""
    instants = [part for part in parts if part.kind == "instant"]
    if len(instants) < 2 or any(map(_names_zone, instants)):
        return parts
    local = next((part for part in instants if words(part.column.name) & LOCAL), None)
    named = {}
    for part in instants:
        if local is None:
            is_chosen = chosen and tokens(chosen) == tokens(part.column.name)
            if is_chosen and (ahead := [each for each in instants if _is_utc_beside(each, part, zone)]):
                reasons.warnings.append(
                    f"{part.column.name!r} is read as the time in {zone}, but {ahead[0].column.name!r} is "
                    f"ahead of it as {zone} is of UTC; if it is in UTC, set {setting('timezone', 'UTC')}"
                )
        elif not (words(part.column.name) & LOCAL or part.zone) and role(part.column) == role(local.column):
            if _is_utc_beside(local, part, zone):
                named[part] = replace(part, zone="UTC")
            elif not chosen and any(gaps := _ahead(local, part)) and not any(gap % 1800 for gap in gaps):
                named[part] = replace(part, zone="UTC")
                reasons.warnings.append(
                    f"{part.column.name!r} is taken to be in UTC, as {local.column.name!r} has the local time"
                )
    return [named.get(part, part) for part in parts]


def offsets_shown(
    first: TimeColumn, parts: list[TimeColumn], order: str, kept: Flags, lines: Indices, reasons: Reasons
) -> Floats | None:
    """The offsets of local times, where another column has the same instants with their zone."""

    def wall(part: TimeColumn) -> Floats:
        return (to_days(part.stamps.fields, order) * DAY + part.seconds_of_day())[kept]

    for other in parts:
        is_rival = other.kind == first.kind == "instant" and role(other.column) == role(first.column)
        if not is_rival or _names_zone(other) == _names_zone(first):
            continue
        local, exact = (first, other) if _names_zone(other) else (other, first)
        offsets = wall(local) - wall(exact) + np.nan_to_num(exact.stamps.fields[kept, OFFSET])
        usual = np.median(offsets[~np.isnan(offsets)]) if not np.isnan(offsets).all() else np.nan
        astray = ~np.isin(offsets - usual, (-3600, 0, 3600)) & ~np.isnan(offsets)
        if not abs(usual) <= 14 * 3600 or usual % 1800 or astray.mean() > 0.5:
            continue
        names = f"{local.column.name!r} and {exact.column.name!r}"
        if astray.any():
            reasons.warnings.append(f"{names} tell different times, first on line {lines[astray.argmax()]}")
        elif local is first:
            reasons.found["offsets"] = f"the difference between {names}"
            return offsets
    return None
