"""Gives each process of a live run its own part of the coming editions."""

from collections.abc import Callable
from pathlib import Path

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._results.folder import RunFolder
from peerwatt._run.live.pace import paced_calendar, paced_configs
from peerwatt._run.live.timeline import LAID_OUT_DAYS, Edition, Timeline
from peerwatt._run.split import split
from peerwatt_broker.disk import write_atomically
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.config.amendments import Amendment, Amendments
from peerwatt_schemas.config.process import ProcessConfig

FILE_NAME = "amendments.json"


class LiveCommunity:
    """All that the host knows of a live run: its file, its calendar, and how it is paced."""

    def __init__(
        self, begun: LoadedCommunity, folder: RunFolder, pace: float, *, until_stopped: bool = False
    ) -> None:
        self.folder, self._pace = folder, pace
        self.timeline = Timeline(begun, paced_calendar(begun.community, pace, folder))
        self.write: Callable[[str, str], None] = self._write_to_state
        """Given a process's name and its amendments."""
        self.renew_at = 0
        """The slot at which it is time to publish again."""
        with Ledger(folder.ledger, writable=True) as ledger:
            self._until_stopped = until_stopped or ledger.get("until_stopped", False)
            ledger.put(until_stopped=self._until_stopped)

    @property
    def current(self) -> LoadedCommunity:
        with Ledger(self.folder.ledger) as ledger:
            return next(self.timeline.editions(ledger.next_slot)).loaded

    @property
    def as_run(self) -> LoadedCommunity:
        """For the results."""
        with Ledger(self.folder.ledger) as ledger:
            return self.timeline.whole(ledger.next_slot)

    def publish(self) -> list[ProcessConfig]:
        """Writes each process's amendments. Returns the configurations with which they start."""
        with Ledger(self.folder.ledger) as ledger:
            next_slot = ledger.next_slot
        self.renew_at = next_slot + LAID_OUT_DAYS // 2 * 1440 // self.timeline.calendar.slot_minutes
        first: dict[str, ProcessConfig] = {}
        steps: dict[str, list[Amendment]] = {}
        for edition in self.timeline.editions(next_slot):
            for config in self._configs(edition):
                first.setdefault(config.name, config)
                own = steps.setdefault(config.name, [])
                if not own or own[-1].settings != config.settings:
                    own.append(Amendment(first_slot=edition.first_slot, settings=config.settings))
        for name, own in steps.items():
            self.write(name, Amendments(run=self.folder.run, steps=own).model_dump_json())
        return [
            config.model_copy(update={"amendments": str(self.folder.state_of(name) / FILE_NAME)})
            for name, config in first.items()
        ]

    def _configs(self, edition: Edition) -> list[ProcessConfig]:
        loaded, folder = edition.loaded, self.folder
        configs = paced_configs(split(loaded, folder.run, str(folder.ledger)), loaded, self._pace)
        coordinator = next(config for config in configs if config.name == COORDINATOR)
        if loaded.community.design.has_supplier:
            coordinator.settings["reference_price"] = edition.reference_price
        if self._until_stopped:
            coordinator.settings["until_stopped"] = True
        return configs

    def _write_to_state(self, name: str, text: str) -> None:
        path: Path = self.folder.state_of(name) / FILE_NAME
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)
