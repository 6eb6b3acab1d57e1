"""The design `transactive` on four homes: bills, forecasts, caps, and mistakes in the file."""

import numpy as np
import pytest

from peerwatt._loader.community_file import load
from peerwatt_schemas.errors import InputError
from support.checks import assert_books_close, power_kw
from support.markets import community, simulate, street
from support.retail import BATTERY, cleared, edited, figure, lane

HOMES = ["ash", "birch", "cedar", "damson"]


@pytest.fixture(scope="module")
def run_lane(tmp_path_factory):
    """Runs the lane's contents after a change, without reading its grid again."""
    folder = tmp_path_factory.mktemp("lane")
    loaded = load(lane(folder))
    return lambda edit: cleared(edited(loaded, edit), folder)


def one_home(home, price, **section):
    return community(
        [{"name": "ash", **home}],
        slots=len(price),
        market={"design": "transactive"},
        external_grid={"import_price": price, "export_price": price},
        transactive=section,
    )


def test_a_bill_worked_out_on_paper(tmp_path):
    levies = {
        "tso_tariff": 0.01,
        "dso_tariff": 0.03,
        "dso_peak": {"price": 0.09, "hours": [13, 14], "months": [6]},
        "electricity_tax": 0.1,
        "vat": 0.25,
    }
    retailer = {"name": "north", "buy_margin": 0.1, "sell_margin": -0.2}
    home = {"load": [2, 1, 0], "pv": [0, 0, 5]}

    results = simulate(one_home(home, [0.1, 0.2, 0.05], aggregators=[retailer], levies=levies), tmp_path)

    bills = results.bills.set_index("agent")
    taxes = 3 * 0.1 + 0.25 * (2 * (0.11 + 0.04 + 0.1) + (0.22 + 0.1 + 0.1))
    items = {"energy": 0.4 - 0.25, "margins": 0.04 + 0.05, "tariffs": 0.08 + 0.1, "taxes": taxes}
    assert bills.loc["ash", list(items)].to_dict() == pytest.approx(items)
    paid = {"north": -0.09, "coordinator": -0.15, "external-grid": -0.15 - 0.03, "tax-office": -taxes}
    assert bills.amount.to_dict() == pytest.approx({"ash": sum(items.values()), **paid})
    assert results.summary["welfare"] == pytest.approx(-0.15)
    assert_books_close(results)


@pytest.mark.parametrize("scope", ["uniform", "bus"])
def test_adders_move_the_charging_and_are_billed_apart(run_lane, scope):
    def edit(contents):
        contents["transactive"]["adder"] = {"scope": scope}

    results = run_lane(edit)

    assert results.ok
    assert results.grid.note.isna().all()
    homes = results.dispatch[results.dispatch.agent.isin(HOMES)]
    owed = (homes.tariff * homes.power_kw).groupby(homes.agent).sum()
    assert owed.min() > 0
    bills = results.bills.set_index("agent").adders
    assert bills[[*HOMES, "coordinator"]].to_list() == pytest.approx([*owed, -owed.sum()], abs=1e-5)
    assert_books_close(results)


def test_when_no_adder_is_allowed_to_work_the_homes_are_capped(run_lane):
    def edit(contents):
        contents["transactive"]["adder"] = {"max_price": 1e-4}

    results = run_lane(edit)

    assert results.ok
    assert ["capped" in each["note"] for each in results.summary["notes"]] == [True]
    assert 99 < results.grid.max_loading_percent[1] <= 100
    assert not results.dispatch.tariff.any()


def test_pv_that_no_battery_can_take_is_capped(run_lane):
    def edit(contents):
        for home in contents["members"]:
            home["pv"] = [15, 0, 0, 0]
        del contents["members"][0]["battery"]

    results = run_lane(edit)

    assert results.ok
    assert "capped" in results.grid.note[0]
    assert 97 < results.grid.max_loading_percent[0] <= 100
    assert results.summary["curtailed_kwh"] > 15


def test_a_load_that_nothing_can_move_is_reported(run_lane):
    def edit(contents):
        contents["members"][0]["load"] = [30, 1, 1, 1]

    results = run_lane(edit)

    assert (results.summary["violations"], results.summary["unsettled_slots"]) == (1, 0)
    assert "no price adder" in results.summary["problems"][0]["cause"]
    assert power_kw(results).ash.iloc[0] == pytest.approx(-30)


@pytest.mark.parametrize(
    ("home", "section", "charges"),
    [
        ({}, {}, True),
        ({}, {"horizon_hours": 2}, False),
        ({"forecast": {"price": 0.1}}, {}, False),
        ({"forecast": {"load": 0.0, "price": [0.1, 0.12, 0.5]}}, {}, True),
        ({"battery": BATTERY | {"control": "self", "wear": 0.0}}, {}, False),
        ({}, {"aggregators": [{"name": "north", "price_forecast": 0.1}]}, False),
        ({}, {"aggregators": [{"name": "north", "forecast": "yesterday"}]}, False),
    ],
)
def test_a_home_charges_for_a_dear_hour_only_if_it_sees_it_coming(tmp_path, home, section, charges):
    contents = one_home({"load": 1.0, "battery": BATTERY} | home, [0.1, 0.11, 0.5], **section)

    assert power_kw(simulate(contents, tmp_path)).ash.iloc[0] == pytest.approx(-6 if charges else -1)


def test_a_car_charges_in_the_cheap_hours_of_a_rolling_horizon(tmp_path):
    car = {"arrive": "12:30", "depart": "17:00", "charger_kw": 4, "energy_kwh": 7}

    results = simulate(one_home({"cars": [car]}, [0.1, 0.3, 0.2, 0.4, 0.15, 0.0]), tmp_path)

    np.testing.assert_allclose(figure(results, "car_kw", "ash"), [2, 0, 1, 0, 4, 0], atol=1e-6)
    assert results.summary["unmet_charging"] == []


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda c: c["members"][0].pop("aggregator"), "expected one of north, south"),
        (lambda c: c["members"][0].update(aggregator="nort"), "there is no aggregator 'nort'"),
        (lambda c: c["members"][0].update(generator=3.0), "has no use in design transactive"),
        (lambda c: c["members"][0].update(name="North"), "'north' is taken"),
        (lambda c: c["members"][0].update(name="tax-office"), "is reserved"),
        (lambda c: c["market"].update(window_slots=4), "has no use in design transactive"),
        (lambda c: c["market"].update(design="bilateral"), "it belongs to transactive"),
        (lambda c: c["transactive"]["aggregators"].append({"name": "east"}), "has no customer"),
    ],
)
def test_a_mistake_is_named(edit, cause):
    contents = lane(None)
    edit(contents)

    with pytest.raises(InputError, match=cause):
        load(contents)


def test_a_policy_of_another_design_is_refused(tmp_path):
    with pytest.raises(InputError, match="expected adder or none"):
        load(lane(tmp_path), policy="nodal")


def test_a_forecast_is_refused_where_nobody_plans_with_it():
    contents = street()
    contents["members"][0]["forecast"] = "yesterday"

    with pytest.raises(InputError, match="it belongs to transactive"):
        load(contents)


def test_the_policy_is_adder_unless_another_is_named(tmp_path):
    contents = lane(tmp_path)
    contents["grid"].pop("policy", None)

    assert load(contents).community.grid.policy == "adder"
    assert load("village", design="transactive").community.grid.policy == "adder"
    assert load("village", design="transactive", policy="none").community.grid.policy == "none"
