"""Gives each process of a live run its own part of the coming editions."""

import itertools
from typing import Self

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import coupling_of
from peerwatt._designs.upstream.parts import linkages
from peerwatt._results.folder import RunFolder
from peerwatt._run.live import history
from peerwatt._run.live.history import Version
from peerwatt._run.live.pace import paced_calendar, paced_configs, slots_past
from peerwatt._run.live.site import Site
from peerwatt._run.live.timeline import LAID_OUT_DAYS, Edition, Timeline
from peerwatt._run.split import split_market
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import COORDINATOR, RECORDER
from peerwatt_schemas.config.amendments import Amendment, Amendments
from peerwatt_schemas.config.process import ProcessConfig


class LiveCommunity:
    """A live run as its ledger and its stored communities have it at this moment."""

    def __init__(self, site: Site, ledger: Ledger) -> None:
        self.site, self.next_slot = site, ledger.next_slot
        versions = history.versions(site, ledger)
        self.begun, self.linkage = versions[0].loaded, history.linkage(site)
        self.until_stopped: bool = ledger.get("until_stopped", False)
        self.timeline = Timeline(
            versions, paced_calendar(self.begun.community, ledger), history.prices(ledger)
        )
        self._pace, self._caps = ledger.get("pace"), history.caps(ledger)
        self.joined: dict[str, int] = {}
        """Each member or manager that came later, with its first slot."""
        self.left: dict[str, int] = {}
        for before, after in itertools.pairwise(versions):
            self.joined |= dict.fromkeys(sorted({*after.names} - {*before.names}), after.first_slot)
            self.left |= dict.fromkeys(sorted({*before.names} - {*after.names}), after.first_slot)

    @classmethod
    def start(
        cls,
        site: Site,
        loaded: LoadedCommunity,
        pace: float,
        *,
        until_stopped: bool = False,
        skipped_minutes: int | None = None,
    ) -> Self:
        """Of a new run, or of a resumed one whose latest community this is.

        In real time, a new run skips the slots that are past, or else these minutes.
        """
        with Ledger(site.folder.ledger, writable=True) as ledger:
            if not history.latest_version(ledger):
                history.store(site, 0, loaded)
            endless = until_stopped or ledger.get("until_stopped", False)
            endless = endless or any(member.attached for member in loaded.community.members)
            ledger.put(pace=pace, until_stopped=endless, source=loaded.source)
            if pace == 1 and ledger.get("skipped_slots") is None:
                skipped = slots_past(loaded.community)
                if skipped_minutes is not None:
                    skipped = skipped_minutes // loaded.community.slot_minutes
                ledger.put(skipped_slots=skipped)
            return cls(site, ledger)

    @property
    def current(self) -> LoadedCommunity:
        return next(self.timeline.editions(self.next_slot)).loaded

    @property
    def renew_at(self) -> int:
        """The slot at which it is time to publish again."""
        return self.next_slot + LAID_OUT_DAYS // 2 * 1440 // self.timeline.calendar.slot_minutes

    def publish(self) -> list[ProcessConfig]:
        """Writes each process's amendments. Returns the configurations with which they start."""
        first: dict[str, ProcessConfig] = {}
        steps: dict[str, list[Amendment]] = {}
        for edition in self.timeline.editions(self.next_slot):
            for config in self._configs(edition):
                name = config.known_as or config.name
                first.setdefault(name, config)
                own = steps.setdefault(name, [])
                if not own or own[-1].settings != config.settings:
                    own.append(Amendment(first_slot=edition.first_slot, settings=config.settings))
        for name, slot in self.left.items():
            steps.setdefault(name, []).append(Amendment(first_slot=slot, settings=None))
        for name, own in steps.items():
            amendments = Amendments(
                run=self.site.folder.run, steps=own, joined=[*self.joined], left=self.left
            )
            self.site.amend(name, amendments.model_dump_json())
        return [
            config.model_copy(
                update={"amendments": self.site.amendments_of(name), "first_slot": self.joined.get(name, 0)}
            )
            for name, config in first.items()
        ]

    def _configs(self, edition: Edition) -> list[ProcessConfig]:
        loaded, folder = edition.loaded, self.site.folder
        configs = split_market(loaded, self.linkage, folder.run, str(folder.ledger))
        configs = paced_configs(configs, loaded, self._pace)
        settings = {config.name: config.settings for config in configs}
        if loaded.community.design.has_supplier:
            settings[COORDINATOR]["reference_price"] = edition.reference_price
        caps = [cap.model_dump(exclude_none=True) for cap in self._caps]
        gone = [name for name, slot in self.left.items() if slot <= edition.first_slot]
        extras = {
            "until_stopped": self.until_stopped,
            "caps": caps,
            "joined": [name for name in self.joined if name in settings],
            "left": [name for name in gone if name not in self.joined],
        }
        settings[COORDINATOR] |= {key: value for key, value in extras.items() if value}
        if caps:
            settings[RECORDER]["caps"] = caps
        return list(map(self.linkage.applied_to, configs))


def start_markets(
    folder: RunFolder, loaded: LoadedCommunity, pace: float, *, until_stopped: bool = False
) -> list[LiveCommunity]:
    """Each market of a run, in the order of `markets_of`. They begin together, and end together."""
    coupling, linked = coupling_of(loaded), linkages(loaded, folder.run)
    members = (member for market, _ in linked for member in market.loaded.community.members)
    endless, minutes = until_stopped or any(member.attached for member in members), None
    if coupling:
        above = coupling.above.loaded.community
        with Ledger(folder.ledger) as ledger:
            endless, skipped = endless or ledger.get("until_stopped", False), ledger.get("skipped_slots")
        minutes = slots_past(above) * above.slot_minutes
        minutes = minutes if skipped is None else skipped * loaded.community.slot_minutes
    started = []
    for market, linkage in linked:
        site = Site(folder, market.folder, market.prefix)
        if coupling:
            history.store_linkage(site, linkage)
            with Ledger(site.folder.ledger, writable=True) as ledger:
                ledger.put(inside=(market.folder, market.prefix))
        started.append(
            LiveCommunity.start(site, market.loaded, pace, until_stopped=endless, skipped_minutes=minutes)
        )
    return started


def as_run(latest: LoadedCommunity, ledger: Ledger) -> LoadedCommunity:
    """For the results: with the profiles and prices of every slot that was booked."""
    if ledger.get("about") is None:
        return latest
    return Timeline([Version(0, latest)], ledger.about.calendar, history.prices(ledger)).whole(
        ledger.next_slot
    )
