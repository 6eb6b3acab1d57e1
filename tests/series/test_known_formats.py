"""The formats that are known by name, and the containers that tables come in."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

from peerwatt._series import DataFile, Quality, SeriesOptions
from peerwatt_schemas.errors import InputError
from support.exports import (
    DRAWN,
    FED_IN,
    SHARE,
    VIENNA,
    as_csv,
    as_html,
    as_xls,
    as_xlsx,
    eda_rows,
    green_button,
    gzipped,
    meter_id,
    zipped,
)
from support.small_tables import JUNE, hours

MIDNIGHT = datetime(2024, 6, 21, tzinfo=VIENNA)
EPOCH = MIDNIGHT.timestamp()
KWH = [0.25, 0.5, 0.125, 0.75]
KW = [1, 2, 0.5, 3]


@pytest.fixture
def opened(tmp_path):
    def open_bytes(data):
        (path := tmp_path / "export").write_bytes(
            data if isinstance(data, bytes) else json.dumps(data).encode()
        )
        return DataFile(path, "export")

    return open_bytes


@pytest.fixture
def read(opened):
    return lambda data, **options: opened(data).read(SeriesOptions(**options))


def report(*more):
    return eda_rows(
        MIDNIGHT,
        [
            (1, "Huber", "CONSUMPTION", DRAWN, KWH, {1: "L2", 3: "L3"}),
            (1, "Huber", "CONSUMPTION", SHARE, [0.1] * 4),
            *more,
        ],
    )


RESAVED = {
    "workbook": as_xlsx,
    "beside a summary and a log": lambda rows: as_xlsx(
        rows,
        **{
            "Summary": [["Time", "kWh"], [MIDNIGHT.replace(tzinfo=None), 1], [datetime(2024, 6, 22), 2]],
            "QoV Log": rows[:-2],
        },
    ),
    "old workbook": as_xls,
    "CSV": as_csv,
    "commas and UTF-16": lambda rows: as_csv(rows, ",", ".", "utf-16", "%Y-%m-%dT%H:%M:%S"),
    "American dates": lambda rows: as_csv(rows, "\t", ".", dates="%m/%d/%Y %I:%M %p"),
    "capitals": lambda rows: as_csv(rows).upper(),
    "small letters": lambda rows: as_csv(rows).lower(),
    "a title and empty rows": lambda rows: as_csv(
        [["Juni"], [], *(each for row in rows for each in (row, [None] * 3))]
    ),
    "an empty first column": lambda rows: as_xlsx([[None, *row] for row in rows]),
    "zipped": lambda rows: zipped(report_xlsx=as_xlsx(rows)),
}


@pytest.mark.parametrize("case", RESAVED)
def test_eda_report_however_it_is_saved(read, case):
    series = read(RESAVED[case](report()))
    assert (series.start, series.values.tolist(), series.reasons.warnings) == (MIDNIGHT, KW, [])
    assert series.qualities.tolist() == [0, Quality.SUBSTITUTED, 0, Quality.PROVISIONAL]


def test_worst_quality_of_a_slot_counts(read):
    series = read(as_csv(report()))
    assert series.worst_qualities(EPOCH + np.array([-900, 0, 900, 1200, 3600, 7200])).tolist() == [
        0,
        0,
        1,
        2,
        0,
    ]


def test_eda_direction_is_trusted_over_the_code(opened):
    offered = opened(as_csv(report((2, "Huber", "GENERATION", DRAWN, KWH)))).offered(SeriesOptions())
    assert [(each.column.meter.id, each.column.meter.role) for each in offered] == [
        (meter_id(1), "import"),
        (meter_id(2), "export"),
    ]


def test_eda_totals_and_shares_are_read_only_by_name(opened):
    rows = report()
    for row, cell in zip(
        rows[1:], ["TOTAL", None, "CONSUMPTION", None, None, DRAWN, 4.0, 1.0, 1.0, 1.0, 1.0], strict=True
    ):
        row.append(cell)
    file = opened(as_xlsx(rows))
    assert len(file.names(SeriesOptions())) == 1
    assert file.read(SeriesOptions(column="TOTAL")).values.tolist() == [4] * 4
    assert file.read(SeriesOptions(column="Anteil")).values == pytest.approx([0.4] * 4)


def test_eda_meter_in_two_periods_is_one_series(read):
    halves = [
        (2, "Egger", "GENERATION", FED_IN, kwh)
        for kwh in ([0.25, 0.5, None, None], [None, None, 0.125, 0.75])
    ]
    series = read(as_csv(report(*halves)), column="Egger")
    assert (series.values.tolist(), series.reasons.warnings) == (KW, [])


def test_eda_sum_that_its_column_does_not_make(read):
    rows = report()
    rows[-1][1] = 0.85
    [warning] = read(as_csv(rows)).reasons.warnings
    assert "'Spaltensumme' gives a total of 1,6250" in warning
    assert "1.725 kWh" in warning


def test_eda_zero_with_no_reading_is_a_gap(read):
    rows = report()
    rows[-2][1:3] = [0.0, "L0"]
    assert read(as_csv(rows)).missing == 1


@pytest.mark.parametrize(("line", "message"), [(3, "no row 'Energy direction'"), (6, "no row 'Metercode'")])
def test_eda_report_without_a_row_that_it_needs(read, line, message):
    rows = report()
    del rows[line]
    with pytest.raises(InputError, match=message):
        read(as_csv(rows))


WH = [500, 1500, 250]
DELIVERED = ({"flowDirection": 1}, EPOCH, 3600, WH)


def test_green_button_directions_multipliers_and_qualities(opened):
    received = (
        {"flowDirection": 19, "powerOfTenMultiplier": 3, "flagged": {1: 8, 2: 10}},
        EPOCH,
        3600,
        [1, 2, 3],
    )
    days, gas = ({"flowDirection": 1}, EPOCH, 86400, [2250]), ({"commodity": 7}, EPOCH, 3600, [9, 9])
    file = opened(green_button(days, gas, received, DELIVERED))
    assert file.names(SeriesOptions()) == ["export", "import"]
    drawn, fed_in = (file.read(SeriesOptions(column=name)) for name in ("import", "export"))
    assert (drawn.start, drawn.values.tolist(), drawn.qualities) == (MIDNIGHT, [0.5, 1.5, 0.25], None)
    assert (fed_in.values.tolist(), fed_in.qualities.tolist()) == ([1, 2, 3], [0, 1, 2])


def test_green_button_register_readings(read):
    readings = (
        {"accumulationBehaviour": 1},
        EPOCH - 3600,
        3600,
        [9_000_000, 9_000_500, 9_002_000, 9_002_250],
    )
    series = read(green_button(readings))
    assert (series.start, series.values.tolist()) == (MIDNIGHT, pytest.approx([0.5, 1.5, 0.25]))


def test_green_button_with_two_meters(read):
    data = green_button(DELIVERED, ({"point": 2}, EPOCH, 3600, [1000, 1000]))
    assert read(data, column="meter 2 import").values.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (green_button(({"uom": 169}, EPOCH, 3600, WH)), "no readings of electricity"),
        (green_button(DELIVERED, ({"flowDirection": 19}, EPOCH, 3600, WH), links=False), "no links"),
        (green_button(({}, EPOCH, 3600, [1, "two"])), "reading 2 of an IntervalBlock"),
        (green_button(DELIVERED)[:-30], "not valid XML"),
        (b'<!DOCTYPE feed [<!ENTITY a "a">]><feed>&a;</feed>', "XML entities"),
        (b"<a>" * 200, "nested too deeply"),
        (b"<readings><value>1</value></readings>", "XML, but no Green Button"),
        (zipped(manual_pdf=b"%PDF"), "no data file; it holds 'manual.pdf'"),
        (zipped(a_csv=b"1")[:-9], "damaged"),
        (zipped(content_xml=b"<a/>"), "OpenDocument"),
        (gzipped(b"time,kW\n" * 99)[:-9], "damaged archive"),
        (gzipped(b"0" * 11_000_000), "would unpack to"),
        (zipped(a_csv=b"0" * 11_000_000), "would unpack to"),
        (as_xls([["a"]])[:600], "locked or damaged workbook"),
        (b"<table>" + b'<tr><td colspan="20000">' * 600, "too large"),
        (b"Radiation database:\tPVGIS-SARAH3\nMonth\tE_d\n1\t1.2\n2\t2.4", "table of months"),
        (as_xlsx([[*row, *[None] * (5 - len(row))][::-1] for row in report()]), "columns were moved"),
        (b'// exported today\n{"data": []}', "not valid JSON"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusal_names_its_cause(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


TYPED = [["Time", "Meter", "kW"], *([datetime(2024, 6, 21, at), 4711, at + 0.5] for at in range(3))]
SPREADSHEET_XML = (
    '<?xml version="1.0"?><Workbook xmlns:ss="x"><Worksheet><Table>'
    '<Row><Cell><Data>Time</Data></Cell><Cell ss:Index="3"><Data>kW</Data></Cell></Row>'
    + "".join(
        f"<Row><Cell><Data>2024-06-21T0{at}:00:00.000</Data></Cell><Cell/><Cell><Data>{at}.5</Data></Cell></Row>"
        for at in range(3)
    )
    + "</Table></Worksheet></Workbook>"
)


@pytest.mark.parametrize(
    "data",
    [
        as_xls(TYPED),
        as_html(TYPED),
        SPREADSHEET_XML.encode(),
        gzipped(as_csv(TYPED)),
        zipped(a_xls=as_xls(TYPED), a_pdf=b""),
    ],
    ids=["xls", "HTML", "XML spreadsheet", "gzip", "zip"],
)
def test_container(read, data):
    series = read(data, timezone="Europe/Vienna")
    assert (series.start.isoformat(), series.values.tolist()) == (JUNE, [0.5, 1.5, 2.5])


def test_archive_of_several_files_asks_which(read):
    data = zipped(anna_csv=hours("kW", [1, 2]), ben_csv=hours("kW", [3, 4]))
    with pytest.raises(InputError, match=r"'anna.csv', 'ben.csv'.*--sheet"):
        read(data, timezone="UTC")
    assert read(data, timezone="UTC", sheet="ben.csv").values.tolist() == [3, 4]


def pvgis(*stamps):
    hourly = [
        {"time": stamp, "P": 1000.0 * at, "G(i)": 5.0, "WS10m": 2.0} for at, stamp in enumerate(stamps, 1)
    ]
    return {"inputs": {"location": {"latitude": 47.5, "longitude": -9.25}}, "outputs": {"hourly": hourly}}


def test_pvgis_json_is_in_watts_and_utc_by_the_hour(read):
    series = read(pvgis("20200610:1011", "20200610:1111"), timezone="Europe/Lisbon")
    assert (series.start, series.values.tolist()) == (datetime(2020, 6, 10, 10, tzinfo=UTC), [1, 2])
    assert series.place == (47.5, -9.25)


def test_pvgis_moves_to_another_year(read):
    series = read(pvgis("20200228:2310", "20200229:0010", "20200301:0010"), year=2025)
    assert (series.start, series.values.tolist()) == (datetime(2025, 2, 28, 23, tzinfo=UTC), [1, 3])


def test_pvgis_with_its_columns_moved_is_still_in_utc(read):
    series = read(
        b"Radiation database:\tPVGIS-SARAH2\nT2m,P,time\n9,1000,20200610:0810\n9,2000,20200610:0910"
    )
    assert (series.start, series.values.tolist()) == (datetime(2020, 6, 10, 8, tzinfo=UTC), [1, 2])


def test_nord_pool_prices_beside_their_blocks(read):
    spans = [
        {"deliveryStart": f"2025-03-04T0{at}:00:00Z", "deliveryEnd": f"2025-03-04T0{at + 1}:00:00Z"}
        for at in range(2)
    ]
    document = {
        "multiAreaEntries": [span | {"entryPerArea": {"SE1": 1.5, "SE3": 20.0}} for span in spans],
        "blockPriceAggregates": [span | {"averagePricePerArea": {"SE3": {"average": 9.0}}} for span in spans],
        "currency": "SEK",
    }
    series = read(document, column="SE3")
    assert (series.unit, series.values.tolist()) == ("SEK/MWh", [0.02, 0.02])


def test_nem12_qualities(read):
    day = ",".join(["1"] * 48)
    text = f"100,NEM12\n200,N,E1,E1,E1,N1,S,kWh,30,\n300,20240621,{day},V\n"
    text += f"400,1,2,S14\n400,3,48,A\n300,20240622,{day},E52\n900"
    assert np.bincount(read(text.encode()).qualities).tolist() == [46, 2, 48]
