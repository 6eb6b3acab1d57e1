"""A member with `share_figures: false` is billed as ever, and no total pretends to include its figures."""

import copy

import pandas as pd
import pytest

import peerwatt
from peerwatt_schemas.errors import InputError
from support.markets import invoke, simulate, street, write
from support.withholding import bundled, private_figures

TOTALS = ("welfare", "savings", "preference_cost", "social_cost", "curtailed_kwh")


def withholding(contents, *names):
    contents = copy.deepcopy(contents)
    for member in contents["members"]:
        member["share_figures"] = member["name"] not in names
    return contents


def test_the_others_keep_their_gains_and_the_totals_are_unknown(tmp_path):
    whole = simulate(street(slots=2), tmp_path)
    results = simulate(withholding(street(slots=2), "engine"), tmp_path)

    pd.testing.assert_frame_equal(results.bills, whole.bills)
    assert whole.summary["figures_left_out"] is None
    assert results.summary["figures_left_out"]["members"] == {"engine": "withheld"}
    assert [results.summary[key] for key in TOTALS] == [None] * len(TOTALS)
    assert private_figures(whole) == private_figures(results) | {"engine"} != private_figures(results)
    gains, expected = (each.members.set_index("agent") for each in (results, whole))
    pd.testing.assert_frame_equal(gains.drop("engine"), expected.drop("engine"))
    assert results.summary["gains"]["money_only"] == ["engine"]
    months = pd.read_csv(results.folder / "months.csv")
    assert months[["curtailed_kwh", "self_sufficiency"]].isna().all(axis=None)


def test_on_a_congested_grid_the_others_gains_stand(tmp_path):
    options = {"slots": 56}
    whole = simulate("village", tmp_path, **options)
    results = simulate(bundled("village", tmp_path, "house-14", "house-01"), tmp_path, **options)

    assert whole.summary["gains"]["no_market_curtailed_kwh"] > 10
    assert results.summary["gains"]["no_market_curtailed_kwh"] is None
    gains, expected = (each.members.set_index("agent").gain for each in (results, whole))
    assert gains.to_dict() == pytest.approx(expected.to_dict(), abs=0.01)


@pytest.mark.parametrize("name", ["armstrong", "hou", "ieee30", "industrial-park"])
def test_each_design_says_what_is_left_out(name, tmp_path):
    file = bundled(name, tmp_path)
    printed = invoke("run", file, "--slots", 4, "--transport", "memory", "--out", tmp_path / "run")
    results = peerwatt.Results(tmp_path / "run")
    [member] = results.summary["figures_left_out"]["members"]

    assert f"The private figures of {member} are withheld" in printed
    assert "Welfare" not in printed
    assert "Lost load" not in printed
    assert member not in private_figures(results)
    assert (results.summary["upstream"] or {}).get("joint_welfare") is None


def test_a_comparison_is_refused(tmp_path):
    with pytest.raises(InputError, match="engine has `share_figures: false`"):
        peerwatt.compare(write(tmp_path, withholding(street(), "engine")))
