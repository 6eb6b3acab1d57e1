"""An attached home on a pilot's simulated time: its agent's controller, without the broker in between."""

import json

from peerwatt_agents.guest.controller import Controller
from peerwatt_agents.guest.meters import Meters
from peerwatt_agents.guest.offers import PublishedOffers
from peerwatt_schemas.config.agent_file import Home, Offers


def reading(topic, unit="kW", **keys):
    """One that never goes stale."""
    return {"topic": topic, "unit": unit, "stale_seconds": None} | keys


def long_cable(folder):
    """It takes about 13 kW from bus 1."""
    import pandapower

    net = pandapower.create_empty_network()
    near, far = pandapower.create_buses(net, 2, 0.4)
    pandapower.create_ext_grid(net, near)
    pandapower.create_line(net, near, far, 1.0, "NAYY 4x50 SE")
    pandapower.to_json(net, folder / "grid.json")
    return str(folder / "grid.json")


class AttachedHome:
    """`keys` are those under `home` in an agent file, or with `topic` those under `offers`."""

    def __init__(self, network, name="home", connection_kw=11, kept=None, tick_seconds=5, **keys):
        self.name, self.published, self._network = name, {}, network

        def clock():
            return network.now

        if "topic" in keys:
            link = Offers(**keys)
            self.source = PublishedOffers(name, link, connection_kw, clock)
        else:
            link = Home(**keys)
            self.source = Meters(name, link, connection_kw, clock, kept and kept.source)
        self.controller = Controller(
            name, self.source, link, connection_kw, clock, self.published.__setitem__, kept and kept.view
        )
        self._tick_seconds = tick_seconds
        if tick_seconds:
            network.at(network.now + tick_seconds, self._tick)

    def _tick(self):
        self.controller.tick()
        self._network.at(self._network.now + self._tick_seconds, self._tick)

    def say(self, **payloads):
        for topic, payload in payloads.items():
            self.controller.hear(
                topic, (payload if isinstance(payload, str) else json.dumps(payload)).encode()
            )

    def read(self, leaf):
        return json.loads(self.published[leaf])

    @property
    def state(self):
        return self.read("state")
