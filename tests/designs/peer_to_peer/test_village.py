"""The bundled village, as a newcomer runs it: over MQTT, from the command line, in an empty folder."""

import json
import re
import sqlite3

import pandapower
import pandas as pd
import pytest
import yaml

import peerwatt
from peerwatt._designs.peer_to_peer.optimum import optimum
from peerwatt._loader.community_file import load
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.export import export
from support.checks import assert_books_close, pandapower_check, power_kw
from support.markets import cli, simulate
from support.needs import ROOT, need_mosquitto

VILLAGE = ROOT / "peerwatt" / "communities" / "village"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    need_mosquitto()
    folder = tmp_path_factory.mktemp("empty")
    process = cli("run", cwd=folder)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout, peerwatt.Results(*(folder / "results").iterdir())


@pytest.fixture(scope="module")
def surplus_kw():
    load_kw, pv = (pd.read_csv(VILLAGE / f"{name}_kw.csv", index_col="time") for name in ("load", "pv"))
    return pv.sub(load_kw, fill_value=0)


def test_the_summary_is_for_people(finished):
    printed, results = finished
    for words in (
        "Mosquitto",
        "Traded locally",
        "Members gain",
        "Curtailed",
        "Voltage",
        "house-01",
    ):
        assert words in printed
    assert re.search(r"96/96 slots", printed)
    assert results.summary["savings"] > 0
    assert len(list((results.folder / "logs").glob("house-*.log"))) == 13


def test_every_member_gains_and_the_dispatch_is_the_optimum(finished):
    _, results = finished
    assert len(results.members) == 13
    assert results.members.gain.min() > 0
    assert results.summary["gains"]["members"] >= 34
    assert results.summary["gains"]["coordinator_takings"] == pytest.approx(0, abs=1e-4)
    assert results.summary["gains"]["no_market_curtailed_kwh"] == pytest.approx(120.3, abs=0.1)
    assert results.summary["welfare"] == pytest.approx(optimum(load("village")).welfare.sum(), rel=1e-3)


def test_pandapower_finds_no_violation(finished):
    _, results = finished
    net = pandapower.from_json(VILLAGE / "grid.json")
    index = dict(zip(net.bus.name, net.bus.index, strict=True))
    members = yaml.safe_load((VILLAGE / "community.yaml").read_text())["members"]
    found = pandapower_check(net, {member["name"]: index[member["bus"]] for member in members}, results)

    assert len(found) == 96
    assert found.min_voltage_pu.min() >= 0.95 - 1e-4
    assert found.max_voltage_pu.max() <= 1.05 + 1e-4
    assert found.max_loading_percent.max() <= 100.1
    assert results.grid[found.columns].to_numpy() == pytest.approx(found.to_numpy(), abs=1e-4)


def test_curtailment_is_near_the_optimum_and_dispatch_within_bounds(finished, surplus_kw):
    _, results = finished
    dispatch, surplus = power_kw(results)[surplus_kw.columns].to_numpy(), surplus_kw.to_numpy()

    assert (dispatch <= surplus + 1e-9).all()
    assert (dispatch >= surplus.clip(max=0) - 1e-9).all()
    assert (surplus - dispatch).sum() / 4 == pytest.approx(108.1, rel=0.02)
    assert results.summary["curtailed_kwh"] == pytest.approx((surplus - dispatch).sum() / 4)


def test_the_books_close_and_tariffs_are_zero_unless_a_limit_binds(finished):
    _, results = finished
    assert_books_close(results)
    bills = results.bills.set_index("agent")
    assert bills.drop(columns="amount").sum(axis=1).to_numpy() == pytest.approx(bills.amount.to_numpy())
    assert results.dispatch.query("tariff != 0").time.nunique() == 11


def test_the_files_can_be_made_again_from_the_ledger_alone(finished, tmp_path):
    _, results = finished
    with (
        sqlite3.connect(results.folder / "run.sqlite") as source,
        sqlite3.connect(tmp_path / "run.sqlite") as copy,
    ):
        source.backup(copy)
    with Ledger(tmp_path) as ledger:
        export(ledger, tmp_path)
    for name in ("dispatch.csv", "trades.csv", "grid.csv", "bills.csv", "members.csv"):
        assert (tmp_path / name).read_text() == (results.folder / name).read_text()
    assert json.loads((tmp_path / "summary.json").read_text()) == results.summary


def test_the_trace_takes_under_50_mb(finished):
    assert (finished[1].folder / "run.sqlite").stat().st_size < 50e6


def test_unsteered_eleven_slots_break_a_limit(tmp_path):
    results = simulate("village", tmp_path, policy="none")

    assert not results.ok
    assert (results.summary["violations"], results.summary["unsettled_slots"]) == (11, 0)
    assert results.summary["max_voltage_pu"] == pytest.approx(1.062, abs=5e-4)
    assert results.summary["max_loading_percent"] == pytest.approx(141, abs=0.6)
    assert "transformer MV1.101-LV1.101-Trafo 1 is loaded to" in results.summary["problems"][0]["cause"]
