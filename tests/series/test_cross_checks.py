"""A reading is held against what its file says: totals, its period, a second clock, a counter, the sun."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from peerwatt._loader.community_file import load
from peerwatt._series.sun import sun_warning
from peerwatt_schemas.errors import InputError
from support.markets import community
from support.small_tables import JUNE, hours, read

MIDNIGHT = datetime(2024, 6, 21)


def rows(line, count=4, minutes=15, start=MIDNIGHT):
    """`line` is given each row's time and number."""
    return "".join(f"{line(start + timedelta(minutes=minutes * at), at)}\n" for at in range(count))


def quarters(cells, start=MIDNIGHT):
    return rows(lambda time, at: f"{time:%d.%m.%Y %H:%M};{cells[at]}", len(cells), start=start)


KWH = quarters(["0,5", "1,5", "0,25", "0,75"])
KW = quarters([2, 6, 1, 3])
WH = quarters([500, 1500, 250, 750])


def warning(series):
    [text] = series.reasons.warnings
    return text


@pytest.mark.parametrize(
    "text",
    [
        f"Zeit;Lastgang (3,00 kWh)\n{KWH}",
        f"Zeit;Lastgang (3,00 kWh)\n{KW}",
        f"Zeit;Lastgang, Summe 3,0 kWh\n{WH}",
        f"Gesamtverbrauch: 3,0 kWh\n\nZeit;Wert\n{WH}",
        f"Total usage (Wh);3000\n\nZeit;Wert\n{KWH}",
        f"Zeit;Wert\n{KW}Summe (kWh);3",
        f"Zeit;Wert\nSumme (kWh);3\n{WH}",
    ],
)
def test_total_shows_the_unit(tmp_path, text):
    series = read(tmp_path, text, stamps="start")
    assert (series.values.tolist(), series.reasons.warnings) == (pytest.approx([2, 6, 1, 3]), [])


def test_total_that_contradicts_the_unit_is_asked_about(tmp_path):
    text = f"Zeit;Leistung (kW)\n{KWH}Summe (kWh);3"
    with pytest.raises(InputError, match=r"in kWh and not in kW; set the unit, such as `unit: kWh`"):
        read(tmp_path, text, stamps="start")
    assert "as you ask" in read(tmp_path, text, unit="kW", stamps="start").reasons.warnings[0]


def test_header_total_that_fits_no_unit_leaves_none_assumed(tmp_path):
    text = "time,Load (99.5 kWh)\n" + rows(lambda time, at: f"{time},{at % 2 + 1}")
    with pytest.raises(InputError, match="--unit"):
        read(tmp_path, text)
    assert "a total of 99.5 kWh, but the rows" in warning(read(tmp_path, text, unit="kWh"))


@pytest.mark.parametrize(
    "text", [f"Zeit;kWh\n{KWH}Total;4,2", f"Total Usage;4,2\nUOM;kWh\nZeit;Usage\n{KWH}"]
)
def test_total_that_the_rows_do_not_make(tmp_path, text):
    assert re.search(r"total of 4,2, but .* 3.000 kWh", warning(read(tmp_path, text, stamps="start")))


@pytest.mark.parametrize(
    "line", ["Mittelwert;0,75", "Total cost;9,99", "Total duration;30", "Total export;7"]
)
def test_other_figures_are_no_totals(tmp_path, line):
    assert not read(tmp_path, f"{line}\n\nZeit;Bezug kWh\n{KWH}", stamps="start").reasons.warnings


@pytest.mark.parametrize(
    "title",
    [
        "Zeitraum: 01.11.2023 - 30.11.2023",
        "Beginn;01.11.2023\nEnde;30.11.2023",
        "ID;From;To\n7;2023-11-01;2023-11-30",
    ],
)
def test_rows_outside_the_stated_period(tmp_path, title):
    series = read(tmp_path, f"{title}\n\nZeit;kWh\n{KWH}", stamps="start")
    assert "but its rows run from 2024-06-21 00:00" in warning(series)


def test_period_settles_the_order_of_a_date(tmp_path):
    series = read(
        tmp_path, "Period: 1 Feb 2024 to 1 Feb 2024\n\nt,kW\n01/02/2024 00:00,1\n01/02/2024 01:00,2"
    )
    assert series.start.month == 2


@pytest.mark.parametrize(
    "text",
    [
        "From;01.11.2023\nTo;01.11.2023\n\nkW\n" + "1\n2\n" * 12,
        "Datum: 01.11.2023\n\nZeit;kW\n" + rows(lambda time, at: f"{time:%H:%M};1", 24, 60),
        '{"start": "2023-11-01T00:00+01:00", "interval": "60 min", "unit": "kW", "values": [1, 2, 1]}',
        "Wann;kW\n" + rows(lambda time, at: f"2023 w44 3 {time:%H:%M};1", 24, 60),
    ],
    ids=["period", "date", "JSON", "unknown dates"],
)
def test_november_file_is_not_taken_for_the_day_of_the_run(tmp_path, text):
    (path := tmp_path / "november.csv").write_text(text)
    with pytest.raises(InputError, match=r"it covers 2023-11-01|should tell the time"):
        load(community([{"name": "anna", "load": {"file": str(path)}}], slots=2))


