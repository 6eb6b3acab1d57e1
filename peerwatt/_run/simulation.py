"""Runs a community in this process, on the seeded in-memory network."""

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._process.nodes import node_for
from peerwatt._results.folder import RunFolder
from peerwatt._run.progress import ProgressListener
from peerwatt._run.split import split
from peerwatt_broker.saved_state import MemoryState, SavedState
from peerwatt_broker.transport.memory import Link, MemoryNetwork, steady_link
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.errors import RunError

_PROGRESS_SECONDS = 0.1


def _seeded(config: ProcessConfig, seed: int) -> ProcessConfig:
    """The same seed must give the same run, so here a member's secret cannot come from its host."""
    if config.settings.get("opening") != "secret":
        return config
    return config.model_copy(update={"settings": config.settings | {"seed": seed}})


class Simulation:
    def __init__(
        self, loaded: LoadedCommunity, folder: RunFolder, seed: int = 0, link: Link = steady_link
    ) -> None:
        self.loaded, self.folder = loaded, folder
        self.configs = {
            config.name: _seeded(config, seed) for config in split(loaded, folder.run, str(folder.ledger))
        }
        self.saved_states: dict[str, SavedState] = {name: MemoryState() for name in self.configs}
        self.network = MemoryNetwork(seed, link, now=loaded.community.time(0).timestamp())

    def start(self, name: str, slowness: float = 1.0) -> None:
        """Start a process, or start it again."""
        self.network.attach(node_for(self.configs[name], self.saved_states[name]), slowness)

    def run(self, listener: ProgressListener | None = None) -> None:
        """Start whoever has not been started, and run to the end."""
        network, listener = self.network, listener or ProgressListener()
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
                    listener.progress(ledger.settled_slots, self.loaded.community.slots)
        finally:
            for node in network.nodes.values():
                node.role.close()
