"""Large files are read once, and files that would swell are refused, in a process whose memory is capped."""

import json
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from peerwatt._loader.community_file import load
from peerwatt._series import contents, reader
from support.markets import community

CAPPED = """
import json, resource, sys
from pathlib import Path
from peerwatt._loader.community_file import load
from peerwatt._grids.file import open_grid
from peerwatt._series import read_series
from peerwatt_schemas.errors import InputError

resource.setrlimit(resource.RLIMIT_DATA, (400 << 20, 400 << 20))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
readers = {"series": read_series, "community": load, "grid": lambda path: open_grid(path.name, path.parent)}
messages = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        readers[path.name.split("-")[0]](path)
    except InputError as error:
        messages[path.name] = str(error)
print(json.dumps(messages))
"""
REFUSED = {
    "series-huge.csv": "too large: 2,048 MB",
    "grid-huge.json": "too large: 2,048 MB",
    "community-huge.yaml": "too large: 2,048 MB",
    "series-bomb.xlsx": "would unpack to",
    "grid-bomb.xlsx": "would unpack to",
    "series-entities.xlsx": "XML entities",
    "series-one-line.csv": "a line is longer",
    "series-many-lines.csv": "more than 5,000,000 lines",
    "series-deep.json": "nested too deeply",
    "series-many-lists.json": "too large for JSON",
    "community-aliases.yaml": "aliases expand",
    "community-merges.yaml": "aliases expand",
    "community-deep.yaml": "nested too deeply",
}


def write_bombs(folder):
    for name in ("series-huge.csv", "grid-huge.json", "community-huge.yaml"):
        with (folder / name).open("wb") as file:
            file.truncate(2 << 30)
    for name in ("series-bomb.xlsx", "series-entities.xlsx"):
        openpyxl.Workbook().save(folder / name)
    with zipfile.ZipFile(folder / "series-bomb.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b"<sst>" + b"<si/>" * 10_000_000)
    (folder / "grid-bomb.xlsx").write_bytes((folder / "series-bomb.xlsx").read_bytes())
    with zipfile.ZipFile(folder / "series-entities.xlsx", "a") as archive:
        archive.writestr("xl/sharedStrings.xml", '<!DOCTYPE sst [<!ENTITY a "aaaa">]><sst>&a;</sst>')
    aliases = "".join(f"k{at + 1}: &k{at + 1} [{f'*k{at}, ' * 9}]\n" for at in range(30))
    merges = "".join(
        f"k{at + 1}: &k{at + 1} {{<<: *k{at}, a{at}: *k{at}, b{at}: *k{at}}}\n" for at in range(60)
    )
    for name, text in {
        "series-one-line.csv": "1," * 10_000_000,
        "series-many-lines.csv": "1\n" * 6_000_000,
        "series-deep.json": "[" * 100_000,
        "series-many-lists.json": "[" + "[]," * 5_000_000 + "[]]",
        "community-aliases.yaml": f"k0: &k0 [1]\n{aliases}",
        "community-merges.yaml": f"k0: &k0 {{a: 1}}\n{merges}",
        "community-deep.yaml": "members: " + "[" * 300 + "]" * 300,
    }.items():
        (folder / name).write_text(text)


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    write_bombs(folder := tmp_path_factory.mktemp("bombs"))
    done = subprocess.run([sys.executable, "-c", CAPPED, folder], capture_output=True, text=True, timeout=500)
    for path in folder.iterdir():
        path.unlink()
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", REFUSED)
def test_refused_under_a_cap_on_memory(messages, name):
    assert REFUSED[name] in messages[name]


def test_far_apart_stamps_take_no_room(tmp_path):
    (path := tmp_path / "far.csv").write_text(
        "time,kW\n1950-01-01T00:00:00Z,1\n1950-01-01T00:00:01Z,1\n2150-01-01T00:00:00Z,1"
    )
    series = reader.read_series(path)
    assert series.missing > 6e9
    assert len(series.levels) == 4


def test_shared_file_is_read_once_and_without_pandas(tmp_path, monkeypatch):
    names = [f"home-{number}" for number in range(100)]
    rows = [",".join(["time", *names])]
    rows += [
        ",".join([f"2024-06-01T{hour}:00+02:00", *map(str, range(hour, hour + 100))]) for hour in (12, 13)
    ]
    (path := tmp_path / "load_kw.csv").write_text("\n".join(rows))
    opened, read_bytes = [], contents.read_bytes
    monkeypatch.setattr(contents, "read_bytes", lambda *arguments: opened.append(1) or read_bytes(*arguments))
    monkeypatch.setitem(sys.modules, "pandas", None)
    members = [{"name": name, "load": {"file": str(path), "column": name}} for name in names]
    loaded = load(community(members, slots=2)).community.members
    assert [member.load for member in loaded] == [[12 + at, 13 + at] for at in range(100)]
    assert len(opened) == 1
