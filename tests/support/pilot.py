"""A paced community with guests: the real roles, on simulated time."""

from peerwatt import Results
from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._run.live import history
from peerwatt._run.live.amending import LiveCommunity, as_run
from peerwatt._run.live.history import latest_community
from peerwatt._run.live.site import Site
from peerwatt._run.simulation import Simulation
from peerwatt_agents.guest.member import agent_for
from peerwatt_broker.runtime.node import Node
from peerwatt_broker.runtime.wire import Packet
from peerwatt_broker.saved_state import MemoryState
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.config.process import Connection, ParticipantInfo, ProcessConfig
from peerwatt_schemas.messages.admission import OPERATOR, GuestList, Invitation
from support.checks import assert_books_close


class Pilot:
    def __init__(self, folder, contents, pace=60, until_stopped=False):
        loaded = load(contents)
        self.folder = RunFolder.create(loaded, folder / "run")
        self.live = live = LiveCommunity.start(Site(self.folder), loaded, pace, until_stopped=until_stopped)
        self.loaded = live.current
        self.simulation = simulation = Simulation(self.loaded, self.folder)
        simulation.configs = {config.name: config for config in live.publish()}
        self.network, self.seq = simulation.network, 0
        for name in simulation.configs:
            simulation.start(name)

    def start_newcomers(self):
        """As the launcher does after a change."""
        with self.live.site.paused() as ledger:
            configs = LiveCommunity(self.live.site, ledger).publish()
        simulation = self.simulation
        for config in configs:
            if config.name not in simulation.configs:
                simulation.configs[config.name], simulation.saved_states[config.name] = config, MemoryState()
                simulation.start(config.name)

    def admit(self, *names, bus=None, connection_kw=100):
        self.seq += 1
        participants = [
            ParticipantInfo(
                name=name, bus=bus.get(name) if isinstance(bus, dict) else bus, connection_kw=connection_kw
            )
            for name in names
        ]
        payload = (
            GuestList(run=self.folder.run, seq=self.seq, participants=participants).model_dump_json().encode()
        )
        self.network.publish(OPERATOR, Packet(f"peerwatt/v1/{self.loaded.community.name}/guests", payload))
        self.network.run(seconds=0.1)

    def attach(self, name, device, *, secret=False):
        who = {"community": self.loaded.community.name, "run": self.folder.run, "name": name}
        partners = [*(member.name for member in self.loaded.community.members), "external-grid"]
        broker = Connection(host="", port=0)
        member = name in self.attached_names or None
        invitation = Invitation(
            **who, member=member, connection_kw=100, currency="EUR", partners=partners, broker=broker
        )
        config = ProcessConfig(**who, role="prosumer", settings={})
        guest = agent_for(config, None, invitation, device)
        if secret:
            guest.open_in_secret(0)
        self.network.attach(Node(config, MemoryState(), guest))

    @property
    def attached_names(self):
        with Ledger(self.folder.ledger) as ledger:
            latest = latest_community(self.live.site, ledger)
        return [member.name for member in latest.community.members if member.attached]

    def until_slot(self, slot):
        with Ledger(self.folder.ledger) as ledger:
            assert self.network.run(lambda: ledger.next_slot >= slot, seconds=7200)
        self.network.run(seconds=0.1)

    def results(self):
        for node in self.network.nodes.values():
            node.role.close()
        with Ledger(self.folder.ledger) as ledger:
            loaded = as_run(history.latest_community(self.live.site, ledger), ledger)
        self.folder.finish(loaded, self.simulation.saved_states, 0.0)
        results = Results(self.folder.path)
        assert_books_close(results)
        return results