def two_clocks(header, title=""):
    utc = MIDNIGHT - timedelta(hours=2)
    return f"{title}{header},kW\n" + rows(
        lambda time, at: f"{time},{time + timedelta(hours=2)},{at}", start=utc
    )


@pytest.mark.parametrize("column", [None, "time", "local_time"])
@pytest.mark.parametrize("title", ["", "# Units: time in UTC, local_time in Europe/Berlin\n"])
def test_either_clock_gives_the_same_instants(tmp_path, title, column):
    series = read(tmp_path, two_clocks("time,local_time", title), time_column=column)
    assert (series.start.isoformat(), series.reasons.warnings) == (JUNE, [])


def test_second_clock_overrules_a_wrong_zone(tmp_path):
    series = read(tmp_path, two_clocks("HourUTC,HourDK"), time_column="HourDK", timezone="Europe/London")
    assert series.start == datetime.fromisoformat(JUNE)


def test_of_unnamed_clocks_only_the_local_one_is_suggested(tmp_path):
    with pytest.raises(InputError, match=r"such as `time_column: b` \(--time-column b\)$"):
        read(tmp_path, two_clocks("a,b"))
    assert "if it is in UTC" in warning(read(tmp_path, two_clocks("a,b"), time_column="a"))


def test_clocks_that_part(tmp_path):
    text = two_clocks("utc,local").replace("2024-06-21 00:30", "2024-06-21 00:40")
    assert "different times, first on line 4" in warning(read(tmp_path, text))


USED = [0.3, 0.1, 0.6, 0.2, 0.9, 0.4, 0.5, 0.7]


def with_counter(header, used, before=0):
    readings = 4000 + np.cumsum(USED) - before * np.array(USED)
    return f"Zeit;{header}\n" + quarters(
        [f"{total:.1f};{each:g}" for total, each in zip(readings, used, strict=True)]
    )


@pytest.mark.parametrize(("before", "minute"), [(0, 45), (1, 0)])
def test_counter_shows_which_end_the_stamps_mark(tmp_path, before, minute):
    series = read(tmp_path, with_counter("Stand (kWh);Menge (kWh)", USED, before), column="Menge")
    assert (series.start.minute, series.reasons.warnings) == (minute, [])


@pytest.mark.parametrize("factor", [1, 4, 1000])
def test_counter_shows_the_unit(tmp_path, factor):
    series = read(tmp_path, with_counter("Stand (kWh);Wert", factor * np.array(USED)), column="Wert")
    assert series.integral()[0] == pytest.approx(sum(USED))


def test_values_that_fall_short_of_their_counter(tmp_path):
    series = read(
        tmp_path, with_counter("Stand (kWh);Menge (kWh)", [*USED[:4], 0, *USED[5:]]), column="Menge"
    )
    assert "26.5% less than its counter" in warning(series)


@pytest.mark.parametrize("cells", [["87.412"] * 6, ["87.412"] * 4 + ["87.413"] * 2])
def test_idle_register_alone_is_asked_about(tmp_path, cells):
    with pytest.raises(InputError, match="--counter"):
        read(tmp_path, hours("Import kWh", cells, ","))


def test_idle_register_beside_a_counter_and_a_power(tmp_path):
    cells = [f"0.212,{9000 + at * 1.5 + at % 2},{300 - 200 * (at % 2)}" for at in range(6)]
    assert not read(
        tmp_path, hours("Export kWh,Import kWh,Peak (W)", cells, ","), column="export"
    ).values.any()


def test_flat_load_is_no_idle_register(tmp_path):
    cells = [f"0.5,{pv}" for pv in (0, 0.1, 0.4, 0.9, 1.6, 2.2)]
    assert read(tmp_path, hours("load kWh,pv kWh", cells, ","), column="load").values.tolist() == [0.5] * 6


def test_day_that_is_not_the_sum_of_its_hours(tmp_path):
    text = "von;bis;kWh\n21.06.2024 00:00;22.06.2024 00:00;30\n" + rows(
        lambda time, at: f"{time:%d.%m.%Y %H:%M};{time + timedelta(hours=1):%d.%m.%Y %H:%M};{at % 2}", 24, 60
    )
    series = read(tmp_path, text)
    assert (series.slots, series.integral()[0]) == (24, 12)
    assert "line 2 gives 30 from 2024-06-21 00:00, but the rows in it add up to 12" in warning(series)


def sunny(shift, first=6, last=20):
    def line(time, at):
        hour = (at - shift) % 24
        return f"{time},{max(0, min(hour - first + 1, last - hour))}"

    return "time,PV kW\n" + rows(line, 48, 60)


@pytest.mark.parametrize(
    ("text", "found"),
    [
        (sunny(0), None),
        (sunny(-4), "at night"),
        (sunny(12), "at night"),
        (sunny(3, 11, 16), "hours after the sun"),
    ],
    ids=["right", "early", "by night", "late"],
)
def test_pv_against_the_sun(tmp_path, text, found):
    note = sun_warning(read(tmp_path, text))
    assert found in note if found else note is None


def test_only_pv_is_held_against_the_sun(tmp_path):
    (path := tmp_path / "roof.csv").write_text(sunny(12))
    for key, count in (("pv", 1), ("load", 0), ("generator", 0)):
        contents = community([{"name": "anna", key: {"file": str(path)}}], start="2024-06-21 12:00")
        assert sum("at night" in note for note in load(contents).notes) == count
