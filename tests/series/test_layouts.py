"""Small tables, each with one thing that real files do."""

import json
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from peerwatt._series import SeriesOptions, read_series
from peerwatt_schemas.errors import InputError
from support.small_tables import JUNE, hours, read

NAN = float("nan")
EPOCH = 1718920800


ONE_TWO_THREE = {
    "no header": ("2024-06-21 00:00,1\n2024-06-21 01:00,2\n2024-06-21 02:00,3", {}),
    "spaces": ("time power_kw\n2024-06-21 00:00  1\n2024-06-21 01:00  2\n2024-06-21 02:00  3", {}),
    "a row of units": ("time,p\n,W\n2024-06-21 00:00,1000\n2024-06-21 01:00,2000\n2024-06-21 02:00,3000", {}),
    "an index": (",time,p_kw\n0,2024-06-21 00:00,1\n1,2024-06-21 01:00,2\n2,2024-06-21 02:00,3", {}),
    "date on the first row alone": ("Date,Time,kW\n21/06/2024,00:00,1\n,01:00,2\n,02:00,3", {}),
    "no time at midnight": ("t,kW\n6/21/2024,1\n6/21/2024 1:00 AM,2\n6/21/2024 2:00 AM,3", {}),
    "Excel's numbers": ("Datum;kW\n45464;1\n45464,0416667;2\n45464,0833333;3", {}),
    "parts": ("Year,Month,Day,Hour,Minute,kW\n2024,6,21,0,0,1\n2024,6,21,1,0,2\n2024,6,21,2,0,3", {}),
    "hour ending": ("Date,Hour Ending,MW\n6/21/2024,1,0.001\n6/21/2024,2,0.002\n6/21/2024,3,0.003", {}),
    "Finnish": ("Päivä;Klo;kW\n21.6.2024;0.00;1\n21.6.2024;1.00;2\n21.6.2024;2.00;3", {}),
    "French": ("Date;kW\n21 juin 2024 00h00;1\n21 juin 2024 01h00;2\n21 juin 2024 02h00;3", {}),
    "inclusive ends": (
        "DATE,START TIME,END TIME,USAGE,UNITS,COST\n"
        + "".join(f"2024-06-21,0{at}:00,0{at}:59,{at + 1},kWh,$0.30\n" for at in range(3)),
        {"column": "usage"},
    ),
    "a range after the date": (
        "Zeit;kW\n" + "".join(f"21.06.2024 0{at}:00 - 0{at + 1}:00;{at + 1}\n" for at in range(3)),
        {},
    ),
    "offset apart": (
        "time,offset,kW\n" + "".join(f"2024-06-21 0{at + 1}:00,+03:00,{at + 1}\n" for at in range(3)),
        {},
    ),
    "zone in the title": (
        "Time zone: UTC\n\ntime,kW\n2024-06-20 22:00,1\n2024-06-20 23:00,2\n2024-06-21 00:00,3",
        {},
    ),
    "seconds off": ("time,kW\n2024-06-21 00:00:02,1\n2024-06-21 00:59:58,2\n2024-06-21 02:00:01,3", {}),
    "out of order": ("time,kW\n2024-06-21 01:00,2\n2024-06-21 00:00,1\n2024-06-21 02:00,3", {}),
    "overlapping exports": (hours("kW", [1, 2]) + "\n" + hours("kW", [1, 2, 3]), {}),
    "units in the cells": (hours("Leistung", ["1 kW", "2,0 kW", "3 kW"]), {}),
    "thousands": (hours("W", ["1.000,0", "2.000,0", "3.000"]), {}),
    "told thousands": (hours("W", ["1.000", "2.000", "3.000"]), {"decimal": "comma"}),
    "a sum of columns": (hours("a (kW);b (W)", ["2;1000", "3;1000", "5;2000"]), {"column": "a - b"}),
    "one direction": (hours("kW", [-1, -2, -3]), {"part": "negative"}),
    "groups of columns": (
        ",Anna,,Ben,\ntime,load kW,pv kW,load kW,pv kW\n"
        + "".join(f"2024-06-21 0{at}:00,9,9,9,{at + 1}\n" for at in range(3)),
        {"column": "ben pv"},
    ),
    "meters by number": (
        "id,time,kW\n"
        + "".join(
            f"{meter},2024-06-21 0{at}:00,{at + meter - 10}\n" for at in range(3) for meter in (11, 12)
        ),
        {"column": 11},
    ),
    "a column a day": ("Power in kW\nTime,21.06.2024,22.06.2024\n00:00,1,\n01:00,2,\n02:00,3,", {}),
    "records in lines": (
        "\n".join(json.dumps({"ts": EPOCH + 3600 * at, "kw": at + 1}) for at in range(3)),
        {},
    ),
    "parallel lists": (
        {"unix_seconds": [EPOCH + 3600 * at for at in range(3)], "power": [1, 2, 3], "unit": "kW"},
        {},
    ),
    "keyed by time": (
        {"result": {"watts": {f"2024-06-21 0{at}:00:00": 1000 * (at + 1) for at in range(3)}}},
        {},
    ),
    "pairs": ({"series": [[1000 * (EPOCH + 3600 * at), at + 1] for at in range(3)]}, {"unit": "kW"}),
    "nested records": (
        {
            "energy": {
                "unit": "Wh",
                "values": [{"date": f"2024-06-21 0{at}:00:00", "value": 1e3 * (at + 1)} for at in range(3)],
            }
        },
        {"counter": False},
    ),
    "records deep down": (
        {"homes": [{"power": {"nodes": [{"at": f"2024-06-21 0{at}:00", "kw": at + 1} for at in range(3)]}}]},
        {},
    ),
    "columns and values": (
        {
            "results": [
                {"columns": ["time", "kw"], "values": [[EPOCH + 3600 * at, at + 1] for at in range(3)]}
            ]
        },
        {},
    ),
    **{
        name: ("\n".join([header, *(row.format(at=at, kw=at + 1) for at in range(3))]), {})
        for name, header, row in [
            (
                "JavaScript",
                "t;kW",
                "Fri Jun 21 2024 0{at}:00:00 GMT+0200 (Central European Summer Time);{kw}",
            ),
            ("Go", "t;kW", "2024-06-21 0{at}:00:00 +0200 CEST;{kw}"),
            ("C", "t;kW", "Fri Jun 21 0{at}:00:00 2024;{kw}"),
            ("SAS", "t;kW", "21JUN2024:0{at}:00:00;{kw}"),
            ("Hungarian", "Időpont;kW", "2024. 06. 21. 0{at}:00;{kw}"),
            ("time first", "t;kW", "0{at}:00 21/06/2024;{kw}"),
            ("a dash before the time", "t;kW", "21/06/2024 - 0{at}:00;{kw}"),
            ("Excel's day zero", "Date;Time;kW", "2024-06-21 00:00:00;1899-12-30 0{at}:00:00;{kw}"),
            ("cells as formulas", "Datum;Zeit;kW", '="21.06.2024";="0{at}:00";="{kw}"'),
            ("whole lines quoted", '"time,""kW"""', '"2024-06-21 0{at}:00,""{kw}"""'),
            ("apostrophes", "'time','kW'", "'2024-06-21 0{at}:00','{kw}'"),
        ]
    },
    "AM apart": ("Date,Time,,kW\n6/21/2024,12:00,AM,1\n6/21/2024,1:00,AM,2\n6/21/2024,2:00,AM,3", {}),
    "a counter": (hours("Zählerstand (kWh)", [5000, 5001, 5003, 5006]), {}),
    "a counter that is reset": (hours("Zählerstand (kWh)", [5000, 5001, 2, 5]), {}),
}


