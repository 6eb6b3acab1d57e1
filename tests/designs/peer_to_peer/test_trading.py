"""Preferences, fees and trading graphs. PEERWATT_MARKETS sets how many random markets are cleared."""

import dataclasses
import itertools
import json
import os

import cvxpy as cp
import numpy as np
import pandapower
import pandapower.topology
import pytest

from peerwatt import InputError
from peerwatt._designs.peer_to_peer import optimum as central
from peerwatt._designs.peer_to_peer.graph import Trading
from peerwatt._loader.community_file import load
from peerwatt._run.api import clear
from peerwatt._run.split import split
from peerwatt_schemas.community.file import Community
from support import optimum
from support.checks import assert_books_close
from support.feeders import feeder
from support.markets import community, simulate, street

GRID = "external-grid"
MARKETS = int(os.environ.get("PEERWATT_MARKETS", 6))
BUSES = {"a": 2, "b": 3, "c": 4, "d": 5, "e": 6, "f": 3}


@pytest.fixture(scope="module")
def cables(tmp_path_factory):
    """Two branches from the busbar: a, b (with f) and c on one, d and e on the other."""
    net = feeder((0, 1, 2, 0, 4), [0.11, 0.23, 0.31, 0.47, 0.59], max_i_ka=5, trafo_mva=5)
    # A short cut that is switched off carries nothing, so it brings nobody nearer.
    tie = pandapower.create_line_from_parameters(net, 4, 6, 0.01, 0.21, 0.08, 260, 5)
    pandapower.create_switch(net, 4, tie, "l", closed=False)
    path = tmp_path_factory.mktemp("cables") / "grid.json"
    pandapower.to_json(net, path)
    places = BUSES | {GRID: 0}
    km = {name: pandapower.topology.calc_distance_to_bus(net, bus) for name, bus in places.items()}
    distance_km = {(one, other): km[one][places[other]] for one in places for other in places}
    grid = {"file": str(path), "policy": "none", "voltage_pu": [0.5, 1.5]}
    loaded = load(idle_members(grid))

    def loaded_from(contents):
        return dataclasses.replace(loaded, community=Community.model_validate(contents))

    return grid, distance_km, loaded_from


def idle_members(grid, **market):
    return community([{"name": name, "bus": bus} for name, bus in BUSES.items()], grid=grid, market=market)


def test_distances_follow_the_cables_that_are_in_service(cables):
    grid, distance_km, loaded_from = cables
    trading = Trading(loaded_from(idle_members(grid)))
    assert {pair: trading.distance_km(*pair) for pair in distance_km} == pytest.approx(distance_km)
    assert trading.distance_km("c", "e") == pytest.approx(1.71)


@pytest.mark.parametrize(
    ("graph", "pairs"),
    [
        ("all", set(map("".join, itertools.combinations("abcdef", 2)))),
        ({"nearest": 1}, {"ab", "bf", "bc", "ad", "de"}),
        ({"nearest": 0, "pairs": [["e", "a"], ["a", "e"], ["c", GRID]]}, {"ae"}),
        ({"pairs": []}, set()),
    ],
)
def test_graphs_are_mutual_and_always_reach_the_external_grid(cables, graph, pairs):
    grid, _, loaded_from = cables
    trading = Trading(loaded_from(idle_members(grid, graph=graph)))
    for name in BUSES:
        expected = {other for other in BUSES if "".join(sorted(name + other)) in pairs}
        assert set(trading.partners(name)) == expected | {GRID}
    assert set(trading.partners(GRID)) == set(BUSES)


def test_with_no_grid_the_nearest_are_the_neighbours_in_the_file():
    members = [{"name": f"m{number}"} for number in range(50)]
    trading = Trading(load(community(members, market={"graph": {"nearest": 4}})))
    assert list(trading.partners("m20")) == ["m18", "m19", "m21", "m22", GRID]
    assert max(len(trading.partners(member["name"])) for member in members) <= 7


