"""A change to a live run is checked, put on record and handed to the processes, or none of these."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import COMMUNITIES, Market, markets_of
from peerwatt._community.settings import window_slots
from peerwatt._files.hints import nearest
from peerwatt._run.live import history
from peerwatt._run.live.amending import LiveCommunity
from peerwatt._run.live.differences import differences, refusals
from peerwatt._run.live.history import Version
from peerwatt._run.live.hosting import why_members_only
from peerwatt._run.live.pace import slots_past
from peerwatt._run.live.site import Site
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.period import Moment, clock_time, slot_at
from peerwatt_schemas.config.caps import Cap
from peerwatt_schemas.designs import DESIGNS
from peerwatt_schemas.errors import InputError


class Made(NamedTuple):
    first_slot: int
    time: str
    description: str

    def __str__(self) -> str:
        return f"From {self.time}: {self.description}"


class Pending:
    """A change that is being made. The market cannot move on meanwhile."""

    def __init__(self, site: Site, ledger: Ledger) -> None:
        self.site, self.ledger = site, ledger
        self.live = LiveCommunity(site, ledger)
        self.calendar = self.live.timeline.calendar
        self.community = self.live.current.community
        self.window_slots = window_slots(self.community)
        self.earliest = self._window_after(ledger.next_slot)
        """The first slot that cannot have been opened yet."""
        self.made: list[Made] = []

    def _window_after(self, slot: int) -> int:
        return (slot // self.window_slots + 1) * self.window_slots

    @property
    def guests(self) -> list[str]:
        registry = self.site.registry
        return [each.name for each in registry.read().listed] if registry.exists else []

    def require_changes(self, what: str) -> None:
        if not self.community.design.takes_changes:
            others = ", ".join(design.name for design in DESIGNS.values() if design.takes_changes)
            design = self.community.market.design
            raise InputError(f"design {design} takes no {what} while it runs; {others} do{self.elsewhere}")

    @property
    def elsewhere(self) -> str:
        """After a refusal by a wholesale market: how to reach a community below it."""
        if not (below := self.live.begun.below):
            return ""
        folder = self.site.folder.path / COMMUNITIES / below[0].loaded.community.name
        return f". For one of its communities, give its folder, as in --run {folder}"

    def first_slot(self, start: Moment | None) -> int:
        """By default the next one possible."""
        earliest = self.earliest
        if self.ledger.get("pace") == 1:
            earliest = max(earliest, self._window_after(slots_past(self.calendar)))
        slot = earliest if start is None else slot_at("--from", start, self.calendar)
        if slot < earliest:
            raise InputError(f"--from: {self.time(slot)} is too soon. The earliest is {self.time(earliest)}")
        if slot % self.window_slots:
            after = self.time(self._window_after(slot))
            raise InputError(f"--from: {self.time(slot)} lies inside a window. The next begins at {after}")
        registry = self.site.registry
        had_guests = registry.exists and registry.read().seq
        endless = self.live.until_stopped or (had_guests and not self.live.linkage.processes)
        if slot >= self.calendar.slots and not endless:
            raise InputError(
                f"the run ends at {self.time(self.calendar.slots)}, so nothing can change from "
                f"{self.time(slot)}; resume it with --until-stopped"
            )
        return slot

    def time(self, slot: int) -> str:
        return clock_time(self.calendar, slot)

    def record(
        self, slot: int, kind: str, description: str, terms: history.Prices | Cap | None = None
    ) -> int:
        self.made.append(Made(slot, self.time(slot), description))
        return history.record(self.ledger, slot, kind, description, terms)


@contextlib.contextmanager
def changing(site: Site, *, dry_run: bool = False) -> Iterator[Pending]:
    """A process reads its amendments on reaching a slot, and none can reach the change's before this ends."""
    publishing = False
    try:
        with site.paused() as ledger:
            yield (pending := Pending(site, ledger))
            if dry_run:
                ledger.db.rollback()
            elif pending.made:
                publishing = True
                LiveCommunity(site, ledger).publish()
    except BaseException:
        if publishing:
            with site.paused() as ledger:
                LiveCommunity(site, ledger).publish()
        raise


