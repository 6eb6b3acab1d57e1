"""Where the parts of a run lie, as `setup` and the operator's container see its volumes."""

import os
from pathlib import Path

from peerwatt import _compose as paths
from peerwatt._compose.run_file import RunFile
from peerwatt._results.folder import RunFolder
from peerwatt._run.live.guest_registry import GuestRegistry
from peerwatt._run.live.history import latest_community
from peerwatt._run.live.site import AMENDMENTS, Site
from peerwatt_broker.disk import write_atomically
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.errors import InputError

RUN_FILE = paths.VOLUMES / ".results" / paths.RUN_FILE


def hand_over(path: Path, text: str) -> None:
    """It appears with its owner already set, for its reader may be waiting."""
    draft = path.with_name("draft")
    write_atomically(draft, text)
    os.chown(draft, paths.USER_ID, paths.USER_ID)
    draft.replace(path)


def open_results(project: Path = paths.PROJECT) -> None:
    """They belong to the owner of the project on the host."""
    owner, results = project.stat(), paths.RESULTS.stat()
    if results.st_uid == 0:
        # The engine made it.
        os.chown(paths.RESULTS, owner.st_uid, owner.st_gid)
    paths.RESULTS.chmod(results.st_mode | 0o001)


def share(folder: Path, project: Path = paths.PROJECT) -> None:
    """The containers write to a run's folder as its group."""
    for path in (folder, *folder.rglob("*")):
        os.chown(path, project.stat().st_uid, paths.USER_ID)
        path.chmod(0o775 if path.is_dir() else 0o664)


def identity_of(
    fingerprint: str, pace: float | None, remote_coordinator: bool, workers: int | None = None
) -> str:
    return f"{fingerprint} {pace} {remote_coordinator}" + (f" {workers}" if workers else "")


class ComposeSite(Site):
    def __init__(self, folder: RunFolder) -> None:
        super().__init__(folder)
        self.registry = GuestRegistry(paths.STATE / paths.REGISTRY)
        self.private = RUN_FILE.parent / folder.run

    def states(self) -> dict[str, Path]:
        return {volume.name: volume / self.folder.run for volume in sorted(paths.STATES.iterdir())}

    def state_of(self, name: str) -> Path:
        # A member that has left has no volume any more.
        has_volume = (paths.STATES / name).is_dir()
        return paths.STATES / name / self.folder.run if has_volume else self.private / name

    def amendments_of(self, name: str) -> str | None:
        return str(paths.CONFIG / AMENDMENTS) if (paths.VOLUMES / name).is_dir() else None

    def amend(self, name: str, text: str) -> None:
        if self.amendments_of(name):
            hand_over(paths.VOLUMES / name / AMENDMENTS, text)

    def restored(self) -> None:
        """So that `setup` goes on with this run."""
        for path in (*paths.STATES.rglob("*"), *paths.STATE.rglob("*")):
            os.chown(path, paths.USER_ID, paths.USER_ID)
        folder = self.folder
        with Ledger(folder.ledger) as ledger:
            pace, loaded = ledger.get("pace"), latest_community(self, ledger)
            identity = identity_of(ledger.get("fingerprint"), pace, False)
        open_results()
        share(folder.path)
        run = RunFile(format=1, identity=identity, run=folder.run, path=folder.path, loaded=loaded, pace=pace)
        hand_over(RUN_FILE, run.model_dump_json(exclude_defaults=True))


def compose_site() -> ComposeSite:
    if not RUN_FILE.exists():
        raise InputError("these containers have no run yet; start one with `docker compose up`")
    return ComposeSite(RunFile.read(RUN_FILE).folder)
