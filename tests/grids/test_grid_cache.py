"""A cached grid is the grid of the file as it is now, or is not used."""

import subprocess
import sys

import pandapower
import pytest

from peerwatt._grids.cache import load_grid
from support.feeders import feeder


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    pandapower.to_json(feeder(max_i_ka=0.1), tmp_path / "grid.json")
    return tmp_path / "cache"


def load(folder):
    return load_grid("grid.json", folder, lambda note: None)


def test_the_second_reading_is_the_same_and_needs_no_pandapower(tmp_path, cache):
    first = load(tmp_path)
    code = (
        "import pathlib, sys; from peerwatt._grids.cache import load_grid;"
        "model = load_grid('grid.json', pathlib.Path(), print); assert 'pandapower' not in sys.modules;"
        "print(model.model_dump_json())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)

    assert printed.strip() == first.model_dump_json()
    assert load(tmp_path) == first


def test_a_changed_file_is_read_again(tmp_path, cache):
    before = load(tmp_path)
    pandapower.to_json(feeder(max_i_ka=0.2), tmp_path / "grid.json")

    assert load(tmp_path).edges[0].rating[0] == pytest.approx(2 * before.edges[0].rating[0])


def test_a_damaged_or_unusable_cache_does_no_harm(tmp_path, cache, monkeypatch):
    first = load(tmp_path)
    [entry] = cache.rglob("*.json")
    entry.write_text(entry.read_text()[:100])
    assert load(tmp_path) == first

    monkeypatch.setenv("XDG_CACHE_HOME", str(entry))
    assert load(tmp_path) == first
