"""Random series in random layouts come back as they were written. PEERWATT_LAYOUTS sets how many."""

import os

import numpy as np
import pytest

from peerwatt._series import SeriesOptions, read_series
from peerwatt_schemas.errors import InputError
from support.layouts import random_sample
from support.mixed_layouts import mixed_sample

COUNT = int(os.environ.get("PEERWATT_LAYOUTS", "400"))


def read_answering_questions(path, answers):
    """Gives an option only when the reader asks for it, so that a silent guess shows."""
    given = {"timezone": answers["timezone"]}
    while True:
        try:
            return read_series(path, SeriesOptions(**given))
        except InputError as error:
            option = getattr(error.__cause__, "option", None)
            if option in given or answers.get(option) is None:
                raise
            given[option] = answers[option]


@pytest.mark.parametrize("seed", range(COUNT))
def test_series_comes_back(tmp_path, seed):
    sample = random_sample(seed)
    (path := tmp_path / sample.name).write_bytes(sample.data)
    series = read_answering_questions(path, sample.options)
    assert (series.start.timestamp(), series.step_minutes) == (sample.start.timestamp(), sample.minutes)
    assert series.missing == np.isnan(sample.values).sum()
    np.testing.assert_allclose(series.values, sample.values, rtol=1e-9, atol=1e-7)


@pytest.mark.parametrize("seed", range(COUNT // 2))
def test_series_comes_back_from_a_mix_of_export_habits(tmp_path, seed):
    sample, story = mixed_sample(seed)
    (path := tmp_path / sample.name).write_bytes(sample.data)
    series = read_answering_questions(path, sample.options)
    assert (series.start.timestamp(), series.step_minutes) == (sample.start.timestamp(), sample.minutes), (
        story
    )
    np.testing.assert_allclose(series.values, sample.values, atol=1e-7, err_msg=str(story))
    # A file that agrees with itself gets no note that says otherwise.
    assert not [text for text in series.reasons.warnings if ", but " in text], story


@pytest.mark.parametrize("seed", range(20))
def test_resampling_conserves_energy(tmp_path, seed):
    numbers = np.random.default_rng(seed)
    seconds = 1_700_000_100 + np.cumsum(numbers.integers(1, 2_000, 300))
    readings = 5_000 + np.cumsum(numbers.integers(0, 900, 300)) / 1e3
    rows = "".join(f"{at},{reading:.3f}\n" for at, reading in zip(seconds, readings, strict=True))
    (path := tmp_path / "meter.csv").write_text(f"timestamp,counter (kWh)\n{rows}")
    minutes = int(numbers.choice([1, 7, 15, 60]))
    edges = seconds[3] + 60 * minutes * np.arange(49)
    power_kw, _ = read_series(path).for_slots(edges[0], minutes, 48)
    np.testing.assert_allclose(
        power_kw * minutes / 60, np.diff(np.interp(edges, seconds, readings)), atol=1e-9
    )