def change_run(
    site: Site, loaded: LoadedCommunity, start: Moment | None = None, *, dry_run: bool = False
) -> list[str]:
    """Applies the run's file, and says what changes. Below a wholesale market, to each community in it."""
    with Ledger(site.folder.ledger) as ledger:
        running = history.latest_community(site, ledger)
    if not running.below:
        return [str(change_community(site, loaded, start, dry_run=dry_run))]
    if replace(running, below=()).fingerprint != replace(loaded, below=()).fingerprint:
        raise InputError(
            f"{running.community.name} cannot change while it runs; only its communities' files can"
        )
    changed = []
    for market in markets_of(loaded)[1:]:
        own = Site(site.folder, market.folder, market.prefix)
        with Ledger(own.folder.ledger) as ledger:
            if ledger.get("fingerprint") != market.loaded.fingerprint:
                changed.append((own, market))
    if not changed:
        raise InputError("the communities are the same as those that are running; nothing was changed")

    def apply(own: Site, market: Market, *, dry_run: bool) -> str:
        try:
            return f"{market.name}: {change_community(own, market.loaded, start, dry_run=dry_run)}"
        except InputError as error:
            raise InputError(f"{market.name}: {problem}" for problem in error.problems) from None

    # Each has a ledger of its own, so all are tried before any is changed.
    made = [apply(*each, dry_run=True) for each in changed]
    if not dry_run:
        made = [apply(*each, dry_run=False) for each in changed]
        with Ledger(site.folder.ledger, writable=True) as ledger:
            ledger.put(fingerprint=loaded.fingerprint, source=loaded.source)
    return made


def change_community(
    site: Site, loaded: LoadedCommunity, start: Moment | None = None, *, dry_run: bool = False
) -> Made:
    with changing(site, dry_run=dry_run) as pending:
        pending.require_changes("changes")
        slot, versions = pending.first_slot(start), pending.live.timeline.versions
        before = [version for version in versions if version.first_slot < slot][-1]
        replaced, after = [each for each in versions if each.first_slot >= slot], Version(slot, loaded)
        problems = refusals(before.loaded, loaded)
        for version in replaced:
            if set(version.names) != set(before.names):
                problems.append(
                    f"--from: members join or leave at {pending.time(version.first_slot)}, which cannot be "
                    "undone. Make this change from a later time"
                )
        known = [*(each.name for each in pending.ledger.about.participants), *pending.live.left]
        taken = {name.casefold() for name in (*known, *before.names, *pending.guests)}
        problems += [
            f"{name} cannot join: a guest or an earlier member has that name, and keeps it in the bills"
            for name in after.names
            if name not in before.names and name.casefold() in taken
        ]
        if pending.guests and (reason := why_members_only(loaded)):
            problems.append(f"{reason}; revoke {', '.join(pending.guests)} first")
        closed = site.registry.read().closed if site.registry.exists else None
        if closed and any(member.attached for member in loaded.community.members):
            problems.append(f"no member can be attached: {closed}")
        if problems:
            raise InputError(problems)
        found = differences(before.loaded, loaded)
        found += [f"the change from {pending.time(version.first_slot)} is withdrawn" for version in replaced]
        if not found:
            raise InputError("the community is the same as the one that is running; nothing was changed")
        number = pending.record(slot, "community", "; ".join(found))
        history.store(site, number, loaded)
        facts = {"fingerprint": loaded.fingerprint, "source": loaded.source}
        rows = [(key, json.dumps(value)) for key, value in facts.items()]
        pending.ledger.db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)
    return pending.made[0]


def set_cap(
    site: Site,
    member: str | None,
    import_kw: float | None,
    feed_in_kw: float | None,
    start: Moment | None,
    end: Moment | None,
) -> Made:
    """With neither power, it lifts the caps of that time."""
    limits = {"import": import_kw, "feed-in": feed_in_kw}
    if wrong := [f"--{key}-kw" for key, kw in limits.items() if kw is not None and not 0 <= kw <= 1e9]:
        raise InputError(f"{flag}: expected a power of 0 kW or more" for flag in wrong)
    with changing(site) as pending:
        pending.require_changes("caps")
        slot, live = pending.first_slot(start), pending.live
        end_slot = None if end is None else slot_at("--to", end, pending.calendar)
        if end_slot is not None and end_slot <= slot:
            raise InputError(f"--to must be later than {pending.time(slot)}, when the cap begins")
        names = [member.name for each in live.timeline.versions for member in each.loaded.community.members]
        names = [name for name in (*names, *pending.guests) if live.left.get(name, slot + 1) > slot]
        if member is not None and member not in names:
            raise InputError(f"--member: {member!r} takes no part at that time{nearest(member, names)}")
        whose = member or "the feeder"
        set_to = " and ".join(f"{kw:g} kW of {key}" for key, kw in limits.items() if kw is not None)
        text = f"{whose} is capped at {set_to}" if set_to else f"the caps on {whose} are lifted"
        cap = Cap(
            member=member, first_slot=slot, end_slot=end_slot, import_kw=import_kw, feed_in_kw=feed_in_kw
        )
        pending.record(slot, "cap", text + (f", until {pending.time(end_slot)}" if end_slot else ""), cap)
    return pending.made[0]
