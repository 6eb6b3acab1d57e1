"""A run in memory that a test advances, so that it can be watched while it is live."""

from peerwatt._files.community_file import load
from peerwatt._results import Results
from peerwatt._run_folder import RunFolder
from peerwatt._simulation import Simulation
from peerwatt_observer.ledger import Ledger


class SteppedRun:
    def __init__(self, source, out, **overrides):
        self.study = load(source, **overrides)
        self.folder = RunFolder.create(self.study, out)
        self.simulation = Simulation(self.study, self.folder)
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
        self.folder.finish(self.study, self.simulation.storages, 0.0)
        return Results(self.folder.path)
