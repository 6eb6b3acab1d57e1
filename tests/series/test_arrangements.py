"""Tables that share a sheet, rows that are no readings, and columns that only say how to read another."""

from datetime import datetime

import numpy as np
import pytest

from peerwatt._loader.community_file import load
from peerwatt_schemas.errors import InputError
from support.markets import community
from support.small_tables import JUNE, hours, read


def lines(row, values=(1, 2, 3)):
    return "".join(row.format(at=at, to=at + 1, kw=kw) + "\n" for at, kw in enumerate(values))


def day(values=(1, 2, 3), date="2024-06-21"):
    return lines(date + " 0{at}:00,{kw}", values)


OTHER = (9, 7, 8)
ONE_TWO_THREE = {
    "stacked, named in the header": (
        f"Energy Received time period,kW\n{day(OTHER)}Energy Delivered time period,kW\n{day()}",
        {"column": "delivered"},
    ),
    "stacked, in another unit": (
        f"Import\ntime,kW\n{day(OTHER)}\nExport\ntime,W\n{day((1000, 2000, 3000))}",
        {"column": "export"},
    ),
    "stacked, with details and sums": (
        f"Meter,Register,From\n77,1.8.0,21.06.2024\ntime,kW\n{day(OTHER)}Total,24\n"
        f"Meter,Register,From\n77,2.8.0,21.06.2024\ntime,kW\n{day()}Total,6\n",
        {"column": "2.8.0"},
    ),
    "stacked, with no names": (f"time,kW\n{day(OTHER)}time,kW\n{day()}", {"column": "table 2"}),
    "stacked, under headings alone": (
        f"time,kW\nBezug\n{day(OTHER)}Einspeisung\n{day()}",
        {"column": "einspeisung"},
    ),
    "side by side, at other times": (
        "time,a kW,,time,b kW\n" + lines("2023-01-01 0{at}:30,9,,2024-06-21 0{at}:00,{kw}"),
        {"column": "b"},
    ),
    "side by side, each with its unit": (
        "Haus,,Garage,\nW,,kW,\ntime,value,time,value\n"
        + lines("2023-01-01 0{at}:30,9,2024-06-21 0{at}:00,{kw}"),
        {"column": "garage value"},
    ),
    "a second time that is no second table": (
        "time,kW,peak at,peak\n" + lines("2024-06-21 0{at}:00,{kw},0{at}:17,9"),
        {"column": "kW"},
    ),
    "a meter's name under the header": ("Zeit,kW\nZählpunkt: AT003460\n" + day(), {}),
    "a day's heading": ("Time;kW\nFriday, 21 June 2024\n" + lines("0{at}:00;{kw}"), {}),
    "a heading with the day's sum": (
        "Day;Time;kWh\n21.06.2024;;6\n" + lines(";0{at}:00;{kw}"),
        {"counter": False},
    ),
    "a date on the day's first time": ("Time;kW\n21.06.2024 00:00;1\n01:00;2\n02:00;3", {}),
    "hours with decimals": ("Date;Hour;kW\n" + lines("21.06.2024;{at},0;{kw}"), {}),
    "fractions of a day": ("Date,Time,kW\n2024-06-21,0,1\n2024-06-21,0.041667,2\n2024-06-21,0.083333,3", {}),
    "a customer's number": ("Kunde;Zeit;Wert\n" + lines("20304050;21.06.2024 0{at}:00;{kw}"), {"unit": "kW"}),
    "a duration": ("Date,Start Time,Duration,Usage\n" + lines("6/21/2024,{at}:00,60,{kw}"), {"unit": "kW"}),
    "a power factor is no multiplier": (
        "time,kW,Power factor\n" + lines("2024-06-21 0{at}:00,{kw},0.9"),
        {"column": "kW"},
    ),
    "a multiplier": (
        "time,kW,Meter multiplier\n" + lines("2024-06-21 0{at}:00,{kw},40", (0.025, 0.05, 0.075)),
        {},
    ),
    "a multiplier that is declined": (
        "time,kW,Multiplier\n" + lines("2024-06-21 0{at}:00,{kw},40"),
        {"multiplier": False},
    ),
    "lists in the records": (
        {
            "data": [
                {
                    "t": f"2024-06-21 0{at}:00",
                    "flows": [{"kind": "pv", "kw": 9}, {"kind": "load", "kw": at + 1}][:: 1 - at % 2 * 2],
                }
                for at in range(3)
            ]
        },
        {"column": "load"},
    ),
    "records under each meter": (
        [
            {
                "meter": name,
                "readings": [{"time": f"2024-06-21 0{at}:00", "kw": at + more} for at in range(3)],
            }
            for name, more in (("a", 5), ("b", 1))
        ],
        {"column": "b"},
    ),
    "one meter's list by its path": (
        [
            {
                "meter": name,
                "readings": [{"time": f"2024-06-21 0{at}:00", "kw": at + more} for at in range(3)],
            }
            for name, more in (("a", 5), ("b", 1))
        ],
        {"sheet": "2.readings"},
    ),
    "units by column in JSON": (
        {
            "hourly_units": {"a": "W", "b": "kW"},
            "hourly": {"time": [f"2024-06-21T0{at}:00" for at in range(3)], "a": [5, 5, 5], "b": [1, 2, 3]},
        },
        {"column": "b"},
    ),
}


