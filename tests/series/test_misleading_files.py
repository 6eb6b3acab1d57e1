"""Tables in which the first thing that looks like a unit, a zone or a reading is not."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from peerwatt._series import SeriesOptions, read_series
from peerwatt_schemas.errors import InputError
from support.small_tables import JUNE, hours, read

KWH = ["0,5", "1,5", "0,25"]
WATTS = ["500", "1500", "250"]


def quarters(header, cells, extra=""):
    rows = (f"21.06.2024 00:{15 * at:02};{cell}{extra}" for at, cell in enumerate(cells))
    return "\n".join([f"Zeit;{header}", *rows])


ENERGIES = {
    "a rating before the unit": (quarters("Inverter 5kW Energy (Wh)", WATTS), {}),
    "a rating set apart": (quarters("Wallbox 11 kW Energie in kWh", KWH), {}),
    "a battery's size": (quarters("Speicher 10 kWh Leistung (W)", [2000, 6000, 1000]), {}),
    "a numbered home": (quarters("Home 11 kWh", KWH), {}),
    "a register": (quarters("1-1:1.29.0 kWh", KWH), {}),
    "a rating in a plant's name": ("Einheit;kWh\n\n" + quarters("Ertrag;Anlage", KWH, ";Dach 10 kW"), {}),
    "W for a true reading": ("Einheit;kWh\n\n" + quarters("Wert;Status", KWH, ";W"), {}),
    "W under any name": ("Einheit;kWh\n\n" + quarters("Wert;Kennung", KWH, ";W"), {}),
    "W as a measurement": (quarters("_value;_measurement", [2000, 6000, 1000], ";W"), {}),
    "units after values": (
        quarters("A;Einheit;B;Einheit", [f"9;kW;{kwh};kWh" for kwh in KWH]),
        {"column": "B"},
    ),
    "units before values": (quarters("Unit;A;Unit;B", [f"kW;9;kWh;{kwh}" for kwh in KWH]), {"column": "B"}),
    "units by name": (quarters("A;B;A unit;B unit", [f"9;{kwh}" for kwh in KWH], ";kW;kWh"), {"column": "B"}),
    "a unit spelled two ways": (
        quarters("Wert;Einheit", ["0,5;kWh", "1,5;KWH ", "0,25;kWh", "0;kWh"]),
        {},
    ),
    "a header that agrees with its column of units": (quarters("Energie (kWh);Einheit", KWH, ";KWH"), {}),
    "an accent encoded two ways": (
        quarters("kWh;Meter", ["0,5;Ren\u00e9", "1,5;Rene\u0301", "0,25;Ren\u00e9", "0;Ren\u00e9"]),
        {},
    ),
    "no-break thousands": (quarters("W", ["2\u00a0000,000", "6\u00a0000,000", "1\u00a0000,000"]), {}),
    "a unit in the footer": (quarters("Wert", KWH) + "\n\nAlle Werte in kWh", {}),
    "a sum in the footer": ("Einheit;Wh\n\n" + quarters("Wert", WATTS) + "\nSumme (kWh);2,25", {}),
    "prefixes that change": (quarters("Wert", ["500 Wh", "1,5 kWh", "250 Wh"]), {}),
    "a serial number beside it": (quarters("Määrä (kWh);Tunnus", KWH, ";643007572000000000"), {}),
    **{
        spelling: (quarters(f"Energie ({spelling})", KWH), {})
        for spelling in ("kW·h", "kW h", "kW-h", "kW*h", "kW.h", "kWhr", "K Wh", "k_wh", "kWh/15min")
    },
}


@pytest.mark.parametrize("case", ENERGIES)
def test_unit(tmp_path, case):
    text, options = ENERGIES[case]
    series = read(tmp_path, text, **options)
    assert (series.start.isoformat(), series.values[:3].tolist()) == (JUNE, pytest.approx([2, 6, 1]))


@pytest.mark.parametrize(
    "header",
    [
        "Ertrag PV 5kW",
        "Energy (0.1 kWh)",
        "Power (kW x 10)",
        "Power (mW)",
        "Consumo (kW/h)",
        "CO2 (g/kWh)",
        "Strahlung in Wh/m2",
        "Price (EUR/MW)",
        "kWh oder kW",
    ],
)
def test_doubtful_unit_is_asked_for(tmp_path, header):
    with pytest.raises(InputError, match="--unit"):
        read(tmp_path, quarters(header, KWH))
    assert read(tmp_path, quarters(header, KWH), unit="kWh").values.tolist() == [2, 6, 1]


@pytest.mark.parametrize("header", ["Energie (Wh)", "Leistung (kW)", "Energie (MWh)"])
def test_a_header_that_contradicts_the_column_of_units_is_asked_about(tmp_path, header):
    text = quarters(f"{header};Einheit", KWH, ";kWh")
    with pytest.raises(InputError, match=r"the column of units says kWh.*--unit"):
        read(tmp_path, text)
    assert read(tmp_path, text, unit="kWh").values.tolist() == [2, 6, 1]


def test_a_column_of_units_that_may_be_anothers_gets_a_note(tmp_path):
    text = quarters(
        "Spitze (kW);Wert;Einheit", [f"{kw};{kwh}" for kw, kwh in zip("372", KWH, strict=True)], ";kWh"
    )
    peak, energy = (read(tmp_path, text, column=name) for name in ("Spitze (kW)", "Wert"))

    assert (peak.values.tolist(), energy.values.tolist()) == ([3, 7, 2], [2, 6, 1])
    assert any("the column of units says kWh" in note for note in peak.reasons.warnings)
    assert not any("column of units" in note for note in energy.reasons.warnings)


def test_rating_in_the_name_of_a_file_is_no_unit(tmp_path):
    (path := tmp_path / "pv_5kW.csv").write_text(quarters("Ertrag", KWH))
    with pytest.raises(InputError, match="--unit"):
        read_series(path, SeriesOptions(timezone="UTC"))


@pytest.mark.parametrize(
    "header", ["Prix centimes/kWh", "Preis in Rappen/kWh", "Cena (gr/kWh)", "price_c_kwh"]
)
def test_hundredths(tmp_path, header):
    assert read(tmp_path, hours(header, [25, 25])).values.tolist() == [0.25, 0.25]


@pytest.mark.parametrize("cell", ["(0.25)", "($0.25)", "0,25-", "-€0,25", "−0,25"])
def test_negative_prices(tmp_path, cell):
    assert read(tmp_path, hours("Price per kWh", [cell, cell])).values.tolist() == [-0.25, -0.25]


UTC_ROWS = [(f"2024-06-20 22:{15 * at:02}", at + 1) for at in range(3)]


def utc_table(extra=""):
    return "".join(f"{stamp},{kw}{extra}\n" for stamp, kw in UTC_ROWS)


@pytest.mark.parametrize(
    "text",
    [
        "time,kW,zone\n" + utc_table(",UTC"),
        "time,kW,tz\n" + utc_table(",Atlantic/Reykjavik"),
        f"time,kW\n{utc_table()}\nAll times are in UTC",
        f"Timestamps: UTC\n\ntime,kW\n{utc_table()}",
        json.dumps({"timezone": "UTC", "data": [{"time": stamp, "kw": kw} for stamp, kw in UTC_ROWS]}),
    ],
    ids=["column", "column with a place", "footer", "title", "JSON"],
)
def test_zone_that_the_file_states(tmp_path, text):
    assert read(tmp_path, text).start.isoformat() == JUNE


def test_currency_shows_that_a_plain_table_holds_no_power(tmp_path):
    with pytest.raises(InputError, match="--unit"):
        read(tmp_path, "time,value,currency\n" + utc_table(",EUR"))


def test_each_end_of_an_interval_has_its_own_zone(tmp_path):
    spans = ["01:00;CEST;02:00;CEST", "02:00;CEST;02:00;CET", "02:00;CET;03:00;CET", "03:00;CET;04:00;CET"]
    rows = "".join(f"27.10.2024;{span};{kwh}\n" for span, kwh in zip(spans, (4, 1, 3, 2), strict=True))
    series = read(tmp_path, f"Datum;von;Zeitzone von;bis;Zeitzone bis;kWh\n{rows}")
    assert (series.start.isoformat(), series.values.tolist()) == ("2024-10-27T01:00:00+02:00", [4, 1, 3, 2])


def test_hours_3a_and_3b(tmp_path):
    names = [1, 2, "3A", "3B", *range(4, 25)]
    rows = "".join(f"27.10.2024;{name};{kw}\n" for kw, name in enumerate(names))
    assert read(tmp_path, f"Datum;Stunde;kW\n{rows}").values.tolist() == list(range(25))


def test_intervals_numbered_within_the_hour(tmp_path):
    rows = "".join(f"06/21/2024,{at // 4 + 1},{at % 4 + 1},{at}\n" for at in range(96))
    series = read(tmp_path, f"Delivery Date,Delivery Hour,Delivery Interval,kW\n{rows}")
    assert (series.start.isoformat(), series.values.tolist()) == (JUNE, list(range(96)))


def test_period_of_a_tariff_is_no_part_of_the_hour(tmp_path):
    rows = "".join(f"21/06/2024;{at + 1};{1 + at // 4};{at}\n" for at in range(24))
    assert read(tmp_path, f"Fecha;Hora;Periodo;kW\n{rows}").values.tolist() == list(range(24))


def test_dated_sum_is_no_reading(tmp_path):
    series = read(tmp_path, hours("kW", [1, 2, 3]) + "\nTotal 22.06.2024;6")
    assert series.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize("again", ["Zeit;Load kWh;PV kWh", "Zeit;PV Wh;Load Wh"])
def test_second_table_with_other_columns_is_refused(tmp_path, again):
    lines = hours("PV kWh;Load kWh", ["0;1", "0;2", "3;0", "1;0"]).split("\n")
    with pytest.raises(InputError, match=r"line 4 begins another table.*'PV kWh'"):
        read(tmp_path, "\n".join([*lines[:3], again, *lines[3:]]), column="load")


@pytest.mark.parametrize("placeholder", [-9999, 65535, 4294967295])
def test_placeholder_is_a_gap(tmp_path, placeholder):
    series = read(tmp_path, hours("W", [100, placeholder, 300]))
    np.testing.assert_allclose(series.values, [0.1, np.nan, 0.3])
    assert f"such as {placeholder} stand for no reading" in series.reasons.warnings[0]


def test_reading_or_price_that_only_looks_like_a_placeholder(tmp_path):
    assert read(tmp_path, hours("W", [8000, 9999])).values == pytest.approx([8, 9.999])
    assert read(tmp_path, hours("EUR/MWh", [20, -9999])).values == pytest.approx([0.02, -9.999])


def two_days(stamp):
    """`stamp` is given the start and the end of each row's interval."""
    starts = [datetime(2024, 6, 21) + timedelta(hours=at) for at in range(48)]
    return [f"{stamp(start, start + timedelta(hours=1))};{kw}" for kw, start in enumerate(starts)]


