"""The proportional opening: a plain slot takes a few rounds, and every other ends where it did."""

import pytest

import peerwatt
from peerwatt._loader.community_file import load
from peerwatt._results.audit import audit_run
from peerwatt_observer.ledger.database import Ledger
from support.markets import community, simulate, street, write

PROPORTIONAL = {"opening": "proportional"}
HOMES = [
    {"name": "barn", "pv": [30.0, 3.0, 0.0, 1.0]},
    {"name": "roof", "pv": [10.0, 1.0, 0.0, 1.0]},
    {"name": "flat", "load": [2.0, 2.0, 2.0, 0.0]},
    {"name": "shop", "load": [6.0, 14.0, 6.0, 0.0]},
]


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
@pytest.mark.parametrize("window_slots", [1, 4])
def test_each_pair_trades_its_share_at_the_larger_sides_price(tmp_path, algorithm, window_slots):
    market = PROPORTIONAL | {"algorithm": algorithm, "window_slots": window_slots}
    results = simulate(community(HOMES, slots=4, market=market), tmp_path)

    local = results.trades.query("seller != 'external-grid' and buyer != 'external-grid' and power_kw > 1e-6")
    assert list(local.power_kw) == pytest.approx([1.5, 4.5, 0.5, 1.5, 0.375, 2.625, 0.125, 0.875])
    assert list(local.price) == pytest.approx([0.1] * 4 + [0.3] * 4)
    assert results.summary["rounds"]["max"] <= 4


def test_a_sparse_graph_and_own_suppliers_still_reach_the_optimum(tmp_path):
    homes = [HOMES[0] | {"export_price": 0.04}, *HOMES[1:3], HOMES[3] | {"import_price": 0.45}]
    graph = {"pairs": [["barn", "flat"], ["barn", "shop"], ["roof", "shop"]]}
    plain, proportional = (
        simulate(community(homes, slots=4, market={"graph": graph} | opening), tmp_path)
        for opening in ({}, PROPORTIONAL)
    )

    assert proportional.ok
    assert list(proportional.bills.amount) == pytest.approx(list(plain.bills.amount), abs=2e-3)


def test_it_needs_a_firm_price():
    sloped = {"import_price": 0.15, "export_price": 0.1, "slope": 0.01}
    with pytest.raises(peerwatt.InputError, match=r"cannot be proportional with `external_grid\.slope`"):
        load(street(market=PROPORTIONAL, external_grid=sloped))


def test_a_sealed_community_opens_in_secret_and_is_told_so():
    loaded = load(street(market=PROPORTIONAL, privacy="sealed"))
    assert loaded.community.opening == "secret"
    assert "the opening is secret" in " ".join(loaded.notes)


@pytest.mark.parametrize("window_slots", [2, 4])
def test_the_audit_shows_that_a_neighbour_gets_each_net_load(tmp_path, window_slots):
    contents = community(HOMES, slots=4, market=PROPORTIONAL | {"window_slots": window_slots})
    with Ledger(simulate(write(tmp_path, contents), tmp_path).folder) as ledger:
        found = audit_run(ledger, peer="flat")["viewpoints"]["peer"]["estimates"]

    assert found["shop"]["net_load_kw"] == pytest.approx([6, 14, 6, 0])
    assert found["barn"]["net_load_kw"] == pytest.approx([-30, -3, 0, -1])
