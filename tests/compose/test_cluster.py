"""Stacks on a swarm of three engines that share no volume and no folder."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml

import peerwatt
from peerwatt._compose.swarm.secret_files import MAX_BYTES
from peerwatt._loader.community_file import BUNDLED
from peerwatt_observer.ledger.database import Ledger
from support.checks import assert_books_close
from support.cluster import Cluster, Stack
from support.markets import command, community, simulate, street, wait_for, write
from support.needs import ROOT
from support.promise import assert_promise, closed_rows
from support.releases import Release
from support.withholding import private_figures

pytestmark = [pytest.mark.cluster, pytest.mark.timeout(1800)]

SPREAD = ("--node=north", "--node=south")
A_CENT = 0.01


@pytest.fixture(scope="module")
def cluster():
    with Cluster("north", "south") as cluster:
        yield cluster


@pytest.fixture
def stack(cluster):
    with Stack(cluster) as stack:
        yield stack


def village(folder, *withholding, **market):
    shutil.copytree(BUNDLED / "village", folder / "village")
    file = folder / "village" / "community.yaml"
    contents = yaml.safe_load(file.read_text("utf-8"))
    contents["market"] |= market
    for member in contents["members"]:
        member["share_figures"] = member["name"] not in withholding
    file.write_text(yaml.safe_dump(contents, sort_keys=False))
    return file


def booked(stack):
    with Ledger(stack.run_folder) as ledger:
        return ledger.next_slot


def open_window(cluster, stack):
    """The coordinator has opened a window, and has given no verdict on it."""
    [file] = cluster.hub.volumes(stack)["coordinator"].rglob("state.json")
    saved = json.loads(file.read_text())
    with Ledger(stack.run_folder) as ledger:
        return not saved.get("verdict") and saved["window"] > ledger.value("SELECT max(window) FROM windows")


def summary(stack):
    return json.loads((stack.run_folder / "summary.json").read_text())


def own_records(cluster, stack):
    """As each member has it on its own node."""
    return {
        path.parent.name if service.startswith("worker.") else service: [
            json.loads(line) for line in path.read_text().splitlines() if line.endswith("}")
        ]
        for node in cluster.nodes.values()
        for service, volume in node.volumes(stack).items()
        for path in volume.rglob("diary.jsonl")
        if service != "results"
    }


def traded_between_members_kw(results):
    trades = results.trades.query("seller != 'external-grid' and buyer != 'external-grid'")
    return trades.groupby("time").power_kw.sum().reindex(results.dispatch.time.unique(), fill_value=0.0)


def assert_same_bills(results, expected):
    ours, theirs = (each.bills.set_index("agent").amount for each in (results, expected))
    print(f"largest difference of a bill: {(ours - theirs).abs().max():.2g} of {theirs.abs().max():.2f}")
    assert results.ok
    assert results.summary["silent_slots"] == {}
    assert ours.to_dict() == pytest.approx(theirs.to_dict(), abs=A_CENT)
    assert_books_close(results)


def test_the_village_clears_on_two_engines_as_on_one_machine(cluster, stack, tmp_path):
    stack.write("village", *SPREAD)
    results = peerwatt.Results(stack.deploy().wait())
    expected = peerwatt.run("village", out=tmp_path)

    assert_same_bills(results, expected)
    # Which only the members' private records can tell.
    assert results.summary["figures_left_out"] is None
    assert results.summary["welfare"] == pytest.approx(expected.summary["welfare"], rel=1e-3)
    assert results.summary["curtailed_kwh"] == pytest.approx(expected.summary["curtailed_kwh"], rel=1e-2)
    assert_promise(results.folder, private_records=own_records(cluster, stack))
    hub, north, south = (node.volumes(stack).keys() for node in cluster.nodes.values())
    assert hub == {"broker", "coordinator", "external-grid", "recorder", "results"}
    assert (len(north), len(south), len(north | south)) == (7, 6, 13)
    for node in (cluster.nodes["north"], cluster.nodes["south"]):
        for name in node.volumes(stack):
            mounts = json.loads(
                node.docker("inspect", "--format={{json .Mounts}}", stack.container(node, name))
            )
            assert [each.get("Name") for each in mounts if each["Type"] != "tmpfs"] == [
                f"{stack.name}_state.{name}"
            ]


@pytest.mark.parametrize("label", ["north", "hub"])
def test_a_node_that_is_killed_in_mid_window_and_comes_back_loses_no_trade(cluster, stack, tmp_path, label):
    """The market waits for as long as the node takes, so every trade of an undisturbed run must be there."""
    file = village(tmp_path, window_slots=2, silence_seconds=600, deadline_seconds=3000)
    node = cluster.nodes[label]
    stack.write(file, *SPREAD, "--workers=4")
    stack.deploy()
    wait_for(lambda: booked(stack) >= 44, "the congested hours", 600)
    # No window can close while some members are frozen, so the kill is sure to fall inside one.
    south = cluster.nodes["south"]
    south.docker("pause", frozen := stack.container(south, "worker_2"))
    wait_for(lambda: open_window(cluster, stack), "an open window")
    closed = closed_rows(stack.run_folder)
    node.kill()
    south.docker("unpause", frozen)
    if node is not cluster.hub:
        # Until Swarm has given the node up, and would move its services if it could.
        state = ("node", "inspect", "--format={{.Status.State}}", label)
        wait_for(lambda: cluster.hub.docker(*state).strip() == "down", "the node to be missed", 300)
    wait_for(lambda: open_window(cluster, stack), "the market to wait")
    node.start()
    results = peerwatt.Results(stack.wait())
    expected = peerwatt.run(file, out=tmp_path / "run")

    assert_same_bills(results, expected)
    assert closed <= closed_rows(results.folder)
    assert set(results.dispatch.status) == {"cleared"}
    power_kw = [each.dispatch.set_index(["time", "agent"]).power_kw for each in (results, expected)]
    # Who is paired with whom at one price differs from run to run, so each slot's total is compared.
    traded_kw = [traded_between_members_kw(each) for each in (results, expected)]
    for what, (ours, theirs) in {"dispatch": power_kw, "slot's trade": traded_kw}.items():
        print(f"largest difference of a {what}: {(ours - theirs).abs().max():.2g} kW")
    pd.testing.assert_series_equal(*traded_kw, atol=0.1)
    pd.testing.assert_series_equal(*power_kw, atol=0.1)
    assert results.summary["welfare"] == pytest.approx(expected.summary["welfare"], rel=1e-3)
    assert_promise(results.folder, private_records=own_records(cluster, stack))
    assert sum(len(each.volumes(stack)) for each in cluster.nodes.values()) == 5 + 4


def test_a_node_that_stays_away_is_left_out_until_it_is_back(cluster, stack, tmp_path):
    file = village(tmp_path, window_slots=2, silence_seconds=10)
    south = cluster.nodes["south"]
    stack.write(file, "--node=north", "--node=south=house-02,house-06", "--workers=1")
    stack.deploy()
    wait_for(lambda: booked(stack) >= 20, "the morning", 600)
    closed = closed_rows(stack.run_folder)
    south.kill()
    early = peerwatt.Results(stack.wait())
    bills = early.bills

    assert early.summary["figures_left_out"]["members"] == {"house-02": "missing", "house-06": "missing"}
    assert early.summary["welfare"] is None
    assert early.summary["silent_slots"].keys() >= {"house-02", "house-06"}

    south.start()
    wait_for(lambda: summary(stack)["figures_left_out"] is None, "the late records", 600)
    results = peerwatt.Results(stack.run_folder)
    assert results.summary["welfare"] is not None
    pd.testing.assert_frame_equal(results.bills, bills)
    assert closed <= closed_rows(results.folder)
    assert_promise(results.folder, private_records=own_records(cluster, stack))


def test_profiles_too_long_for_one_secret_and_a_member_that_withholds(cluster, stack, tmp_path):
    slots = 35_040
    columns = np.random.default_rng(0).uniform(1, 2, (2, slots)).tolist()
    members = [
        {"name": "flat", "load": columns[0], "pv": columns[1]},
        {"name": "bakery", "load": 3.0, "share_figures": False},
    ]
    market = {"window_slots": 672}
    file = write(tmp_path, community(members, slots=slots, slot_minutes=15, market=market, privacy="sealed"))
    stack.write(file, *SPREAD)
    parts = sorted(stack.folder.glob("stack.secrets/flat.*"))
    assert [path.stat().st_size for path in parts][:-1] == [MAX_BYTES]
    results = peerwatt.Results(stack.deploy().wait())

    assert_same_bills(results, simulate(file, tmp_path))
    assert results.summary["figures_left_out"]["members"] == {"bakery": "withheld"}
    assert private_figures(results) == {"flat"}
    copies = cluster.hub.volumes(stack)["results"].rglob("diary.jsonl")
    assert {path.parent.name for path in copies} == {"flat", "external-grid"}


def test_a_pilot_with_a_home_outside_goes_on_after_it_is_removed_and_written_again(
    cluster, stack, tmp_path, request
):
    shutil.copytree(ROOT / "agents" / "examples", tmp_path, dirs_exist_ok=True)
    members = [{"name": "flat", "load": 2.0}, {"name": "engine", "attached": True, "connection_kw": 10}]
    file = write(tmp_path, community(members, privacy="sealed"))
    options = [file, "--node=north", "--pace=600", f"--listen={cluster.hub.address}", "--remote-coordinator"]

    def in_broker(*arguments):
        name = wait_for(lambda: stack.container(cluster.hub, "broker", healthy=True), "the broker", 300)
        return cluster.hub.docker("exec", name, *arguments)

    def start_outside(*arguments):
        network = f"--net=/run/netns/{cluster.nodes['south'].namespace}"
        process = subprocess.Popen(["nsenter", network, *command(*arguments)], cwd=tmp_path)
        request.addfinalizer(lambda: (process.kill(), process.wait()))

    def sales():
        with Ledger(stack.run_folder) as ledger:
            return ledger.value("SELECT count(*) FROM contracts WHERE seller = 'engine' AND buyer = 'flat'")

    stack.write(*options)
    stack.deploy()
    (tmp_path / "coordinator.json").write_text(in_broker("cat", "coordinator.json"))
    start_outside("coordinator", "coordinator.json")
    (tmp_path / "engine.invitation.json").write_text(in_broker("peerwatt", "invite", "engine", "--out=-"))
    start_outside("agent", "engine.yaml")
    wait_for(sales, "a trade with the home", 600)
    stack.remove()
    sold = sales()
    assert peerwatt.Results(stack.run_folder).bills.set_index("agent").amount["engine"] < 0

    assert "It goes on with" in stack.write(*options)
    stack.deploy()
    wait_for(lambda: sales() > sold + 1, "two more trades", 600)
    cluster.hub.docker("service", "scale", "--detach", f"{stack.name}_results=0")
    wait_for(lambda: not stack.container(cluster.hub, "results"), "the results", 300)

    results = peerwatt.Results(stack.run_folder)
    assert len(list(stack.folder.glob("results/*"))) == 1
    assert (results.trades.seller == "engine").sum() > sold + 1
    assert results.summary["figures_left_out"] is None
    assert_books_close(results)


def test_a_member_whose_volume_is_lost_rejoins_and_its_figures_are_left_out(cluster, stack, tmp_path):
    stack.write(write(tmp_path, street()), "--node=north=dairy", "--pace=1200", "--until-stopped")
    north, copy = cluster.nodes["north"], "dairy/diary.jsonl"

    def cleared():
        with Ledger(stack.run_folder) as ledger:
            return ledger.value("SELECT count(*) FROM dispatch WHERE agent = 'dairy' AND status = 'cleared'")

    def kept(name):
        return [*cluster.hub.volumes(stack)["results"].glob(f"*/{name}")]

    stack.deploy()
    wait_for(lambda: cleared() and kept(copy), "the first of its figures", 600)
    north.kill()
    [folder] = north.volumes(stack)["dairy"].iterdir()
    shutil.rmtree(folder)
    before = cleared()
    north.start()
    wait_for(lambda: cleared() > before + 2, "its return", 600)
    stack.remove()

    results = peerwatt.Results(stack.run_folder)
    assert results.summary["figures_left_out"]["members"]["dairy"] == "missing"
    assert json.loads(kept("dairy/state.json")[0].read_text())["lost"]
    assert_books_close(results)


def test_communities_below_one_market_clear_on_the_cluster(stack, tmp_path):
    stack.write("three-feeders", *SPREAD, "--workers=2")
    results = peerwatt.Results(stack.deploy().wait())
    expected = simulate("three-feeders", tmp_path)

    assert results.ok
    folders = sorted(results.folder.glob("communities/*"))
    assert len(folders) == 3
    for folder in folders:
        own, alone = (
            peerwatt.Results(each / "communities" / folder.name) for each in (results.folder, expected.folder)
        )
        assert own.summary["welfare"] == pytest.approx(alone.summary["welfare"], rel=5e-3)
        assert_books_close(own)


@pytest.mark.parametrize("commit", ["409b192", "ef3ae0e"])
def test_a_releases_stack_file_still_clears(stack, tmp_path, commit):
    file = write(stack.folder, street(slots=2))
    Release(commit).cli("compose", file, "--swarm", cwd=stack.folder)
    (stack.folder / "results").mkdir()

    assert_same_bills(peerwatt.Results(stack.deploy().wait()), simulate(file, tmp_path))