@pytest.mark.parametrize("case", ONE_TWO_THREE)
def test_layout(tmp_path, case):
    text, options = ONE_TWO_THREE[case]
    series = read(tmp_path, text, **options)
    assert (series.start.isoformat(), series.step_minutes) == (JUNE, 60)
    assert series.values[:3] == pytest.approx([1, 2, 3])
    assert np.isnan(series.values[3:]).all()


REFUSALS = {
    "which unit": (hours("Verbrauch", [1, 5, 2]), "unit.*--unit kWh"),
    "which price unit": (hours("Preis", [31, 25, 28]), "--unit EUR/MWh"),
    "which column": (hours("a (kW);b (kW)", ["1;2", "3;1"]), "2 series: 'a .kW.', 'b .kW.'.*--column"),
    "which date order": (
        "t,kW\n01/02/2024 00:00,1\n01/02/2024 01:00,2",
        "--date-order dmy.*--date-order mdy",
    ),
    "which decimal mark": (hours("W", [987, "1.234", 450]), "'1.234'.*--decimal point"),
    "which time column": (
        "a,b,kW\n" + "".join(f"2024-06-21 0{at}:00,2024-06-21 0{at + 2}:00,1\n" for at in range(3)),
        "--time-column",
    ),
    "counter or ramp": (hours("kWh", [1, 2, 4, 5, 7, 9]), "--counter.*--no-counter"),
    "one row": (hours("kW", [1]), "--step-minutes"),
    "no summer time": (
        "t,kW\n2024-03-31 01:00,1\n2024-03-31 02:00,2\n2024-03-31 03:00,1",
        r"line 3.*--timezone UTC\+1",
    ),
    "a word in a number": (hours("kW", [1, "ca. 2", 3]), "line 3: expected a number, got 'ca. 2'"),
    "infinity": (hours("kW", ["inf", 2, 3]), "line 2: expected a number"),
    "two decimal marks": (hours("kW", ["1.5", "2,5", "3.5"]), "line 3: .*decimal point"),
    "two units": (hours("P", ["900 W", "1,1 kWh"]), "line 3: .*mixes the units W and kWh"),
    "no time of day": ("Datum;kW\n" + "21.06.2024;1\n21.06.2024;2\n" * 4, "time of day like 13:45"),
    "a broken date": (
        hours("kW", [1, 2, 3, 1]).replace("2024 01:00", "20x4 01:00"),
        "line 3: expected a date",
    ),
    "a broken first date": (
        hours("kW", [1, 2, 3, 1]).replace("2024 00:00", "20x4 00:00"),
        "line 2: expected a date",
    ),
    "no such date": ("t,kW\n2023-02-28 23:00,1\n2023-02-29 00:00,2", "line 3: there is no such date"),
    "unknown dates": ("time,kW\nweek one,1\nweek two,2", "should tell the time"),
    "two values at a time": (
        "t,kW\n2024-06-21 12:00,1.5\n2024-06-21 12:00,2.5\n2024-06-21 13:00,1",
        "lines 2 and 3",
    ),
    "commas for both": (hours("kW", ["1,5", "2,5"], ","), "line 2 has more cells than the header"),
    "an open quote": (hours("kW", [1, '"2', 3, 4]), "line 3: a quotation mark"),
    "another quantity": (hours("Spannung [V]", [230, 231]), "no power, energy or price"),
    "a header alone": ("time,kW\n", "no rows of numbers"),
    "a web page": ("<html><body>Please log in</body></html>", "web page"),
    "a short NEM12 day": (
        "100,NEM12\n200,N,E1,E1,E1,N1,S,kWh,30,\n300,20240621,1,2,A",
        "line 3: this NEM12 300",
    ),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusal_names_its_cause(tmp_path, case):
    text, message = REFUSALS[case]
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Preis (ct/kWh)", "25"),
        ("price_eur_mwh", "250"),
        ("Pris øre/kWh", "25"),
        ("SpotPriceEUR", "250"),
        ("Price", "€0,25/kWh"),
    ],
)
def test_price_units(tmp_path, header, cell):
    series = read(tmp_path, hours(header, [cell, cell]))
    assert (series.quantity, series.values.tolist()) == ("price", [0.25, 0.25])