ENDS = {
    "midnight with the date before": lambda start, end: f"{start:%d.%m.%Y} {end:%H:%M}",
    "23:59 for midnight": lambda start, end: f"{end - timedelta(minutes=not end.hour):%d.%m.%Y %H:%M}",
    "the last second": lambda start, end: f"{end - timedelta(seconds=1):%Y-%m-%d %H:%M:%S}",
    "the last minute": lambda start, end: f"{end - timedelta(minutes=1):%d.%m.%Y %H:%M}",
    "year first, in two digits": lambda start, end: f"{start:%y/%m/%d %H:%M}",
    "year first, with a name": lambda start, end: f"{start:%Y-%b-%d %H:%M}",
}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("case", ENDS)
def test_each_value_lands_in_its_own_hour(tmp_path, case, order):
    series = read(tmp_path, "\n".join(["Zeit;kW", *two_days(ENDS[case])[::order]]))
    assert (series.start.isoformat(), series.values.tolist()) == (JUNE, list(range(48)))


def test_twelve_hour_stamps_sorted_as_text(tmp_path):
    rows = sorted(two_days(lambda start, end: f"{start:%m/%d/%Y %I:%M %p}"))
    assert read(tmp_path, "\n".join(["time;kW", *rows])).values.tolist() == list(range(48))


