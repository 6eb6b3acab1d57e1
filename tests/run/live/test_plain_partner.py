"""Peerwatt's traders negotiate with the example that follows only the protocol's page, in seeded orders."""

import random
import runpy
from collections import defaultdict, deque

import numpy as np
import pytest
from scipy.optimize import brentq

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.designs.peer_to_peer.negotiation.partners import Partners
from peerwatt_agents.designs.peer_to_peer.negotiation.state import NegotiationState
from peerwatt_schemas.messages.window import Estimate
from support.clocks import CLOCK
from support.needs import ROOT

PLAIN = runpy.run_path(str(ROOT / "agents/examples/plain_agent.py"))
STORE = tuple(PLAIN[name] for name in ("A", "B", "MIN_KW", "MAX_KW"))
MAX_STEPS = 10_000


def draw_traders(chance):
    """a, b, and the least and most power. The engine can be far larger than the store."""
    size_kw = chance.choice([8.0, 80.0])
    return {
        "engine": (0.16 / size_kw, chance.uniform(0.0, 0.12), 0.0, size_kw),
        "dairy": (0.32 / size_kw, chance.uniform(0.3, 0.45), -size_kw, 0.0),
        "roof": (0.01, 0.0, 0.0, chance.uniform(1, 3)),
        "flat": (0.0, 0.0, -1.5, -1.5),
    }


def optimum_kw(traders):
    def wanted_kw(price):
        return {name: np.clip((price - b) / (a or 1), *bounds) for name, (a, b, *bounds) in traders.items()}

    return wanted_kw(brentq(lambda price: sum(wanted_kw(price).values()), -1, 1))


def open_book(name, traders, clock):
    others = [other for other in (*traders, "store") if other != name]
    *_, min_kw, max_kw = curve = traders[name]
    free = np.zeros((len(others), 1))
    sells, buys = free + max_kw > 0, free + min_kw < 0
    partners = Partners(others, [other < name for other in others], sells, buys, free, free)
    return NegotiationState(clock, QuadraticCost(*(np.array([value]) for value in curve)), partners, 1, None)


def negotiate(traders, algorithm, chance):
    """Until nothing is under way. The time stands still, so no retry can hide a stall."""
    clock = CLOCK.model_copy(update={"algorithm": algorithm, "reference_price": 0.175, "guests": ["store"]})
    books = {name: open_book(name, traders, clock) for name in traders}
    inboxes, report = defaultdict(deque), {}

    def publish(topic, message):
        if topic.startswith("trade/"):
            inboxes[topic.split("/")[1]].append(("store", Estimate(**message)))
        else:
            report.update(message)

    store = PLAIN["Agent"]({"name": "store", "run": "r", "partners": list(traders)}, publish)
    store.hear("clock", None, clock.model_dump(mode="json", exclude_none=True))
    unstarted = {*books, "store"}
    for _ in range(MAX_STEPS):
        if not (due := sorted(unstarted | {name for name, inbox in inboxes.items() if inbox})):
            return books, report
        name = chance.choice(due)
        unstarted.discard(name)
        heard = [inboxes[name].popleft() for _ in range(chance.randint(0, len(inboxes[name])))]
        if name == "store":
            for sender, estimate in heard:
                store.hear("trade", sender, estimate.model_dump(exclude_none=True))
            store.work(0.0)
        else:
            for sender, estimate in heard:
                books[name].hear(sender, estimate, 0.0)
            for partner, estimate in books[name].advance(0.0):
                inboxes[partner].append((name, estimate))
    pytest.fail(f"they are still talking after {MAX_STEPS} steps")


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
def test_they_fall_quiet_at_the_optimum_though_the_store_has_the_finer_tolerance(algorithm):
    # With the last two, an estimate is just what the store has assumed or heard already.
    for seed in (*range(20), 131, 705):
        assert_settles(algorithm, seed)


def assert_settles(algorithm, seed):
    chance = random.Random(seed)
    traders = draw_traders(chance)
    books, report = negotiate(traders, algorithm, chance)

    assert (report["idle"], report["unsettled"]) == (True, []), seed
    assert all(book.idle and not book.unsettled for book in books.values()), seed
    net_kw = {name: book.net_kw[0] for name, book in books.items()} | {"store": report["power_kw"][0]}
    assert net_kw == pytest.approx(optimum_kw(traders | {"store": STORE}), rel=2e-3, abs=0.01), seed