@pytest.mark.parametrize(("day", "length"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("wide", [False, True])
def test_numbered_hours_run_through_a_clock_change(tmp_path, day, length, wide):
    following = datetime.fromisoformat(day).date() + timedelta(1)
    days = {day: list(range(length)), following: list(range(length, length + 24))}
    if wide:
        rows = [",".join(["date", *(f"H{hour}" for hour in range(1, 26))])]
        rows += [",".join(map(str, [date, *values])) for date, values in days.items()]
    else:
        rows = [
            "date,hour,p",
            *(f"{date},{at},{kw}" for date, values in days.items() for at, kw in enumerate(values, 1)),
        ]
    series = read(tmp_path, "\n".join(rows), unit="kW")
    assert series.start.isoformat().startswith(f"{day}T00:00")
    assert series.values.tolist() == list(range(length + 24))


def test_ends_written_on_the_clock_of_their_start(tmp_path):
    stamps = ["01:30", "02:00", "02:30", "03:00", "02:30", "03:00", "03:30"]
    series = read(
        tmp_path, "bis;kW\n" + "".join(f"27.10.2024 {stamp};{kw}\n" for kw, stamp in enumerate(stamps))
    )
    assert (series.start.isoformat(), series.values.tolist()) == ("2024-10-27T01:00:00+02:00", list(range(7)))


def test_resolution_may_change_on_the_way(tmp_path):
    seconds = [*range(0, 86400, 3600), *range(86400, 2 * 86400, 900)]
    rows = "".join(f"{EPOCH + at},{1 + row % 2}\n" for row, at in enumerate(seconds))
    series = read(tmp_path, f"time,kWh\n{rows}")
    assert (series.step_minutes, series.missing, series.integral()[0]) == (15, 0, pytest.approx(180))
    assert series.values[[0, 3, 4, 96, 97]].tolist() == [1, 1, 2, 4, 8]


@pytest.mark.parametrize(
    ("readings", "energy"),
    [
        ([100, 101, 100.8, 102, 103], [1, 0, 1, 1]),
        ([9000, 9001, 0, 9003, 9004], [1, 1, 1, 1]),
        ([9000, 9001, 99999, 9003, 9004], [1, 1, 1, 1]),
        ([9000, 9001, 700, 701, 702], [1, NAN, 1, 1]),
    ],
    ids=["step back", "dropout", "spike", "new meter"],
)
def test_counter_faults(tmp_path, readings, energy):
    np.testing.assert_allclose(read(tmp_path, hours("kWh", readings), counter=True).values, energy)


@pytest.mark.parametrize(("fill", "filled"), [("zero", [0, 0]), ("previous", [1, 1]), ("linear", [2, 3])])
def test_gaps_are_filled_only_by_a_rule(tmp_path, fill, filled):
    text = hours("kW", [1, "", 77, 4]).replace("21.06.2024 02:00;77\n", "")
    with pytest.raises(InputError, match=r"2 of the 4 slots, first at 2024-06-21 01:00.*`fill: zero`"):
        read(tmp_path, text).for_slots(EPOCH, 60, 4)
    values, note = read(tmp_path, text, fill=fill).for_slots(EPOCH, 60, 4)
    assert (values.tolist(), fill in note) == ([1, *filled, 4], True)


def test_missing_reading_matters_only_if_a_slot_ends_there(tmp_path):
    series = read(tmp_path, hours("Zählerstand kWh", [50, "", 54, 55, 56]))
    assert series.for_slots(EPOCH, 120, 2)[0].tolist() == [2, 1]
    with pytest.raises(InputError, match="--fill"):
        series.for_slots(EPOCH, 60, 4)


def test_nem12_quality_null_is_a_gap(tmp_path):
    day = ",".join(["500"] * 48)
    series = read(
        tmp_path, f"100,NEM12\n200,N,E1,E1,E1,N1,S,Wh,30,\n300,20240621,{day},V\n400,1,46,A\n400,47,48,N\n900"
    )
    assert (series.start.timestamp(), series.missing, series.integral()[0]) == (EPOCH - 8 * 3600, 2, 23)


def test_workbook_with_typed_cells_and_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me", 1])
    for name, factor in (("Anna", 1), ("Ben", 2)):
        sheet = book.create_sheet(name)
        sheet.append(["Day", "Time", "kW"])
        for at in range(3):
            sheet.append([datetime(2024, 6, 21), datetime(2024, 6, 21, at).time(), 1.125 * factor])
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(InputError, match=r"2 tables: 'Anna', 'Ben'.*--sheet"):
        read_series(path, SeriesOptions(timezone="UTC+2"))
    series = read_series(path, SeriesOptions(timezone="UTC+2", sheet="ben"))
    assert (series.start.isoformat(), series.values.tolist()) == (JUNE, [2.25] * 3)


def test_wind_speed(tmp_path):
    (path := tmp_path / "wind.csv").write_text(hours("Wind (km/h);Leistung (kW)", ["36;1", "18;1"]))
    series = read_series(path, SeriesOptions(timezone="UTC"), "speed")
    assert series.values == pytest.approx([10, 5])
