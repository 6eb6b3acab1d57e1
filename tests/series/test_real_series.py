"""Files as utilities, inverters and exchanges write them, against answers worked out without this reader."""

import csv
from datetime import datetime

import numpy as np
import pytest

from peerwatt._series import DataFile, SeriesOptions
from peerwatt_schemas.errors import InputError
from support.needs import reference_file

BERLIN, VIENNA = "Europe/Berlin", "Europe/Vienna"
# For what each file does not say.
OPTIONS = {
    "opsd_15min_residential4.csv": {"unit": "kWh", "stamps": "start"},
    "opsd_60min_filtered.csv": {"unit": "kWh", "stamps": "start"},
    "vorarlbergnetz_utf16.csv": {"timezone": VIENNA},
    "kwg_lastprofil.xlsx": {"timezone": VIENNA, "unit": "kWh"},
    "esb_hdf_dst.csv": {"timezone": "Europe/Dublin"},
    "home_assistant_history.csv": {"unit": "kWh"},
    "sma_tripower_5min.csv": {"timezone": BERLIN},
    "edistribuzione_wide96.csv": {"timezone": "Europe/Rome", "unit": "kWh"},
    "pvwatts_hourly.csv": {"timezone": "UTC-7", "year": 2019},
    "nordpool_elspot_2019-03_comma.csv": {"timezone": "CET"},
}
# Where the answers describe a column and do not name it.
COLUMNS = {
    "grid_import + pv - grid_export (household load)": "grid_import + pv - grid_export",
    "Volume where Register starts Offtake (day+night)": "Offtake",
    "Volume where Register starts Injection (day+night)": "Injection",
    "Read Value where Read Type = Active Import Interval (kWh)": "import",
    "Read Value where Read Type = Active Export Interval (kWh)": "export",
    "4th column [kWh]": None,
    "96 quarter-hour columns": None,
}
ONE_DAY = ", 5 March 2019 local day only"


@pytest.fixture(scope="module")
def answers():
    with reference_file("files", "expected.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def files(answers):
    return {row["file"]: DataFile(reference_file("files", row["file"])) for row in answers}


def options_for(row, without=None):
    column = COLUMNS.get(row["columns"], row["columns"].removesuffix(ONE_DAY))
    options = OPTIONS.get(row["file"].split("/")[1], {})
    return SeriesOptions(column=column, **{key: value for key, value in options.items() if key != without})


def test_every_answer_is_tried(answers):
    assert len(answers) == 40


@pytest.mark.parametrize("number", range(40))
def test_answer(answers, files, number):
    row = answers[number]
    series = files[row["file"]].read(options_for(row))
    start = datetime.fromisoformat(row["first_interval_start_utc"])
    if row["columns"].endswith(ONE_DAY):
        values, _ = series.for_slots(start.timestamp(), 60, 24)
        assert values.mean() * 1e3 == pytest.approx(float(row["mean"]), abs=1e-4)
        return
    assert series.start.timestamp() == start.timestamp()
    if row["step_minutes"] == "irregular":
        assert (series.step_minutes, series.slots) == (None, int(row["n_intervals"]))
    else:
        found = (series.step_minutes, series.slots, series.missing)
        assert found == tuple(int(row[key]) for key in ("step_minutes", "n_intervals", "n_missing"))
    if row["total_kwh"]:
        assert series.integral()[0] == pytest.approx(float(row["total_kwh"]), abs=1e-4)
    else:
        assert series.unit == row["unit"]
        assert np.nanmean(series.values) / series.factor == pytest.approx(float(row["mean"]), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "option"), [(name, option) for name in OPTIONS for option in OPTIONS[name] if option != "stamps"]
)
def test_what_a_file_does_not_say_is_asked_for(answers, files, name, option):
    row = next(row for row in answers if row["file"].endswith(name))
    with pytest.raises(InputError, match=f"`{option}: .*--{option}"):
        files[row["file"]].read(options_for(row, without=option))