@pytest.mark.parametrize("case", ONE_TWO_THREE)
def test_arrangement(tmp_path, case):
    text, options = ONE_TWO_THREE[case]
    series = read(tmp_path, text, **options)
    assert (series.start.isoformat(), series.step_minutes) == (JUNE, 60)
    assert series.values == pytest.approx([1, 2, 3])
    assert not [text for text in series.reasons.warnings if ", but " in text]


def test_blocks_that_take_turns_day_by_day(tmp_path):
    text = "".join(
        f"Data for period starting: 2024-06-2{date} 00:00:00 for 24 hours\n"
        f"Energy Delivered time period,kW\n{day(date=f'2024-06-2{date}')}"
        f"Energy Received time period,kW\n{day(OTHER, f'2024-06-2{date}')}"
        for date in (1, 2)
    )
    assert [np.nansum(read(tmp_path, text, column=name).values) for name in ("Delivered", "Received")] == [
        12,
        48,
    ]


@pytest.mark.parametrize(
    ("cells", "minutes"),
    [
        ("0.00 0.25 0.50 0.75", 15),
        ("0.00 0.15 0.30 0.45", 15),
        ("0.00 0.30 1.00 1.30", 30),
        ("0 0.5 1 1.5", 30),
        ("0 0.17 0.33 0.5", 10),
    ],
)
def test_decimal_hours_or_hours_and_minutes(tmp_path, cells, minutes):
    series = read(tmp_path, "Date,Time,kW\n" + "".join(f"2024-06-21,{cell},1\n" for cell in cells.split()))
    assert (series.start.isoformat(), series.step_minutes, series.missing) == (JUNE, minutes, 0)


@pytest.mark.parametrize(
    ("header", "row", "utc_hour"),
    [
        ("time,kW", "2024-06-21 0{at}:00 CDT,{kw}", 5),
        ("time,kW", "2024-06-21 0{at}:00 MST,{kw}", 7),
        ("time,kW", "2024-06-21 0{at}:00 AKDT,{kw}", 8),
        ("time,kW", "2024-06-21 0{at}:00 PT,{kw}", 7),
        ("Date,Time,kW", "06/21/2024,0{at}:00 MDT,{kw}", 6),
        ("time,Time Zone,kW", "2024-06-21 0{at}:00,EDT,{kw}", 4),
        ("Time (ET),kW", "2024-06-21 0{at}:00,{kw}", 4),
        ("datetime_beginning_ept,kW", "2024-06-21 0{at}:00,{kw}", 4),
        ("All times are in Central Time\n\ntime,kW", "2024-06-21 0{at}:00,{kw}", 5),
    ],
)
def test_american_zone(tmp_path, header, row, utc_hour):
    series = read(tmp_path, f"{header}\n{lines(row)}", timezone=None)
    assert series.start == datetime.fromisoformat(f"2024-06-21T0{utc_hour}:00Z")


