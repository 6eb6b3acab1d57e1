"""A run in memory that a test advances, so that it can be watched while it is live."""

from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._results.results import Results
from peerwatt._run.simulation import Simulation
from peerwatt_observer.ledger.database import Ledger


class SteppedRun:
    def __init__(self, source, out, **overrides):
        self.loaded = load(source, **overrides)
        self.folder = RunFolder.create(self.loaded, out)
        self.simulation = Simulation(self.loaded, self.folder)
        for name in self.simulation.configs:
            self.simulation.start(name)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for node in self.simulation.network.nodes.values():
            node.role.close()

    def until(self, query, *parameters):
        """Until the ledger has a row for this query."""
        network = self.simulation.network
        horizon = began = network.now
        with Ledger(self.folder.path) as ledger:
            while not ledger.rows(query, *parameters):
                horizon += 0.005
                assert horizon < began + 600, f"no row ever came for {query}"
                network.run(seconds=horizon - network.now)

    def until_closed(self, slots):
        self.until("SELECT 1 FROM slots WHERE slot = ?", slots - 1)

    def finish(self):
        self.simulation.run()
        self.folder.finish(self.loaded, self.simulation.saved_states, 0.0)
        return Results(self.folder.path)