def test_fees_are_shown_and_billed_and_preferences_are_neither(tmp_path):
    members = [
        {"name": "wind", "kind": "wind", "generator": 5.0, "cost": {"b": 0.15}},
        {"name": "gas", "kind": "gas", "generator": 5.0, "cost": {"b": 0.12}},
        {"name": "flat", "load": 2.0, "preferences": {"kind": {"wind": -0.05, "gas": 0}}},
        {"name": "shed", "load": 1.0, "preferences": {"partners": {"wind": 1, "gas": {"buy": 1}}}},
    ]
    fees = {"local": 0.02, "seller_share": 0.25, "imports": 0.03, "table": {"flat": {"wind": 0.001}}}
    results = simulate(community(members, market={"fees": fees}), tmp_path)

    trades = results.trades[results.trades.power_kw > 1e-3].set_index(["seller", "buyer"])
    columns = ["power_kw", "price", "fee", "seller_fee", "buyer_fee"]
    assert set(trades.index) == {("wind", "flat"), (GRID, "shed")}
    assert list(trades.loc["wind", "flat"][columns]) == pytest.approx([2, 0.155, 0.021, 0.005, 0.016], 1e-3)
    assert list(trades.loc[GRID, "shed"][columns]) == pytest.approx([1, 0.3, 0.03, 0, 0.03], 1e-3)
    bills = results.bills.set_index("agent").amount
    assert list(bills[["flat", "shed", "coordinator"]]) == pytest.approx([0.342, 0.33, -0.072], 1e-3)
    assert results.summary["preference_cost"] == pytest.approx(-0.1, 1e-3)
    assert_books_close(results)


def test_a_members_values_reach_its_own_process_alone():
    contents = street()
    contents["members"][2]["preferences"] = {"kind": {"pv": 0.0123457}, "partners": {"engine": -0.0765431}}
    for config in split(load(contents), "run", "ledger"):
        text = json.dumps(config.settings)
        assert ("123457" in text) == ("765431" in text) == (config.name == "flat")


def test_every_mistake_is_named():
    fees = {"distance": 0.1, "table": {GRID: {"flat": 1}, "flat": {"diary": 1}}}
    contents = street(market={"graph": {"pairs": [["roof", "roof"], ["roof", "flta"]]}, "fees": fees})
    contents["members"][2]["preferences"] = {"distance": 1, "kind": {"PV": 1}, "partners": {"flat": 1}}
    with pytest.raises(InputError) as caught:
        load(contents)
    assert len(caught.value.problems) == 8
    for words in ("needs a grid", "pays no fee", "'dairy'?", "'flat'?", "'pv'?", "trades with itself"):
        assert words in str(caught.value)


@pytest.mark.parametrize(
    ("market", "words"),
    [
        ({"graph": "nearest"}, "market.graph: expected all"),
        ({"graph": {"nearest": -1}}, "market.graph.nearest"),
        ({"graph": {"pairs": [["roof"]]}}, "market.graph.pairs"),
        ({"fees": {"table": {"flat": {"roof": "dear"}}}}, "expected a number"),
    ],
)
def test_malformed_keys_are_refused(market, words):
    with pytest.raises(InputError, match=words):
        load(street(market=market))


def nearest(name, distance_km):
    """As the manual has it: among equals, the neighbour in the file. b and f share a bus."""
    place = list(BUSES).index
    others = [other for other in BUSES if other != name]
    return sorted(others, key=lambda other: (distance_km[name, other], abs(place(other) - place(name))))


