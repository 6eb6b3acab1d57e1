"""A market of thousands repeats itself seldom, and everyone's patience grows with that."""

import json

from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._run.simulation import Simulation
from support.markets import street


def test_members_wait_for_an_outcome_that_is_long_on_its_way(tmp_path):
    def link(sender, receiver, packet, chance):
        return [20.0 if "/outcome/" in packet.topic else 0.01]

    loaded = load(street(market={"silence_seconds": 300}))
    simulation = Simulation(loaded, RunFolder.create(loaded, tmp_path / "run"), 0, link)
    simulation.configs["coordinator"].settings["processes"] = 3_000
    clocks = []
    simulation.network.taps.append(
        lambda _, packet: packet.topic.endswith("/clock") and clocks.append(json.loads(packet.payload))
    )
    simulation.run()

    # A released agent refuses more than ten seconds in the first, and does not know the second.
    assert {(each["repeat_seconds"], each["long_repeat_seconds"]) for each in clocks} == {(10, 30)}
    for member in loaded.community.members:
        assert any("outcome" in entry for entry in simulation.saved_states[member.name].private_record())
