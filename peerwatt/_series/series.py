"""A series that has been read, and its values for a market's slots."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from enum import IntEnum

import numpy as np

from peerwatt._series.options import Ambiguous, Fill, Quantity, Reasons, setting
from peerwatt._series.units import Unit
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Flags, Floats, Indices

_MAX_STEPS = 20_000_000


class Quality(IntEnum):
    """Of a reading, from best to worst."""

    MEASURED = 0
    SUBSTITUTED = 1
    """The grid operator's final value for one that was not measured."""
    PROVISIONAL = 2
    """It may still be replaced."""


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    edges: Floats
    """Seconds since 1970. Level `i` holds from edge `i` to edge `i + 1`."""
    levels: Floats
    """Mean kW, or the price per kWh. NaN in a gap."""
    spread: Flags
    """Where a counter lacks readings: the energy is known, but not its course."""
    step: float | None
    """In seconds. None if the rows are irregular."""
    missing: int
    file_unit: Unit
    zone: tzinfo
    reasons: Reasons
    fill: Fill | None = None
    is_dated: bool = True
    qualities: Indices | None = None
    """A `Quality` for each level. None if all were measured, or the file does not say."""
    multiplier: float = 1.0
    """What the file's column of multipliers has multiplied all values by."""
    place: tuple[float, float] | None = None
    """Latitude and longitude, if the file gives them."""

    @property
    def quantity(self) -> Quantity:
        kind = self.file_unit.kind
        return kind if kind == "price" or kind == "temperature" or kind == "ratio" else "power"

    @property
    def unit(self) -> str:
        return self.file_unit.name

    @property
    def factor(self) -> float:
        """From the file's unit to kW, kWh or a price per kWh."""
        return self.file_unit.factor

    def time(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(round(seconds, 3), self.zone)

    @property
    def start(self) -> datetime:
        return self.time(self.edges[0])

    @property
    def end(self) -> datetime:
        return self.time(self.edges[-1])

    @property
    def step_minutes(self) -> float | None:
        if self.step is None:
            return None
        return int(self.step // 60) if self.step % 60 == 0 else self.step / 60

    @property
    def slots(self) -> int:
        return round((self.edges[-1] - self.edges[0]) / self.step) if self.step else len(self.levels)

    @property
    def values(self) -> Floats:
        """One for each step from `start`. NaN in a gap that no rule fills."""
        if self.step is None:
            raise Ambiguous("its rows come at irregular times", "step_minutes", 60)
        if self.slots > _MAX_STEPS:
            raise InputError(
                f"it spans {self.slots:,} steps, from {self.start} to {self.end}; is a date wrong?"
            )
        return self.means(self.edges[0] + self.step * np.arange(self.slots + 1))

    def integral(self) -> tuple[float, float]:
        """Of the levels over the hours that have one, and those hours."""
        hours = np.diff(self.edges) / 3600
        levels = self._filled((self.edges[:-1] + self.edges[1:]) / 2, self.levels)
        return float(np.nansum(levels * hours)), float(hours[~np.isnan(levels)].sum())

    def gaps(self) -> list[tuple[float, float]]:
        changes = np.flatnonzero(np.diff(np.isnan(self.levels) | self.spread, prepend=False, append=False))
        return [(start, end) for start, end in self.edges[changes].reshape(-1, 2).tolist()]

    def worst_qualities(self, edges: Floats) -> Indices:
        """The worst `Quality` between each of these edges and the next."""
        worst = np.zeros(len(edges) - 1, int)
        if self.qualities is not None:
            for quality in (Quality.SUBSTITUTED, Quality.PROVISIONAL):
                seconds = np.append(0, np.cumsum(np.diff(self.edges) * (self.qualities == quality)))
                worst[np.diff(np.interp(edges, self.edges, seconds)) > 1e-3] = quality
        return worst

    def _at(self, moments: Floats) -> tuple[Floats, Flags]:
        places = np.searchsorted(self.edges, moments, "right") - 1
        inside = (places >= 0) & (places < len(self.levels))
        places = places.clip(0, len(self.levels) - 1)
        return np.where(inside, self.levels[places], np.nan), inside & self.spread[places]

    def _filled(self, moments: Floats, levels: Floats) -> Floats:
        gap, known = np.isnan(levels), ~np.isnan(self.levels)
        if self.fill is None or not gap.any() or not known.any():
            return levels
        middles = ((self.edges[:-1] + self.edges[1:]) / 2)[known]
        filler = np.zeros(len(levels))
        if self.fill == "linear":
            filler = np.interp(moments, middles, self.levels[known])
        elif self.fill == "previous":
            filler = self.levels[known][(np.searchsorted(middles, moments) - 1).clip(0)]
        return np.where(gap, filler, levels)

    def means(self, edges: Floats) -> Floats:
        """Over the intervals between these edges, so that energy is conserved."""
        first = int(np.searchsorted(self.edges, edges[0]))
        if np.array_equal(self.edges[first : first + len(edges)], edges):
            return self._filled((edges[:-1] + edges[1:]) / 2, self.levels[first : first + len(edges) - 1])
        cuts = np.union1d(edges, self.edges[first : np.searchsorted(self.edges, edges[-1])])
        moments, starts = (cuts[:-1] + cuts[1:]) / 2, np.searchsorted(cuts, edges[:-1])
        shares = np.diff(cuts) / np.repeat(np.diff(edges), np.diff(starts, append=len(moments)))
        return np.add.reduceat(self._filled(moments, self._at(moments)[0]) * shares, starts)

    def for_slots(self, start: float, slot_minutes: int, slots: int) -> tuple[Floats, str | None]:
        """A value for every slot, and a note if a rule filled any."""
        edges = start + 60.0 * slot_minutes * np.arange(slots + 1)
        overlaps = edges[0] < self.edges[-1] and edges[-1] > self.edges[0]
        if (edges[0] < self.edges[0] or edges[-1] > self.edges[-1]) and not (
            self.fill == "zero" and overlaps
        ):
            if not self.is_dated:
                raise InputError(
                    f"it has {len(self.levels)} rows and no time column, too few for {slots} slots of "
                    f"{slot_minutes} "
                    f"min; if a row lasts longer than {self.step_minutes} min, set "
                    f"{setting('step_minutes', 60)}"
                )
            rule = f", or set {setting('fill', 'zero')}" if overlaps else ""
            raise InputError(
                f"it covers {self._span(self.edges[0], self.edges[-1])}, but the run needs "
                f"{self._span(edges[0], edges[-1])}; change `start` or `slots`{rule}"
            )
        values = self.means(edges)
        unknown = np.isnan(replace(self, fill=None).means(edges) if self.fill else values)
        # Missing readings matter only where a slot ends between two that there are.
        levels, spread = self._at(edges)
        if (cut := spread & (levels != 0) & ~np.isin(edges, self.edges) if spread.any() else spread).any():
            unknown |= cut[:-1] | cut[1:]
        if not unknown.any():
            return values, None
        count, first = int(unknown.sum()), f"{self.time(edges[unknown.argmax()]):%Y-%m-%d %H:%M}"
        gaps = f"{self.name!r} lacks values in {count} of the {slots} slots, first at {first}"
        if self.fill is None:
            raise Ambiguous(gaps, "fill", "zero", "previous", "linear")
        return values, f"{gaps}: filled by the rule {self.fill!r}"

    def _span(self, start: float, end: float) -> str:
        return f"{self.time(start).isoformat(' ', 'minutes')} to {self.time(end).isoformat(' ', 'minutes')}"

    def plus(self, other: "Series", sign: float) -> "Series":
        """Over the time that both cover."""
        if other.quantity != self.quantity:
            raise InputError(f"{self.name!r} and {other.name!r} cannot be added: one of them is a price")
        edges = np.union1d(self.edges, other.edges)
        edges = edges[
            (edges >= max(self.edges[0], other.edges[0])) & (edges <= min(self.edges[-1], other.edges[-1]))
        ]
        if len(edges) < 2:
            raise InputError(f"{self.name!r} and {other.name!r} have no time in common")
        middles = (edges[:-1] + edges[1:]) / 2
        (mine, my_spread), (theirs, their_spread) = self._at(middles), other._at(middles)
        lacking = max(self.missing, other.missing)
        if (np.isnan(mine) | np.isnan(theirs)).all():
            # Registers that take turns, such as day and night, are each empty while the other counts.
            mine, theirs = (
                np.where(np.isnan(own) & ~np.isnan(rest), 0.0, own)
                for own, rest in ((mine, theirs), (theirs, mine))
            )
            lacking = 0
        # Rounded, so that import + pv - export is zero, and not a hair below it.
        levels = np.round(mine + sign * theirs, 9) + 0.0
        step = min(self.step, other.step) if self.step and other.step else None
        gap = np.isnan(levels)
        missing = max(lacking, round(np.diff(edges)[gap].sum() / step) if step else 0)
        self.reasons.extend(other.reasons)
        name = f"{self.name} {'+' if sign > 0 else '-'} {other.name}"
        spread = my_spread | their_spread
        qualities = np.maximum(self.worst_qualities(edges), other.worst_qualities(edges))
        return replace(
            self,
            name=name,
            edges=edges,
            levels=levels,
            spread=spread,
            step=step,
            missing=missing,
            qualities=qualities if qualities.any() else None,
        )


def scale_after(multiplier: float, scale: float) -> float:
    """A `scale` that only repeats the file's multiplier does not count twice."""
    return 1.0 if scale == multiplier else scale
