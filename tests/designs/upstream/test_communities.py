"""Several communities below one wholesale market."""

import math
import re
import shutil

import pandas as pd
import pytest
import yaml

import peerwatt
from peerwatt import Results
from peerwatt._run.terminal import print_summary
from support.browser import report_of
from support.checks import assert_books_close, power_kw
from support.coupled import two_towns
from support.manual import DOCS
from support.markets import cli, invoke, write
from support.needs import need_mosquitto
from support.promise import assert_promise
from support.three_feeders import (
    EXPORT_CHARGE,
    FOLDER,
    IMPORT_CHARGE,
    LINE_KW,
    NAMES,
    PRICE,
    central_optimum,
    whole_grid,
)

NOON = 13


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    need_mosquitto()
    return peerwatt.run("three-feeders", out=tmp_path_factory.mktemp("feeders"), workers=2)


@pytest.fixture(scope="module")
def below(market):
    return {name: Results(market.folder / "communities" / name) for name in NAMES}


@pytest.fixture(scope="module")
def optimum():
    return central_optimum()


@pytest.fixture(scope="module")
def unchecked():
    return central_optimum(line_kw=1e6)


def test_three_communities_reach_the_joint_optimum(market, optimum, unchecked):
    welfare, best_kw = optimum

    assert market.ok
    assert market.summary["joint_welfare"] == pytest.approx(welfare, rel=0.005)
    # Also against what the line costs, which is the part that the shared market decides.
    assert abs(market.summary["joint_welfare"] - welfare) < 0.005 * (unchecked[0] - welfare)
    for name, table in best_kw.items():
        assert power_kw(market)[name].to_numpy() == pytest.approx(table.sum(axis=1).to_numpy(), abs=0.5)


def test_posted_prices_and_fitted_steering_reach_it_too(tmp_path, optimum, unchecked):
    shutil.copytree(FOLDER, tmp_path / "files")
    for name in NAMES:
        file = tmp_path / "files" / f"{name}.yaml"
        contents = yaml.safe_load(file.read_text())
        contents["market"] = {"design": "managed", "manager_prices": "posted"}
        contents["grid"]["steering"] = "fitted"
        file.write_text(yaml.safe_dump(contents))
    market = peerwatt.run(tmp_path / "files" / "community.yaml", out=tmp_path / "run", transport="memory")

    assert market.ok
    assert abs(market.summary["joint_welfare"] - optimum[0]) < 0.005 * (unchecked[0] - optimum[0])
    for name, table in optimum[1].items():
        assert_books_close(Results(market.folder / "communities" / name))
        assert power_kw(market)[name].to_numpy() == pytest.approx(table.sum(axis=1).to_numpy(), abs=0.5)


def test_a_seller_whose_power_jumps_at_one_price_is_found_half_way(tmp_path):
    members = [
        {"name": "engine", "generator": 30.0, "cost": {"a": 0, "b": 0.075}},
        {"name": "flat", "load": 20.0},
    ]
    west = {"market": {"design": "managed", "manager_prices": "posted"}, "members": members}
    contents = two_towns(tmp_path, slots=1, west=west)
    market = peerwatt.run(write(tmp_path, contents), out=tmp_path / "run", transport="memory")

    # At 0.075 the plant makes 25 kW of the 40, and the other engine 3.75.
    assert market.ok
    assert market.prices.price.to_numpy() == pytest.approx(0.075, abs=1e-4)
    assert power_kw(market).west.iloc[0] == pytest.approx(11.25 - 20, abs=0.1)


def test_they_relieve_a_line_that_they_overload_only_together(below, unchecked):
    alone_kw = {name: table.iloc[NOON] for name, table in unchecked[1].items()}
    assert max(each.sum() for each in alone_kw.values()) < LINE_KW / 2
    assert whole_grid(alone_kw).res_line.loading_percent[0] > 55

    for slot in (10, NOON, 15):
        net = whole_grid({name: power_kw(results).iloc[slot] for name, results in below.items()})
        assert 45 < net.res_line.loading_percent[0] <= 50
        assert net.res_trafo.loading_percent.max() <= 100
        assert net.res_bus.vm_pu.between(0.95, 1.05).all()