def test_abbreviation_is_the_users_where_two_zones_share_it(tmp_path):
    series = read(tmp_path, "time,kW\n" + lines("2024-06-21 0{at}:00 CST,{kw}"), timezone="Asia/Shanghai")
    assert series.start.isoformat() == "2024-06-21T00:00:00+08:00"


def test_standard_time_in_summer_gets_a_note(tmp_path):
    text = "time,kW\n" + lines("2024-06-21 {at:02}:00 EST,{kw}", range(24))
    assert "say EST even while" in read(tmp_path, text, timezone="America/New_York").reasons.warnings[0]


def test_estimate_is_no_zone(tmp_path):
    series = read(tmp_path, hours("kW;Messwert: VAL gemessen, EST ermittelt", ["1;EST", "2;VAL"]))
    assert (series.start.isoformat(), series.qualities.tolist()) == (JUNE, [1, 0])


@pytest.mark.parametrize(
    "skipped", ["02:00;4", "02:00;4|02:30;|03:00;4", "02:00;4|02:30;0|03:00;0", "02:00;0|02:30;0|03:00;4"]
)
def test_interval_that_ends_as_the_clock_jumps(tmp_path, skipped):
    cells = f"01:00;2|01:30;3|{skipped}|03:30;5".split("|")
    series = read(tmp_path, "bis;kW\n" + "".join(f"31.03.2024 {cell}\n" for cell in cells))
    assert (series.start.isoformat(), series.values.tolist()) == ("2024-03-31T00:30:00+01:00", [2, 3, 4, 5])


def test_clash_in_june_is_not_blamed_on_the_zone(tmp_path):
    with pytest.raises(InputError, match=r"lines 2 and 3 .* keep one of them$"):
        read(tmp_path, "time,kW\n2024-06-21 00:00,5\n" + lines("2024-06-21 0{at}:00,{kw}", range(9)))


def test_usage_that_already_has_its_multiplier(tmp_path):
    used = [3, 1, 6, 2, 9]
    cells = [f"{total};40;{40 * each}" for total, each in zip(5000 + np.cumsum(used), used, strict=True)]
    text = hours("Reading (kWh);Multiplier;Usage (kWh)", cells)
    assert read(tmp_path, text, column="Usage").values.tolist() == [120, 40, 240, 80, 360]
    assert read(tmp_path, text, column="Reading").values.tolist() == [40, 240, 80, 360]


def test_scale_that_repeats_the_multiplier_counts_once(tmp_path):
    (path := tmp_path / "shop.csv").write_text("time,kW,Multiplier\n" + lines("2024-06-01 1{at}:00,{kw},40"))
    members = [{"name": f"shop-{scale}", "load": {"file": str(path), "scale": scale}} for scale in (1, 2, 40)]
    assert [member.load[0] for member in load(community(members)).community.members] == [120, 240, 120]


@pytest.mark.parametrize(
    ("document", "found"),
    [({"market": "DayAhead", "currency": "EUR"}, "EUR/MWh"), ({"currency": "NOK"}, r"set `unit: NOK/MWh`")],
)
def test_values_beside_a_currency_are_not_asked_for_as_energy(tmp_path, document, found):
    document["data"] = [{"time": f"2024-06-21 0{at}:00", "NO1": 80 + at} for at in range(3)]
    if "market" in document:
        assert read(tmp_path, document).unit == found
    else:
        with pytest.raises(InputError, match=found):
            read(tmp_path, document)
