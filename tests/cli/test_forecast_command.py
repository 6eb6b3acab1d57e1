import json

import pandas as pd
import pytest

from peerwatt._cli.forecast_report import forecast
from peerwatt._loader.community_file import load
from peerwatt._series import SeriesOptions
from peerwatt_schemas.errors import InputError
from support.markets import cli, street
from support.needs import reference_file


@pytest.fixture(scope="module")
def dk2():
    return reference_file("files", "prices", "dk2_2019_price_and_load.csv")


@pytest.fixture(scope="module")
def done(dk2, tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecast")
    process = cli("forecast", dk2, "--out", folder)
    assert process.returncode == 0, process.stderr
    return folder, process.stdout


def test_on_a_danish_year_it_beats_yesterdays_price_by_a_fifth(dk2, done):
    folder, printed = done
    prices = pd.read_csv(dk2, index_col=0, parse_dates=True).price_eur_mwh
    tested = pd.read_csv(folder / "backtest.csv", index_col=0, parse_dates=True)
    summary = json.loads((folder / "backtest.json").read_text())

    mae, naive = (tested.forecast - prices).abs().mean(), prices.diff(24)[tested.index].abs().mean()

    assert len(set(tested.index.date)) == 56
    assert tested.index[-1] == prices.index[-1]
    assert mae <= 0.8 * naive
    assert (summary["mae"]["forecast"], summary["mae"]["yesterday"]) == pytest.approx((mae, naive))
    assert summary["load_column"] == "load_forecast_mw"
    assert printed.index("MAE, EUR/MWh") < printed.index("MAPE")
    assert "Last week's price" in (folder / "backtest.html").read_text("utf-8")


def test_an_aggregator_and_a_home_can_plan_with_the_forecast(done):
    profile = {"file": str(done[0] / "forecast.csv")}
    contents = street(start="2020-01-01 00:00", timezone="UTC", slots=24, market={"design": "transactive"})
    contents["members"] = [
        {"name": "home", "load": 1.0, "aggregator": "shop", "forecast": {"price": profile}}
    ]
    contents["transactive"] = {"aggregators": [{"name": "shop", "price_forecast": profile}]}

    community = load(contents).community

    expected = pd.read_csv(profile["file"]).price_per_kwh.tolist()
    assert 0.01 < min(expected) < max(expected) < 0.06
    assert community.members[0].forecast.price == pytest.approx(expected)
    assert community.transactive.aggregators[0].price_forecast == pytest.approx(expected)


def test_earlier_results_are_never_overwritten(dk2, done):
    with pytest.raises(InputError, match="already exists"):
        forecast(dk2, SeriesOptions(), out=done[0])


def test_a_short_file_leaves_no_folder(dk2, tmp_path):
    short = tmp_path / "short.csv"
    short.write_text("\n".join(dk2.read_text().splitlines()[: 1 + 240]))

    with pytest.raises(InputError, match="too short: it has prices for 10 days"):
        forecast(short, SeriesOptions(), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