def test_the_price_behind_the_line_is_what_the_last_seller_asks(market, optimum):
    # The barn of mill-lane is cut back, so its marginal cost is the price less the export charge.
    price = 0.01 + 0.0002 * optimum[1]["mill-lane"].barn[NOON] + EXPORT_CHARGE
    prices = market.prices.pivot(index="time", columns="agent", values="price")

    assert prices[list(NAMES)].iloc[NOON].to_numpy() == pytest.approx(price, abs=2e-4)
    assert prices.town.to_numpy() == pytest.approx(PRICE, abs=1e-4)
    [line] = market.summary["binding_lines"]
    assert line["line"] == "line Substation to Mill Lane"
    assert line["rent"] == pytest.approx(LINE_KW * (PRICE - prices.orchard).sum(), rel=2e-3)
    assert line["rent"] == pytest.approx(-market.bills.set_index("agent").amount["coordinator"], abs=0.01)


def test_the_money_adds_up_from_each_member_to_the_wholesale_market(market, below):
    assert_books_close(market)
    assert_promise(market.folder)
    prices = market.prices.pivot(index="time", columns="agent", values="price")
    for name, results in below.items():
        assert_books_close(results)
        assert_promise(results.folder)
        bills, import_kw = results.bills.set_index("agent"), power_kw(results)["external-grid"]
        assert -power_kw(market)[name].to_numpy() == pytest.approx(import_kw.to_numpy(), abs=0.1)
        charges = (
            IMPORT_CHARGE * import_kw.clip(lower=0).sum() - EXPORT_CHARGE * import_kw.clip(upper=0).sum()
        )
        paid_upstream = market.bills.set_index("agent").amount[name]
        assert -bills.amount["external-grid"] == pytest.approx(paid_upstream + charges, abs=0.1)

        trades = results.trades.assign(wholesale=lambda table, name=name: table.time.map(prices[name]))
        for side, charge in (("seller", IMPORT_CHARGE), ("buyer", -EXPORT_CHARGE)):
            outside = trades[trades[side] == "external-grid"]
            assert outside.price.to_numpy() == pytest.approx(outside.wholesale.to_numpy() + charge, abs=2e-4)
        assert math.isclose(results.summary["upstream"]["joint_welfare"], market.summary["joint_welfare"])


def test_the_terminal_counts_the_messages_of_all_the_markets(market, below, capsys):
    print_summary(market)

    own = market.summary["messages"]
    in_all = own + sum(results.summary["messages"] for results in below.values())
    printed = capsys.readouterr().out
    assert re.search(rf"This market alone .* {own:,} messages", printed)
    assert re.search(rf"All 4 markets +{in_all:,} messages", printed)
    assert "Imported" not in printed


def test_the_report_tells_communities_from_members(market):
    with report_of(market) as page:
        assert "2 members, and 3 communities of 9 members" in page.inner_text("#period")
        assert "external-grid" in page.inner_text("#members")
        assert "not seen" not in page.inner_text("#members")


def test_the_bills_of_a_whole_run_show_the_gains_of_its_results(below, tmp_path):
    invoke("bills", below["orchard"].folder, "--out", tmp_path / "all")
    assert (tmp_path / "all" / "members.csv").read_text() == (
        below["orchard"].folder / "members.csv"
    ).read_text()


def test_the_manuals_market_is_a_part_of_the_example():
    page = (DOCS / "how-to" / "join-communities.md").read_text("utf-8")
    shown = yaml.safe_load(page.split("```yaml")[1].split("```")[0])
    example = yaml.safe_load((FOLDER / "community.yaml").read_text("utf-8"))
    assert shown == example | {"communities": example["communities"][:2]}


def test_the_commands_say_where_the_members_of_a_community_are(market):
    assert "RUN/communities/NAME" in invoke("bills", market.folder)
    assert "covers the wholesale market alone" in invoke("audit", market.folder)
    assert "RUN/communities/mill-lane" in cli("trace", market.folder, "--agent", "workshop").stderr


def test_meters_that_show_the_schedule_are_billed_at_the_wholesale_price(below, tmp_path):
    results = below["orchard"]
    (tmp_path / "meters").mkdir()
    for name, kw in power_kw(results).drop(columns="external-grid").items():
        readings = pd.DataFrame({"import_kwh": (-kw).clip(lower=0), "export_kwh": kw.clip(lower=0)})
        readings.to_csv(tmp_path / "meters" / f"{name}.csv")
    invoke("settle", results.folder, "--meters", tmp_path / "meters", "--out", tmp_path / "june")

    settled = pd.read_csv(tmp_path / "june" / "bills.csv", index_col="agent").amount
    for name, bill in results.members.set_index("agent").bill.items():
        assert settled[name] == pytest.approx(bill, abs=0.02)
