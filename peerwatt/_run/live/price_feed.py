"""Takes the supplier's coming prices from the files that the community names, or from a message."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, get_args

import numpy as np
from pydantic import AwareDatetime, Field, ValidationError

from peerwatt._designs.registry import design_of
from peerwatt._files.mistakes import Mistakes
from peerwatt._loader.price_files import PriceFile
from peerwatt._run.live.amending import LiveCommunity
from peerwatt._run.live.changes import Made, Pending, changing
from peerwatt._run.live.history import PriceKey, Prices
from peerwatt._run.live.site import Site
from peerwatt_schemas.base import Record
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats, Rate, values

_TYPICAL_PRICES = 30
"""A price further from zero than so many typical ones is more likely in the wrong unit."""
_AHEAD_DAYS = 400


class Feed(NamedTuple):
    member: str | None
    key: PriceKey
    means: Callable[[Floats], Floats]
    """Between each of these times and the next, in seconds since 1970. NaN where it has no price."""


class _Interval(Record):
    start: AwareDatetime
    end: AwareDatetime
    value: Rate


class _Message(Record):
    import_price: list[_Interval] = Field(default_factory=list)
    export_price: list[_Interval] = Field(default_factory=list)


def _feed_of(key: PriceKey, intervals: list[_Interval]) -> Feed:
    rows = sorted((each.start.timestamp(), each.end.timestamp(), each.value) for each in intervals)
    starts, ends, levels = np.array(rows).T
    if (ends <= starts).any() or (starts[1:] < ends[:-1]).any():
        raise InputError(f"{key}: an interval ends before it starts, or overlaps another")

    def means(edges: Floats) -> Floats:
        def between_edges(amounts: Floats) -> Floats:
            after = np.cumsum(amounts)
            totals = np.column_stack((np.append(0.0, after[:-1]), after)).ravel()
            return np.diff(np.interp(edges, np.column_stack((starts, ends)).ravel(), totals))

        covered = np.isclose(between_edges(ends - starts), np.diff(edges))
        return np.where(covered, between_edges(levels * (ends - starts)) / np.diff(edges), np.nan)

    return Feed(None, key, means)


def feeds_in_message(payload: bytes) -> list[Feed]:
    try:
        message = _Message.model_validate_json(payload)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        raise InputError(
            f"{'.'.join(map(str, first['loc']))[:80] or 'the message'}: {first['msg']}"
        ) from None
    if not (
        feeds := [_feed_of(key, given) for key in get_args(PriceKey) if (given := getattr(message, key))]
    ):
        raise InputError("the message has neither import_price nor export_price")
    return feeds


def feeds_in_files(files: list[PriceFile]) -> list[Feed]:
    return [Feed(file.member, file.key, file.read()) for file in files]


def _edges(calendar: Calendar, slots: range) -> Floats:
    return calendar.time(0).timestamp() + 60.0 * calendar.slot_minutes * np.arange(
        slots.start, slots.stop + 1
    )


def _standing(live: LiveCommunity, feed: Feed, slots: range) -> Floats:
    """NaN where a member has no such price of its own."""
    column = np.full(len(slots), np.nan)
    for version in live.timeline.versions:
        if span := range(max(slots.start, version.first_slot), slots.stop):
            community = live.timeline.laid_out(version.loaded, span).community
            owners = {None: community.external_grid} | {each.name: each for each in community.members}
            profile = getattr(owners.get(feed.member), feed.key, None)
            column[span.start - slots.start :] = (
                np.nan if profile is None else values(profile, span.start, len(span))
            )
    return column


def _news(pending: Pending, feed: Feed, limit: float) -> Iterator[Prices]:
    """Each unbroken run of slots in which the feed has something new."""
    first, calendar = pending.earliest, pending.calendar
    slots = range(first, first + _AHEAD_DAYS * 1440 // calendar.slot_minutes)
    given = np.round(feed.means(_edges(calendar, slots)), 9)
    if not len(known := np.flatnonzero(~np.isnan(given))):
        return
    given = given[: known[-1] + 1]
    if abs(given[worst := int(np.nanargmax(np.abs(given)))]) > limit:
        raise InputError(
            f"{feed.key} is {given[worst]:g} {pending.community.currency}/kWh at "
            f"{pending.time(first + worst)}. Is its unit wrong? If not, raise --max-price from {limit:.3g}"
        )
    standing = _standing(pending.live, feed, slots[: len(given)])
    usable = ~np.isnan(given) & ~np.isnan(standing)
    for begin, end in np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2).tolist():
        if len(new := begin + np.flatnonzero(np.abs(given[begin:end] - standing[begin:end]) > 1e-9)):
            column = given[new[0] : new[-1] + 1].tolist()
            yield Prices(member=feed.member, key=feed.key, first_slot=first + int(new[0]), values=column)


def take_prices(site: Site, feeds: list[Feed], max_price: float | None = None) -> list[Made]:
    """Slots that are booked or being cleared keep their prices."""
    with changing(site) as pending:
        community = pending.community
        if not community.design.has_supplier:
            design = community.market.design
            raise InputError(f"design {design} has no supplier whose prices could change{pending.elsewhere}")
        latest = pending.live.timeline.versions[-1].loaded
        limit = max_price or _TYPICAL_PRICES * latest.community.external_grid.reference_price
        news = [prices for feed in feeds for prices in _news(pending, feed, limit)]
        for prices in news:
            whose = f" of {prices.member}" if prices.member else ""
            low, high = min(prices.values), max(prices.values)
            level = f"is {low:.4g}" if low == high else f"lies between {low:.4g} and {high:.4g}"
            text = f"{prices.key}{whose} {level}, until {pending.time(prices.slots.stop)}"
            pending.record(prices.first_slot, "prices", text, prices)
        if news:
            slots = range(pending.earliest, max(prices.slots.stop for prices in news))
            priced = LiveCommunity(site, pending.ledger).timeline.laid_out(latest, slots).community
            mistakes = Mistakes("the new prices", None, {})
            design_of(priced).check(priced, mistakes)
            mistakes.raise_any()
    return pending.made
