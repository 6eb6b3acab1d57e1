"""Runs a community in this process, on the seeded in-memory network."""

from peerwatt._run_folder import RunFolder
from peerwatt._split import split
from peerwatt._study import Study
from peerwatt._watcher import Watcher
from peerwatt_broker.bridge import node_for
from peerwatt_broker.memory import Link, MemoryNetwork, steady_link
from peerwatt_broker.storage import MemoryStorage, Storage
from peerwatt_observer.ledger import Ledger
from peerwatt_schemas.errors import RunError

_PROGRESS_SECONDS = 0.1


class Simulation:
    def __init__(self, study: Study, folder: RunFolder, seed: int = 0, link: Link = steady_link) -> None:
        self.study, self.folder = study, folder
        self.configs = {config.name: config for config in split(study, folder.run, str(folder.ledger))}
        self.storages: dict[str, Storage] = {name: MemoryStorage() for name in self.configs}
        self.network = MemoryNetwork(seed, link, now=study.community.time(0).timestamp())

    def start(self, name: str, slowness: float = 1.0) -> None:
        """Start a process, or start it again."""
        self.network.attach(node_for(self.configs[name], self.storages[name]), slowness)

    def run(self, watcher: Watcher | None = None) -> None:
        """Start whoever has not been started, and run to the end."""
        network, watcher = self.network, watcher or Watcher()
        for name in self.configs:
            if name not in network.nodes:
                self.start(name)
        try:
            with Ledger(self.folder.ledger) as ledger:
                horizon = network.now
                while network.nodes:
                    horizon += _PROGRESS_SECONDS
                    network.run(seconds=horizon - network.now)
                    if network.nodes and network.stalled:
                        raise RunError(
                            f"the simulation stalled with {', '.join(network.nodes)} still running"
                        )
                    watcher.progress(ledger.settled_slots, self.study.community.slots)
        finally:
            for node in network.nodes.values():
                node.role.close()
