"""The bundled village has gained keys. A release's run of it keeps the rules that it began with."""

import json

import pytest

import peerwatt
from support.markets import invoke


@pytest.fixture(scope="module")
def folder(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("village") / "run"
    release.cli("run", "village", "--slots", 2, "--transport", "memory", "--out", folder)
    return folder


def test_it_has_gains_or_says_why_not(release, folder):
    if not release.is_first:
        assert len(peerwatt.Results(folder).members) == 13
        return
    with pytest.raises(peerwatt.InputError, match="an earlier version wrote it"):
        _ = peerwatt.Results(folder).members


def test_it_is_audited_against_the_true_values(folder):
    assert json.loads(invoke("audit", folder, "--json"))["unscored_because"] is None


def test_it_is_resumed(folder):
    before = peerwatt.Results(folder).bills
    results = peerwatt.run("village", slots=2, transport="memory", out=folder, resume=True)
    assert results.bills.equals(before)
    assert len(results.members) == 13
