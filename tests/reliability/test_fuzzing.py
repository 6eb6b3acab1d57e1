"""Seeded fuzzing of the decoders and of every role's handlers. PEERWATT_FUZZ=10 does ten times as much."""

import contextlib
import itertools
import json
import os
import random

import pandapower
import pytest

from peerwatt._loader.community_file import load
from peerwatt_broker.role import Refused
from peerwatt_broker.runtime.wire import Wire
from peerwatt_schemas.topics import CHANNELS
from support.day_ahead import coal_and_gas
from support.faults import Trial
from support.feeders import feeder
from support.hamlet import hamlet
from support.managed import managed_street
from support.retail import edited, lane
from support.rogues import kind_of

EFFORT = int(os.environ.get("PEERWATT_FUZZ", "1"))
NUMBERS = (
    0,
    1,
    -1,
    2,
    3,
    2_879,
    0.5,
    -0.0,
    1e-300,
    5e-324,
    1e12,
    -1e12,
    1e100,
    1e308,
    2**53,
    2**64,
    float("nan"),
)
NAMES = (
    "roof",
    "engine",
    "dairy",
    "external-grid",
    "coordinator",
    "recorder",
    "stranger",
    "a/b",
    "+",
    "",
    "é" * 99,
)
WORDS = ("open", "closing", "waiting", "finished", "online", "offline", "done", "rci", "0001-01-01T00:00:00Z")
JUNK = (None, True, False, [], {}, [[]], [0], [1e12] * 3)


def mutated(value, chance):
    """One change somewhere in a JSON value, most often one that leaves it well formed."""
    if chance.random() < 0.04:
        return chance.choice(JUNK + NUMBERS + NAMES)
    if isinstance(value, dict) and value:
        key, draw = chance.choice(list(value)), chance.random()
        rest = {name: each for name, each in value.items() if name != key}
        if draw < 0.15:
            return rest | ({chance.choice(NAMES): value[key]} if draw < 0.08 else {})
        return rest | {key: mutated(value[key], chance)}
    if isinstance(value, list) and value:
        if chance.random() < 0.2:
            return chance.choice((value[1:], value * 2))
        at = chance.randrange(len(value))
        return [mutated(each, chance) if index == at else each for index, each in enumerate(value)]
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return chance.choice((*NUMBERS, value + 1, value - 1, -value))
    return [chance.choice(NUMBERS + NAMES)] if value == [] else chance.choice(NAMES + WORDS)


def fuzzed(packet, chance):
    payload = bytearray(packet.payload)
    if chance.random() < 0.15:
        at = chance.randrange(len(payload))
        payload[at : at + chance.randrange(9)] = chance.choice(
            (chance.randbytes(3), b"", b"[" * 2_000, b"9" * 5_000)
        )
    else:
        value = json.loads(payload)
        for _ in range(chance.choice((1, 1, 2, 4))):
            value = mutated(value, chance)
        payload = json.dumps(value).encode()
    return packet._replace(payload=bytes(payload))


def bilateral(folder):
    """With a cable that must be steered, so that signals are sent too."""
    pandapower.to_json(feeder(max_i_ka=0.005), folder / "grid.json")
    contents = hamlet(2, steady=True, grid={"file": str(folder / "grid.json")})
    for member, bus in zip(contents["members"], (2, 3, 1), strict=True):
        member["bus"] = bus
    return contents


def day_ahead(folder):
    contents = coal_and_gas(slots=2, load=[60.0, 90.0], reserve={"load_share": 0.1})
    contents["members"].append({"name": "store", "battery": {"capacity_kwh": 20.0, "power_kw": 5.0}})
    return contents


# Each design, and two of its participants that babble.
DESIGNS = {
    "bilateral": (bilateral, ("engine", "dairy")),
    "managed": (lambda folder: managed_street(), ("east", "dairy")),
    "transactive": (lane, ("ash", "north")),
    "day-ahead": (day_ahead, ("coal", "store")),
}


@pytest.fixture(scope="module", params=DESIGNS)
def loaded(request, tmp_path_factory):
    loaded = load(DESIGNS[request.param][0](tmp_path_factory.mktemp("grid")))
    return edited(loaded, lambda contents: contents["market"].update(deadline_seconds=60.0))


@pytest.fixture(scope="module")
def recording(loaded, tmp_path_factory):
    """The configurations of an honest run, and all that was published in it."""
    trial, packets = Trial(loaded, tmp_path_factory.getbasetemp()), []
    trial.network.taps.append(lambda sender, packet: packets.append(packet))
    assert trial.run().ok
    return trial.configs, packets


def test_a_decoder_gives_a_message_or_a_refusal(recording):
    configs, packets = recording
    wire, chance = Wire(configs["recorder"]), random.Random(0)
    samples = list({kind_of(packet): packet for packet in packets}.values())
    assert len(samples) >= 8
    accepted, tries = 0, 5_000 * EFFORT
    for _ in range(tries):
        packet = fuzzed(chance.choice(samples), chance)
        address = wire.topics.parse(packet.topic)
        if chance.random() < 0.1:
            address = address._replace(kind=chance.choice(list(CHANNELS)))
        with contextlib.suppress(Refused):
            assert isinstance(wire.decode(address, packet.payload), CHANNELS[address.kind].model)
            accepted += 1
    assert 0.1 * tries < accepted < 0.9 * tries


@pytest.mark.parametrize("seed", range(2 * EFFORT))
def test_a_member_that_sends_anything_breaks_neither_a_process_nor_the_promise(loaded, tmp_path, seed):
    def babble(packet, chance):
        strays = [packet._replace(topic=packet.topic.replace("/roof/", f"/{chance.choice(NAMES)}/"))]
        return [fuzzed(packet, chance), fuzzed(packet, chance), packet, *strays]

    trial = Trial(loaded, tmp_path, seed)
    trial.slowness = dict.fromkeys(trial.configs, 75)
    name = DESIGNS[loaded.community.market.design][1][seed % 2]
    trial.misdeeds[name], trial.rogues = babble, {name}
    trial.run()


def test_no_handler_crashes_whoever_the_sender(loaded, recording, tmp_path):
    """Replays an honest run to each kind of role, with mutations mixed in: the coordinator's messages too."""
    configs, packets = recording
    frequent = ("trade", "report", "signal", "offer", "schedule", "request", "concession")
    closing = [at for at, packet in enumerate(packets) if kind_of(packet) not in frequent]
    one_of_each = {config.role: name for name, config in configs.items()}
    for name, seed in itertools.product(one_of_each.values(), range(4 * EFFORT)):
        chance = random.Random(seed)
        trial = Trial(loaded, tmp_path)
        trial.start(name)
        node, now = trial.network.nodes[name].node, 0.0
        kept = {*closing, *chance.sample(range(len(packets)), min(len(packets), 200))}
        for at, packet in enumerate(packets):
            if at in kept or b'"final":true' in packet.payload:
                for each in [fuzzed(packet, chance) for _ in range(chance.choice((0, 1, 3)))] + [packet]:
                    node.deliver(each.topic, each.payload, now)
                now += chance.choice((0.01, 0.01, 0.01, 1.0))
                node.step(now)
        node.role.close()
