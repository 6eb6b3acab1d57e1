"""Every YAML and Python example in the manual is accepted, and each community clears."""

import shutil

import pytest
import yaml

from peerwatt._loader.community_file import BUNDLED
from peerwatt_schemas.config.agent_file import AgentFile
from support.manual import PAGES, blocks
from support.markets import community, simulate, street, write

EXAMPLES = [
    pytest.param(yaml.safe_load(text), id=f"{page.stem}-{number}")
    for page in PAGES
    for number, text in enumerate(blocks(page, "yaml"))
]
GRID = {"file": "grid.json"}


def around(example):
    """A community for a part of a file to be laid over."""
    own = example.get("members", [])
    if "transactive" in example and "market" not in example:
        own[0]["load"] = 1.0
        return community([], market={"design": "transactive"})
    contents = street()
    if "grid" in example or any("bus" in member for member in own):
        contents["grid"] = GRID
        for member, kind in zip(contents["members"], ("wind", "gas", None, None), strict=True):
            member |= {"bus": 3, "kind": kind} if kind else {"bus": 4}
    if any("preferences" in member for member in own):
        names = {member["name"] for member in own}
        own += [member for member in contents["members"] if member["name"] not in names]
    if "upstream" in example:
        contents |= {"start": "2024-11-26 00:00", "timezone": "Asia/Shanghai", "currency": "CNY"}
    return contents


def write_series(folder):
    shutil.copy(BUNDLED / "village" / "grid.json", folder)
    (folder / "tomorrow").mkdir()
    files = {
        "pv_kw.csv": "pv_kw",
        "meters.csv": "ash",
        "prices.csv": "price",
        "tomorrow/forecast.csv": "price",
    }
    for name, column in files.items():
        rows = (f"2024-06-01T{hour:02}:00+02:00,{0.1 + hour / 100}" for hour in range(24))
        (folder / name).write_text("\n".join([f"time,{column}", *rows]))


@pytest.mark.parametrize("example", EXAMPLES)
def test_a_yaml_example_works(tmp_path, example):
    if "invitation" in example:
        assert AgentFile.model_validate(example).invitation == example["invitation"]
        return
    write_series(tmp_path)
    contents = example if "format" in example else around(example) | example
    results = simulate(write(tmp_path, contents), tmp_path)

    assert results.ok
    assert results.summary["slots"] == contents["slots"]


@pytest.mark.parametrize("code", [code for page in PAGES for code in blocks(page, "python")], ids=len)
def test_a_python_example_runs(tmp_path, monkeypatch, capsys, code):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert "house-01" in capsys.readouterr().out
