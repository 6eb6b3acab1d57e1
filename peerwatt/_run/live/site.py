"""Where the parts of a live run lie on its host, for the commands that work on it from outside."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from peerwatt._results.folder import RunFolder
from peerwatt._results.open_ledger import open_run
from peerwatt._run.live.guest_registry import GuestRegistry, registries_folder
from peerwatt_broker.disk import write_atomically
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages.admission import OPERATOR

AMENDMENTS = "amendments.json"


class Site:
    """That of `peerwatt run`. Containers have their own."""

    def __init__(self, folder: RunFolder, inside: str = "", prefix: str = "") -> None:
        """`folder` is the run's. `inside` and `prefix` are those of another market than its file's."""
        self.run_folder, self.prefix = folder, prefix
        self.folder = RunFolder(folder.path / inside, folder.run)
        broker = GuestRegistry(registries_folder() / folder.run)
        self.registry = GuestRegistry(broker.folder / inside, broker) if inside else broker
        self.private = folder.state_of(prefix + OPERATOR)
        """Holds the whole community, as it began and after each change."""

    def states(self) -> dict[str, Path]:
        """Of each process that has ever taken part in the run."""
        found = sorted((self.run_folder.path / "state").glob("*/"))
        return {path.name: path for path in found if not path.name.endswith(OPERATOR)}

    def state_of(self, name: str) -> Path:
        return self.run_folder.state_of(self.prefix + name)

    def amendments_of(self, name: str) -> str | None:
        """The file, as that process sees it. None: it is on another host."""
        return str(self.state_of(name) / AMENDMENTS)

    def amend(self, name: str, text: str) -> None:
        self.write(self.state_of(name) / AMENDMENTS, text)

    def write(self, path: Path, text: str) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)

    def restored(self) -> None:
        """Called when a backup's files are in place."""

    @contextlib.contextmanager
    def paused(self) -> Iterator[Ledger]:
        """Meanwhile the recorder can book nothing, so the market cannot move on to another window.

        What is written to the ledger is kept only if the block ends well.
        """
        with Ledger(self.folder.ledger, writable=True) as ledger, ledger.db as db:
            db.execute("BEGIN IMMEDIATE")
            yield ledger


def site_of(run: Path | None) -> Site:
    """By default, of the community that is running on this host."""
    path = run or Path(GuestRegistry.find(None).read().results)
    with open_run(path) as ledger:
        if ledger.get("pace") is None:
            raise InputError(f"{path} is a study and not a live run: it began without --pace")
        inside, prefix = ledger.get("inside", ("", ""))
        folder = RunFolder(ledger.path.resolve().parents[inside.count("/") + bool(inside)], ledger.get("run"))
    if not folder.state_of(COORDINATOR).is_dir():
        raise InputError(f"{path} has no state/. In containers, use `docker compose run --rm {OPERATOR} ...`")
    return Site(folder, inside, prefix)
