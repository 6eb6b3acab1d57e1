"""Runs any community's real roles on the in-memory network, under a seeded schedule of faults.

    def test_the_design_keeps_the_promise(tmp_path):
        keep_promise(contents, tmp_path, seeds=range(3))

PEERWATT_SEEDS=17, or 0-999, replaces a test's own seeds.
"""

import contextlib
import math
import os
import random
import shutil
import tempfile
from pathlib import Path

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._loader.community_file import load
from peerwatt._process.nodes import node_for
from peerwatt._results.folder import RunFolder
from peerwatt._results.results import Results
from peerwatt._run.simulation import Simulation
from peerwatt_broker.saved_state import MemoryState
from peerwatt_broker.transport.memory import steady_link
from peerwatt_schemas.base import COORDINATOR
from support.promise import Witness, assert_promise
from support.rogues import MISDEEDS, kind_of


class _PowerCut(Exception):
    pass


class _Disk(MemoryState):
    fails = False
    """The process dies at its next save: after what it noted, before what it would have sent."""

    def save(self, state):
        if self.fails:
            raise _PowerCut
        super().save(state)


class _Computer:
    """A node on a host with a clock of its own. To the network it is both the node and its role."""

    def __init__(self, trial, node, offset, rate):
        self.name, self.subscriptions, self.status = node.name, node.subscriptions, node.status
        self.node, self.role, self.greeting = node, self, node.greeting
        self.last_words = None
        """Set to a time down: it dies in its next step that sends anything, with only a part sent."""
        self._trial, self._offset, self._rate = trial, offset, rate
        self._dead = False

    @property
    def finished(self):
        return self.node.role.finished and not self._dead

    @property
    def wake_at(self):
        return (self.node.role.wake_at - self._offset) / self._rate + 1e-5

    def close(self):
        self.node.role.close()

    def deliver(self, topic, payload, now):
        if not self._dead:
            self.node.deliver(topic, payload, self._offset + now * self._rate)

    def step(self, now):
        trial = self._trial
        if self._dead:
            return []
        try:
            packets = self.node.step(self._offset + now * self._rate)
        except _PowerCut:
            packets, self._dead = [], True
        if packets and self.last_words is not None:
            packets, self._dead = packets[: trial.chance.randint(0, len(packets))], True
        if self._dead:
            trial.after(0, lambda: trial.kill(self.name, self.last_words or 0.5))
        if misdeed := trial.misdeeds.get(self.name):
            packets = [twisted for packet in packets for twisted in misdeed(packet, trial.chance)]
        return packets