def random_market(seed, grid, distance_km):
    chance = np.random.default_rng(seed)

    def rate(size):
        return float(chance.choice([0, 1, 1]) * chance.uniform(-size / 2, size))

    members = []
    for number, (name, bus) in enumerate(BUSES.items()):
        size_kw, a = chance.uniform(1, 12, 2).tolist(), float(chance.choice([0, 0.005, 0.02]))
        if number % 2:
            utility = {"a": a, "b": float(chance.uniform(0.3, 0.6))}
            own = {"load": size_kw, "flexibility": float(chance.choice([0, 0.5])), "utility": utility}
        else:
            cost = {"a": a, "b": float(chance.uniform(0, 0.2))}
            own = {"generator": size_kw, "kind": "gas" if number else "wind", "cost": cost}
        listed = chance.choice([other for other in (*BUSES, GRID) if other != name], 2).tolist()
        preferences = {
            "distance": rate(0.03),
            "kind": {"wind": rate(0.03), "gas": rate(0.03)},
            "partners": {other: {"buy": rate(0.04), "sell": rate(0.04)} for other in listed},
        }
        members.append({"name": name, "bus": bus, "preferences": preferences, **own})
    pairs = [list(pair) for pair in itertools.combinations(BUSES, 2)]
    if seed % 3 == 1:
        pairs = [pair for pair in pairs if chance.random() < 0.4]
    if seed % 3 == 2:
        near = {name: nearest(name, distance_km)[:3] for name in BUSES}
        pairs = [[one, other] for one, other in pairs if other in near[one] or one in near[other]]
    fees = {key: rate(0.02) for key in ("local", "distance", "imports", "exports")}
    market = {
        "algorithm": ("admm", "rci")[seed % 2],
        "graph": ("all", {"pairs": pairs}, {"nearest": 3})[seed % 3],
        "fees": fees | {"seller_share": float(chance.random()), "table": {"b": {"a": rate(0.02)}}},
    }
    return community(members, grid=grid, market=market, slots=2), pairs


def friction(contents, distance_km, seller, buyer):
    """Of one kWh, straight from the manual's definitions."""
    members, fees = {member["name"]: member for member in contents["members"]}, contents["market"]["fees"]
    km = distance_km[seller, buyer]
    total = {seller: fees["imports"], buyer: fees["exports"]}.get(GRID, fees["local"] + fees["distance"] * km)
    for name, partner, side in ((seller, buyer, "sell"), (buyer, seller, "buy")):
        if name != GRID:
            wishes = members[name]["preferences"]
            total += wishes["distance"] * km + wishes["partners"].get(partner, {}).get(side, 0)
            total += fees["table"].get(name, {}).get(partner, 0)
    if GRID not in (seller, buyer):
        total += members[buyer]["preferences"]["kind"][members[seller]["kind"]]
    return total


def best_worth(contents, pairs, distance_km, slot):
    a, b, low, high = optimum.curves(contents, slot)
    import_price, export_price = optimum.prices(contents, slot)
    sellers, buyers = list(BUSES)[0::2], list(BUSES)[1::2]
    arcs = [(one, other) for one in sellers for other in buyers if sorted((one, other)) in pairs]
    arcs += [(name, GRID) for name in sellers] + [(GRID, name) for name in buyers]
    cost = [
        friction(contents, distance_km, *arc)
        + import_price * (arc[0] == GRID)
        - export_price * (arc[1] == GRID)
        for arc in arcs
    ]
    trades = cp.Variable(len(arcs), nonneg=True)
    power = np.array([[(name == one) - (name == other) for one, other in arcs] for name in BUSES]) @ trades
    total = a / 2 @ cp.square(power) + b @ power + np.array(cost) @ trades
    return -cp.Problem(cp.Minimize(total), [power >= low, power <= high]).solve(cp.CLARABEL)


@pytest.mark.parametrize("seed", range(MARKETS))
def test_random_markets_reach_the_optimum_of_the_same_problem(cables, tmp_path, seed):
    grid, distance_km, loaded_from = cables
    contents, pairs = random_market(seed, grid, distance_km)
    best = sum(best_worth(contents, pairs, distance_km, slot) for slot in range(2))
    results = clear(loaded_from(contents), out=tmp_path, transport="memory", seed=seed)

    summary, trades = results.summary, results.trades
    worth = summary["welfare"] - summary["preference_cost"] - summary["fees"]
    print(f"gap {abs(worth / best - 1):.2e}")
    assert results.ok
    assert worth == pytest.approx(best, rel=1e-3)
    assert all(
        GRID in pair or sorted(pair) in pairs for pair in zip(trades.seller, trades.buyer, strict=True)
    )
    assert_books_close(results)
    found = central.optimum(loaded_from(contents))
    assert (found.welfare - found.preferences_and_fees).sum() == pytest.approx(best, rel=1e-6)