def test_row_a_day_whose_last_column_is_midnight(tmp_path):
    header = ["Datum", *(f"{hour % 24:02}:00" for hour in range(1, 25))]
    days = [[f"{21 + day}.06.2024", *range(24 * day, 24 * day + 24)] for day in range(2)]
    series = read(tmp_path, "\n".join(";".join(map(str, row)) for row in (header, *days)), unit="kW")
    assert (series.start.isoformat(), series.values.tolist()) == (JUNE, list(range(48)))


def test_stamps_in_mid_interval_get_a_note(tmp_path):
    rows = two_days(lambda start, end: start + (end - start) / 2)
    assert "taken to start" in read(tmp_path, "\n".join(["time;kW", *rows])).reasons.warnings[0]


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M+02:00"])
def test_time_columns_that_are_days_apart_are_asked_about(tmp_path, spelling):
    rows = two_days(lambda start, end: f"{start - timedelta(1):{spelling}};{start:{spelling}}")
    text = "\n".join(["issued;time;kW", *rows])
    with pytest.raises(InputError, match="--time-column"):
        read(tmp_path, text)
    assert read(tmp_path, text, time_column="time").start.isoformat() == JUNE


def test_counter_that_runs_down_from_zero(tmp_path):
    series = read(tmp_path, hours("Export (kWh)", [-5000, -5001, -5003, -5006, -5007]))
    assert series.values.tolist() == [-1, -2, -3, -1]


def test_reading_of_an_interval_is_taken_at_its_end(tmp_path):
    rows = "".join(f"21.06.2024;0{at}:00;0{at + 1}:00;{kwh}\n" for at, kwh in enumerate([5000, 5002, 5005]))
    series = read(tmp_path, f"Datum;von;bis;Zählerstand (kWh)\n{rows}")
    assert (series.start.hour, series.values.tolist()) == (1, [2, 3])


def test_zero_that_its_status_calls_missing_is_a_gap(tmp_path):
    series = read(tmp_path, hours("kW;Status", ["1;gemessen", "0;fehlend", "0;gemessen"]))
    np.testing.assert_array_equal(series.values, [1, np.nan, 0])


def test_columns_that_take_turns_add_up(tmp_path):
    series = read(tmp_path, hours("HT kW;NT kW", [";1", "2;", ";", ";4"]), column="HT + NT")
    np.testing.assert_array_equal(series.values, [1, 2, np.nan, 4])
    assert series.missing == 1


def test_decimal_commas_under_a_header_that_ends_in_a_comma(tmp_path):
    with pytest.raises(InputError, match="commas are decimal marks"):
        read(tmp_path, hours("kW,", ["0,5", "1,25", "0,75"], ","), column="kW")
