"""Things that a user may lack. A test then skips with the reason; in CI that is a failure."""

import os
from pathlib import Path

import pytest

from peerwatt_broker.server.mosquitto import find_mosquitto

ROOT = Path(__file__).resolve().parents[2]
CI = os.environ.get("CI") == "true"


def need(present, reason):
    if not present:
        (pytest.fail if CI else pytest.skip)(reason)
    return present


def need_mosquitto():
    return need(find_mosquitto(), "Mosquitto is not installed")


def reference_file(*parts):
    """Third parties' files, which are kept beside the checkout and not in it. CI passes without."""
    path = ROOT.parent.joinpath("shared", *parts)
    if not path.exists():
        pytest.skip(f"the reference file {'/'.join(parts)} is not beside the checkout")
    return path
