import json

import pytest

from peerwatt import InputError, Results
from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._run.simulation import Simulation
from peerwatt._run.split import split
from support.checks import assert_books_close, power_kw
from support.managed import managed_street
from support.markets import simulate, street

OPTIMUM_KW = {"roof": 3, "engine": 11 / 3, "flat": -2, "dairy": -14 / 3}


def routes(results, slot=0):
    """Those that carry more than the negotiation's rounding."""
    trades = results.trades
    trades = trades[(trades.time == trades.time.unique()[slot]) & (trades.power_kw > 5e-3)]
    return set(zip(trades.seller, trades.buyer, strict=True))


def test_power_passes_through_both_managers_and_neither_keeps_any(tmp_path):
    results = simulate(managed_street(), tmp_path)

    assert results.ok
    expected = OPTIMUM_KW | {"east": 0, "west": 0, "external-grid": 0}
    assert power_kw(results).iloc[0].to_dict() == pytest.approx(expected, abs=5e-3)
    chain = {("roof", "east"), ("engine", "east"), ("east", "west"), ("west", "flat"), ("west", "dairy")}
    assert routes(results) == chain
    assert results.bills.set_index("agent").amount[["east", "west"]].tolist() == pytest.approx(
        [0, 0], abs=1e-3
    )


def test_a_file_with_no_managers_gets_one(tmp_path):
    results = simulate(street(), tmp_path, design="managed")

    assert routes(results) == {
        ("roof", "manager"),
        ("engine", "manager"),
        ("manager", "flat"),
        ("manager", "dairy"),
    }


def test_each_member_takes_the_route_that_is_better_for_it(tmp_path):
    table = {"flat": {"west": 0.05}, "dairy": {"roof": 0.05, "engine": 0.05}}
    results = simulate(managed_street("integrated", fees={"table": table}), tmp_path)

    sellers = {buyer: {seller for seller, to in routes(results) if to == buyer} for buyer in table}
    assert sellers["dairy"] == {"west"}
    assert sellers["flat"] and sellers["flat"] <= {"roof", "engine"}
    assert results.summary["fees"] == pytest.approx(0, abs=1e-3)


def test_a_manager_is_told_nothing_of_its_members_but_their_names():
    configs = {config.name: config for config in split(load(managed_street()), "run", "run.sqlite")}

    assert configs["east"].role == "manager"
    assert configs["east"].settings == {
        "partners": {"roof": {}, "engine": {}, "west": {}, "external-grid": {}}
    }
    assert "west" not in json.dumps(configs["roof"].settings)


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
def test_members_fall_back_to_the_grid_while_their_manager_is_dead(tmp_path, algorithm):
    loaded = load(managed_street(window_slots=1, silence_seconds=3, algorithm=algorithm) | {"slots": 4})
    folder = RunFolder.create(loaded, tmp_path / "run")
    simulation = Simulation(loaded, folder)
    network = simulation.network
    for name in simulation.configs:
        simulation.start(name)

    def negotiating(slot, name="flat"):
        clock = network.nodes[name].role.clock
        return clock is not None and clock.first_slot >= slot

    assert network.run(lambda: negotiating(1), seconds=60)
    assert network.run(lambda: negotiating(1, "west"), seconds=60)
    network.kill("west")
    assert network.run(lambda: negotiating(2), seconds=60)
    simulation.run()
    folder.finish(loaded, simulation.saved_states, 0.0)
    results = Results(folder.path)

    assert results.ok
    assert_books_close(results)
    assert results.summary["silent_slots"]["west"] >= 1
    # The sellers' manager now exports, and the dairy buys only what is worth the import price or is needed.
    assert routes(results, 1) == {
        ("roof", "east"),
        ("east", "external-grid"),
        ("external-grid", "flat"),
        ("external-grid", "dairy"),
    }
    assert power_kw(results).dairy.iloc[1] == pytest.approx(-3, abs=5e-3)
    assert routes(results, 3) == routes(results, 0)


def rates(**partners):
    return {"preferences": {"partners": partners}}


@pytest.mark.parametrize(
    ("managers", "expected"),
    [
        ([{"name": "east", "members": ["roof"]}], "none lists engine, flat, dairy"),
        ([{"name": "east", "members": ["rooof"]}, {"name": "west"}], "no member is named 'rooof'.*roof"),
        ([{"name": "a", "members": ["roof"]}, {"name": "b", "members": ["roof"]}], "roof is already with a"),
        ([{"name": "east"}, {"name": "west"}], "east already takes every unlisted member"),
        ([{"name": "Roof"}], "a member or another manager has this name"),
        ([{"name": "recorder"}], "is reserved"),
        ([{"name": "east", **rates(wets=0.1)}], "east has no partner named 'wets'"),
        ([{"name": "east", **rates(roof={"buy": -0.1})}], "buying from roof and selling back"),
        (
            [
                {"name": "a", **rates(b={"buy": -0.1, "sell": 0.1})},
                {"name": "b", "members": []},
                {"name": "c", "members": []},
            ],
            "pays without limit",
        ),
        (
            [
                {"name": "a", **rates(**{"external-grid": {"buy": -0.3, "sell": 0.3}})},
                {"name": "b", "members": []},
            ],
            "pays without limit",
        ),
    ],
)
def test_a_mistake_among_the_managers_is_named(managers, expected):
    with pytest.raises(InputError, match=expected):
        load(street(managers=managers), design="managed")


def test_a_member_cannot_take_the_default_managers_name():
    contents = street()
    contents["members"][0]["name"] = "manager"
    load(contents)
    with pytest.raises(InputError, match="default manager"):
        load(contents, design="managed")


def test_managers_are_refused_by_a_design_that_has_none():
    with pytest.raises(InputError, match="managers: has no use in design transactive"):
        load(managed_street("transactive"))