class Trial:
    """One run. Set up faults by hand or with `schedule`, then `run`, which checks the promise."""

    def __init__(self, source, folder, seed=0):
        self.loaded = source if isinstance(source, LoadedCommunity) else load(source)
        self.folder = RunFolder.create(self.loaded, Path(tempfile.mkdtemp(dir=folder)), run=f"seed{seed}")
        simulation = Simulation(self.loaded, self.folder, seed, self._link)
        self.network, self.configs = simulation.network, simulation.configs
        self.saved_states = {name: _Disk() for name in self.configs}
        self.chance = random.Random(f"faults {seed}")
        self._shares_cores = random.Random(f"cores {seed}").random() < 0.5
        self.witness = Witness(self.network)
        self.loss = self.repeats = 0.0
        self.latency_seconds, self.jitter_seconds = 0.01, 0.01
        self.lossy_kinds = None
        """The kinds of message that are lost. By default all."""
        self.clocks = {}
        """By name: the offset and rate of a host's clock."""
        self.slowness = {}
        """By name: how many times slower than a fast host. A slow one takes in more at each step."""
        self.misdeeds, self.rogues = {}, set()
        self.story = []
        self._began = self.network.now
        self._cuts = []
        self._down = set()
        self._outages = 0

    def after(self, seconds, action):
        self.network.at(self.network.now + seconds, action)

    def when(self, condition, action):
        """Once, as the first packet that meets the condition is published."""
        waiting = [action]

        def tap(sender, packet):
            if waiting and condition(sender, packet):
                waiting.pop()()

        self.network.taps.append(tap)

    def start(self, name):
        self._down.discard(name)
        self.saved_states[name].fails = False
        if name not in self.network.nodes:
            if name == COORDINATOR:
                self.witness.coordinator_restarted()
            node = node_for(self.configs[name], self.saved_states[name])
            computer = _Computer(self, node, *self.clocks.get(name, (0.0, 1.0)))
            self.network.attach(computer, self.slowness.get(name, 10))

    def kill(self, name, seconds):
        """It is started again after so many seconds; after `math.inf`, not before the market has finished."""
        if name in self.network.nodes:
            self._tell(f"{name} is killed for {seconds:.1f} s")
            self.network.kill(name)
            if seconds < math.inf:
                self._down.add(name)
                self.after(seconds, lambda: self.start(name))

    def kill_in_step(self, name, seconds, before_saving):
        if computer := self.network.nodes.get(name):
            if before_saving:
                self.saved_states[name].fails = True
            else:
                computer.last_words = seconds

    def cut(self, names, seconds, one_way=False):
        """Splits these from the rest. One way, they are heard but hear nothing."""
        self._tell(f"{', '.join(names)} cut off for {seconds:.1f} s{', one way' * one_way}")
        cut = (set(names), one_way)
        self._cuts.append(cut)
        self.after(seconds, lambda: self._cuts.remove(cut))

    def kill_broker(self, seconds):
        """Nothing is carried, and it comes back with no retained message."""

        def back():
            self._outages -= 1
            self.network.retained.clear()
            for name, node in self.network.nodes.items():
                for packet in node.greeting():
                    self.network.publish(name, packet)

        self._tell(f"the broker is killed for {seconds:.1f} s")
        self._outages += 1
        self.after(seconds, back)

    def misbehave(self, name, misdeed, seconds=math.inf):
        self._tell(f"{name} misbehaves for {seconds:.1f} s: {misdeed}")
        self.rogues.add(name)
        self.misdeeds[name] = MISDEEDS[misdeed]
        if seconds < math.inf:
            self.after(seconds, lambda: self.misdeeds.pop(name, None))

    def schedule(self):
        """Draws the links, the hosts and up to six faults."""
        chance = self.chance
        self.loss, self.repeats = chance.choice((0, 0, 0.05, 0.2)), chance.choice((0, 0.1))
        self.latency_seconds, self.jitter_seconds = chance.choice((0.01, 0.04)), chance.choice((0.01, 0.06))
        self._tell(f"links lose {self.loss:.0%} and repeat {self.repeats:.0%}")
        for name in self.configs:
            self.clocks[name] = (chance.uniform(-86_400, 86_400), chance.uniform(0.98, 1.02))
            self.slowness[name] = chance.uniform(15, 45)
            self.configs[name] = self.configs[name].model_copy(update={"shares_cores": self._shares_cores})
        rogue = chance.choice(self.loaded.community.members).name
        for _ in range(chance.randint(1, 6)):
            self._at_some_point(self._draw_fault(rogue))
        return self

    def run(self, **checks):
        """Returns the results. `checks` go to `assert_promise`."""
        network, market = self.network, self.loaded.community.market
        windows = math.ceil(self.loaded.community.slots / (market.window_slots or 1))
        patience = (windows + 12) * (market.deadline_seconds + 10 * market.silence_seconds)
        try:
            for name in self.configs:
                self.start(name)
            ended = network.run(lambda: not self._down and COORDINATOR not in network.nodes, patience)
            assert ended, "the market did not finish"
            self._resume()
        finally:
            for node in network.nodes.values():
                node.close()
        self.folder.finish(self.loaded, self.saved_states, 0.0)
        private_records = {
            name: saved_state.private_record() for name, saved_state in self.saved_states.items()
        }
        assert_promise(
            self.folder.path, self.witness, private_records, self.rogues, self.configs, market, **checks
        )
        return Results(self.folder.path)

    def _resume(self):
        """As `--resume` does. Whoever was away at the end catches up, and nothing else may change."""
        network = self.network
        network.run(seconds=0.5)
        for name in network.nodes:
            network.nodes[name].close()
            network.kill(name)
        # Faults that are still pending find nobody to strike.
        self.start = lambda name: None
        network.run(lambda: network.stalled)
        del self.start
        network.link, network.taps[1:], self.misdeeds = steady_link, [], {}
        network.retained.clear()
        for name in self.configs:
            self.start(name)
        assert network.run(seconds=60), f"{', '.join(network.nodes)} did not end with the market"

    def _draw_fault(self, rogue):
        chance, market = self.chance, self.loaded.community.market
        names = list(self.configs)
        name = chance.choice([*names, COORDINATOR])
        seconds = (
            market.silence_seconds * chance.choice((0.05, 0.5, 1.0, 1.5, 3.0, 6.0)) * chance.uniform(0.8, 1.2)
        )
        side = chance.sample(names, chance.randint(1, len(names) // 2))
        misdeed, coin = chance.choice(list(MISDEEDS)), chance.random() < 0.5
        return chance.choice(
            (
                lambda: self.after(0, lambda: self.kill(name, seconds)),
                lambda: self.kill_in_step(name, seconds, before_saving=coin),
                lambda: self.cut([name], seconds, one_way=coin),
                lambda: self.cut(side, seconds),
                lambda: self.kill_broker(seconds),
                lambda: self.misbehave(rogue, misdeed, market.deadline_seconds * (0.6 if coin else 0.1)),
            )
        )

    def _at_some_point(self, fault):
        """By the count of messages, not by time: the close of a window is brief, and matters most."""
        kind, most = self.chance.choice(
            (("clock", 12), ("report", 60), ("position", 10), ("verdict", 3), ("outcome", 8))
        )
        left = [self.chance.randint(1, most)]

        def due(sender, packet):
            left[0] -= kind_of(packet) == kind
            return not left[0]

        self.when(due, fault)

    def _link(self, sender, receiver, packet, chance):
        for side, one_way in self._cuts:
            if (sender in side) != (receiver in side) and (receiver in side or not one_way):
                return []
        lossy = self.lossy_kinds is None or kind_of(packet) in self.lossy_kinds
        if self._outages or (lossy and chance.random() < self.loss):
            return []
        delays = [self.latency_seconds + chance.expovariate(1) * self.jitter_seconds]
        if chance.random() < self.repeats:
            delays.append(delays[0] + chance.expovariate(1) * self.loaded.community.market.silence_seconds)
        return delays

    def _tell(self, event):
        self.story.append(f"{self.network.now - self._began:8.2f} s  {event}")


def keep_promise(source, folder, seeds, also=None, kind=Trial, **checks):
    """`source` is a community, or a function from a seed to one. `also(trial, results)` checks more."""
    if chosen := os.environ.get("PEERWATT_SEEDS"):
        first, _, last = chosen.partition("-")
        seeds = range(int(first), int(last or first) + 1)
    loaded = None if callable(source) else source if isinstance(source, LoadedCommunity) else load(source)
    for seed in seeds:
        trial = kind(loaded or source(seed), folder, seed).schedule()
        with _replayable(trial, seed):
            results = trial.run(**checks)
            if also:
                also(trial, results)
        if len(seeds) > 1:
            shutil.rmtree(trial.folder.path)


@contextlib.contextmanager
def _replayable(trial, seed):
    try:
        yield
    except Exception as error:
        test = os.environ.get("PYTEST_CURRENT_TEST", "").removesuffix(" (call)")
        replay = f"Replay: PEERWATT_SEEDS={seed} pytest '{test}'"
        lines = [f"seed {seed}: {error!r}", *trial.story, f"Results: {trial.folder.path}", replay]
        raise AssertionError("\n".join(lines)) from error
