"""A community file as people type it is read as meant, or refused with its line."""

import json
import re

import jsonschema
import pytest

from peerwatt._cli.series_flags import FLAGS
from peerwatt._files.yaml_file import Document
from peerwatt._loader.community_file import BUNDLED, bundled_names, load
from peerwatt._loader.json_schema import FILE_NAME, community_schema
from peerwatt._series import SeriesOptions
from peerwatt_schemas.errors import InputError
from support.needs import ROOT

TEXT = """\
format: 1
name: street
start: 2024-06-21 12:00
timezone: Europe/Berlin
slot_minutes: 30
slots: 2
currency: EUR
market: {design: bilateral, algorithm: admm}
external_grid: {import_price: 0.32, export_price: 0.08}
members:
  - name: roof
    pv: {file: data/pv.csv}
    flexibility: 0.1
  - name: flat
    load: [1.5, 2]
"""
PV = "Zeit;Erzeugung (Wh)\n" + "".join(
    f"21.06.2024 12:{15 * at:02};{wh}\n" for at, wh in enumerate((500, 250, 750, 500))
)


def typed(folder, text, encoding="utf-8", pv=PV):
    (folder / "data").mkdir(exist_ok=True)
    (folder / "data" / "pv.csv").write_text(pv, "utf-8")
    (folder / "community.yaml").write_bytes(text.encode(encoding))
    return load(folder)


def changed(old, new):
    assert old in TEXT
    return TEXT.replace(old, new)


def test_files_are_relative_to_it_and_resampled(tmp_path):
    loaded = typed(tmp_path, TEXT)
    assert loaded.community.members[0].pv == [1.5, 2.5]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("format", "\ufeffformat"),
        ("format", "---\nformat"),
        ("  ", "\t"),
        (": ", ":\t"),
        (": ", ":\u00a0"),
        ("0.32, export_price: 0.08", "0,32, export_price: 0,08"),
        ("0.1", "0,1"),
        ("0.1", "1e-1"),
        ("0.32", '"0.32"'),
        ("slots: 2", "slots: 2.0"),
        ("30", "030"),
        ("format: 1", 'format: "1"'),
        ("slot_minutes", "Slot-Minutes"),
        ("{file:", "{File:"),
        ("admm", "ADMM"),
        ("EUR", "eur"),
        ("Europe/Berlin", "europe/berlin"),
        ("data/pv.csv", "data\\pv.csv"),
        ("pv.csv", "pv.csv, timezone: UTC+2, counter: no, unit: wh, stamps: Start"),
        ("    load: [1.5, 2]", "    <<: {load: [1.5, 2], name: other}"),
        *(
            ("2024-06-21 12:00", spelling)
            for spelling in (
                "21.06.2024 12:00",
                "21/06/2024 12:00",
                "6/21/2024 12:00 PM",
                "21 Jun 2024 12:00",
                "2024-06-21T12:00:00",
            )
        ),
    ],
)
def test_same_meaning(tmp_path, old, new):
    assert typed(tmp_path, changed(old, new)).community == typed(tmp_path, TEXT).community


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert typed(tmp_path, f"# Straße\n{TEXT}", encoding).community.name == "street"


@pytest.mark.parametrize("name", ["no", "007", "1e3", "null", "True", "2024-01-01", "1_000", "0x1F"])
def test_a_name_is_what_was_typed(tmp_path, name):
    assert typed(tmp_path, changed("flat", name)).community.members[1].name == name


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("currency: EUR", "slots: 3", 7, "also on line 6"),
        ("currency: EUR", "Slots: 3", 7, "twice"),
        ("    flexibility", "\tflexibility", 13, "tab"),
        ("[1.5, 2]", "[1,5, 2]", 15, "1,5 is unclear"),
        ("[1.5, 2]", "1,500", 15, "decimals or thousands"),
        ("[1.5, 2]", "meter.csv", 15, r"write \{file: meter.csv\}"),
        ("[1.5, 2]", "yes", 15, "expected a number"),
        ("[1.5, 2]", "!!python/name:os.getcwd", 15, "not allowed"),
        ("[1.5, 2]", "&loop [*loop]", 15, "refers to no"),
        ("2024-06-21", "01/02/2024", 3, "day first or month first"),
        ("2024-06-21", "2024-02-30", 3, "expected a date"),
        ("2024-06-21", "2024-06-22", 12, "covers 2024-06-21 12:00.*needs 2024-06-22 12:00"),
        ("Europe/Berlin", "Berlin", 4, "did you mean 'Europe/Berlin'"),
        ("name: roof", "name: roof: top", 11, "not readable as YAML"),
        ("pv.csv", "PV2.csv", 12, "no such file.*did you mean 'pv.csv'"),
        ("pv.csv", "pv.csv, colum: a", 12, "did you mean 'column'"),
        ("pv.csv", "pv.csv, scale: -1", 12, "part: positive"),
        ("0.32", "{file: data/pv.csv}", 9, "is in Wh.*expected a price"),
    ],
)
def test_refused_with_its_line(tmp_path, old, new, line, message):
    with pytest.raises(InputError) as caught:
        typed(tmp_path, changed(old, new))
    assert len(caught.value.problems) == 1
    assert re.search(rf"community\.yaml:{line}: .*{message}", str(caught.value))


def test_an_assumed_unit_is_said(tmp_path):
    loaded = typed(tmp_path, TEXT, pv="roof\n3\n4\n")
    assert loaded.community.members[0].pv == [3, 4]
    assert "states no unit: read in kW" in loaded.notes[0]


def test_prices_in_another_currency_need_a_rate(tmp_path):
    (tmp_path / "spot.csv").write_text("time,DKK/MWh\n2024-06-21T10:00Z,750\n2024-06-21T11:00Z,1\n")
    with pytest.raises(InputError, match=r"is in DKK.*`scale`"):
        typed(tmp_path, changed("0.32", "{file: spot.csv}"))
    loaded = typed(tmp_path, changed("0.32", "{file: spot.csv, scale: 0.134, add: 0.2}"))
    assert loaded.community.external_grid.import_price == pytest.approx([0.3005] * 2)


def test_each_option_is_a_key_and_a_flag():
    assert list(FLAGS) == list(SeriesOptions.model_fields)


@pytest.fixture(scope="module")
def schema():
    return json.loads(community_schema())


def test_published_schema_is_current(schema):
    published = json.loads((ROOT / "schemas" / "json" / FILE_NAME).read_text("utf-8"))
    assert published == schema, "run: python -m peerwatt._loader.json_schema"


@pytest.mark.parametrize("name", bundled_names())
def test_schema_accepts_bundled_communities(schema, name):
    jsonschema.Draft202012Validator(schema).validate(Document(BUNDLED / name / "community.yaml").data)


@pytest.mark.parametrize(
    ("old", "new"), [("slots:", "slot:"), ("pv.csv", "pv.csv, fill: magic"), ("0.1", "2")]
)
def test_schema_finds_mistakes(tmp_path, schema, old, new):
    (path := tmp_path / "community.yaml").write_text(changed(old, new))
    assert not jsonschema.Draft202012Validator(schema).is_valid(Document(path).data)
