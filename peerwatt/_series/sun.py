"""Holds a PV series against the sun, which shows a wrong time zone or a 12-hour clock."""

import re
from datetime import datetime
from functools import cache
from importlib.resources import files
from itertools import count
from math import gcd

import numpy as np

from peerwatt._series.series import Series

_MOST_LEVELS = 5_000
_DAY = 86400


@cache
def _cities() -> dict[str, tuple[float, float]]:
    """The time zone database has the latitude and longitude of each zone's city."""
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    angle = r"([+-])(\d{%d})(\d\d)(?:\d\d)?"
    return {
        name: (float(f"{north}1") * (int(a) + int(b) / 60), float(f"{east}1") * (int(c) + int(d) / 60))
        for north, a, b, east, c, d, name in re.findall(rf"\t{angle % 2}{angle % 3}\t(\S+)", table)
    }


def _place(series: Series) -> tuple[float, float, float]:
    """Latitude, longitude, and by how many hours sunrise may differ at the real site."""
    zone = series.zone
    if series.place:
        return *series.place, 0.25
    if city := _cities().get(str(zone)):
        return *city, 0.75 if str(zone).startswith("Europe/") and abs(city[0]) < 55 else 2.0
    offset = datetime(2024, 1, 1, tzinfo=zone).utcoffset()
    return 0.0, (offset.total_seconds() if offset else 0.0) / 240, 3.5


def sun_warning(series: Series) -> str | None:
    """If it shines at night, or is centred far from noon."""
    # A stride that shares no factor with a day visits every time of day.
    stride = next(each for each in count(len(series.levels) // _MOST_LEVELS + 1) if gcd(each, _DAY) == 1)
    starts, ends = series.edges[:-1:stride], series.edges[1::stride]
    power = np.nan_to_num(series.levels[::stride])
    power = np.maximum(power if power.sum() >= 0 else -power, 0)
    energy = power * (ends - starts) * (ends - starts <= 3 * 3600)
    # One value throughout is a study's assumption, and has no clock to be wrong.
    if not series.is_dated or not energy.any() or np.ptp(power) == 0:
        return None
    latitude, longitude, margin = _place(series)
    middles = (starts + ends) / 2
    season = 2 * np.pi * (middles / _DAY % 365.2422 - 80) / 365
    declination = np.radians(23.44) * np.sin(season)
    equation_of_time = (9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)) / 60
    from_noon = (middles / 3600 + longitude / 15 + equation_of_time) % 24 - 12
    half_day = np.degrees(np.arccos(np.clip(-np.tan(np.radians(latitude)) * np.tan(declination), -1, 1))) / 15
    # The whole interval is dark, and the power is more than dusk or an inverter's own use gives.
    dark = (np.abs(from_noon) - (ends - starts) / 7200 > half_day + margin) & (power > 0.02 * power.max())
    advice = "if it is PV, check its `timezone` and `stamps`"
    if (share := energy[dark].sum() / energy.sum()) > 0.002:
        first = series.time(starts[dark & (energy > 0)][0])
        cause = f"has {share:.1%} of its energy at night, such as at {first:%Y-%m-%d %H:%M}"
        return f"{series.name!r} {cause}; {advice}"
    centre = float(np.average(from_noon, weights=energy))
    if series.edges[-1] - series.edges[0] >= _DAY - 3600 and abs(centre) > 1.5 + margin / 2:
        side = "after" if centre > 0 else "before"
        return f"{series.name!r} is centred {abs(centre):.1f} hours {side} the sun is highest; {advice}"
    return None
