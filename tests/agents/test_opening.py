"""The secret opening: it finds the same optimum, and a member's load does not show in its estimates."""

import json
import random

import numpy as np
import pytest

import peerwatt
from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._run.simulation import Simulation
from peerwatt._run.split import split
from peerwatt_agents.designs.peer_to_peer import prosumer
from peerwatt_agents.designs.peer_to_peer.negotiation.masks import mask
from peerwatt_broker.role import Save
from support.checks import assert_books_close, power_kw
from support.markets import community, simulate, street

SECRET = {"opening": "secret"}
BATTERY = {"capacity_kwh": 4, "power_kw": 2, "soc": 0, "control": "market", "wear": 0.01}


def said(results, sender, receiver):
    trace = results.trace
    sent = trace[(trace.kind == "trade") & (trace.sender == sender) & (trace.receiver == receiver)]
    return [json.loads(payload) for payload in sent.payload]


def two_hours(**fields):
    contents = street(slots=2, **fields)
    contents["external_grid"] = {"import_price": [0.15, 0.4], "export_price": [0.05, 0.1]}
    return contents


def with_battery():
    contents = two_hours()
    contents["members"].append({"name": "garage", "load": 0.5, "battery": BATTERY})
    return contents


MARKETS = {
    "a local price": street(),
    "fees": street(market={"fees": {"local": 0.02, "imports": 0.03, "exports": 0.01}}),
    "a supplier whose prices move": street(
        external_grid={"import_price": 0.15, "export_price": 0.1, "slope": 0.01}
    ),
    "a price below zero": street(external_grid={"import_price": 0.05, "export_price": -0.02}),
    "one price": street(external_grid={"import_price": 0.2, "export_price": 0.2}),
    "windows of one slot": two_hours(market={"window_slots": 1}),
    "a battery": with_battery(),
}


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
@pytest.mark.parametrize("name", MARKETS)
def test_it_ends_where_the_plain_opening_does(tmp_path, name, algorithm):
    contents = MARKETS[name]
    plain = simulate(contents, tmp_path, algorithm=algorithm)
    for opening in ("secret", "proportional")[: 1 if "slope" in contents["external_grid"] else 2]:
        market = contents.get("market", {}) | {"opening": opening}
        other = simulate(contents | {"market": market}, tmp_path, algorithm=algorithm)

        assert other.ok
        assert_books_close(other)
        assert other.summary["welfare"] == pytest.approx(plain.summary["welfare"], rel=1e-3)
        assert list(other.bills.amount) == pytest.approx(list(plain.bills.amount), abs=2e-3)
        assert power_kw(other).to_numpy() == pytest.approx(power_kw(plain).to_numpy(), abs=1e-2)


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
def test_one_buyer_tells_another_nothing_but_that_it_buys(tmp_path, algorithm):
    members = [{"name": "flat", "load": [0.3, 2.0, 0.7]}, {"name": "shop", "load": 5.0}]
    results = simulate(community(members, slots=3, market=SECRET), tmp_path, algorithm=algorithm)

    told = said(results, "flat", "shop")
    assert {value for each in told for value in each["power_kw"]} == {0}
    assert {value for each in told for value in each["price"]} == {0.3}


def test_a_sellers_estimates_are_the_same_whatever_it_has_to_spare(tmp_path):
    def told(pv_kw):
        members = [
            {"name": "roof", "pv": pv_kw},
            {"name": "flat", "load": 0.5},
            {"name": "shop", "load": 1.0},
        ]
        return said(simulate(community(members, slots=3, market=SECRET), tmp_path), "roof", "flat")

    first = told([60.0, 30.0, 20.0])
    assert max(first[-2]["power_kw"]) == pytest.approx(0.5, rel=1e-3)
    assert told([25.0, 40.0, 63.0]) == first


def test_it_is_the_default_under_sealing_and_a_seed_repeats_it(tmp_path):
    members = [{"name": name, "pv": 9.0} for name in ("east", "west")] + [{"name": "flat", "load": 2.0}]
    contents = community(members, privacy="sealed")
    first, again, other = (simulate(contents, tmp_path, seed=seed) for seed in (4, 4, 5))

    assert "quote" in set(first.trace.kind)
    assert first.trades.equals(again.trades)
    east_kw = [
        each.trades.query("seller == 'east' and buyer == 'flat'").power_kw.sum() for each in (first, other)
    ]
    assert abs(east_kw[0] - east_kw[1]) > 0.05
    assert "quote" not in set(simulate(contents | {"market": {"opening": "plain"}}, tmp_path).trace.kind)


def test_outside_a_simulation_the_secret_comes_from_the_host_and_outlives_a_restart():
    [config] = [each for each in split(load(street(market=SECRET)), "run", "") if each.name == "flat"]
    first, second = prosumer.create(config, None), prosumer.create(config, None)
    [saved] = [effect.state for effect in first.step(0.0) if isinstance(effect, Save)]

    assert first.secret() != second.secret()
    assert prosumer.create(config, saved).secret() == first.secret()


@pytest.mark.parametrize("lost", ["quote", "any"])
@pytest.mark.parametrize("opening", ["secret", "proportional"])
def test_it_settles_over_links_that_lose_messages(tmp_path, lost, opening):
    def link(sender, receiver, packet, chance: random.Random):
        loses = "/quote/" in packet.topic if lost == "quote" else not packet.qos and chance.random() < 0.2
        return [] if loses else [0.001 + 0.02 * chance.random()]

    loaded = load(street(market={"opening": opening}))
    folder = RunFolder.create(loaded, tmp_path / "lossy")
    simulation = Simulation(loaded, folder, link=link)
    simulation.run()
    folder.finish(loaded, simulation.saved_states, 0)

    results = peerwatt.Results(folder.path)
    assert results.ok
    assert results.summary["welfare"] == pytest.approx(
        simulate(street(), tmp_path).summary["welfare"], rel=1e-3
    )


def test_rci_as_printed_refuses_it():
    with pytest.raises(peerwatt.InputError, match="opening: cannot be secret with rci-printed"):
        load(street(market=SECRET | {"algorithm": "rci-printed"}))


def test_a_mask_is_the_same_in_any_window_and_does_not_average_out():
    partners, minutes = [f"home-{number}" for number in range(40)], 15.0 * np.arange(96 * 60)
    masks = mask(b"secret", partners, minutes)

    assert (mask(b"secret", partners[3:5], minutes[700:790]) == masks[3:5, 700:790]).all()
    assert masks.std() == pytest.approx(1, abs=0.1)
    assert abs(np.corrcoef(masks.ravel(), mask(b"another", partners, minutes).ravel())[0, 1]) < 0.1
    mean_day = masks.reshape(40, 60, 96).mean(axis=1)
    assert mean_day.std(axis=1).mean() > 0.4
