"""The coordinator's fork server. It adds to the members' code, whose own processes must stay small."""

import importlib

from peerwatt._process import main as process
from peerwatt_coordinator.grid.pandapower_import import allow_deferring, load_power_flow
from peerwatt_schemas.roles import ROLES

main = process.main


def prepare() -> None:
    allow_deferring()
    importlib.import_module(ROLES["coordinator"].module)


def prepare_more() -> None:
    """For a community with a grid. Otherwise these are loaded with the whole market waiting."""
    load_power_flow()
    importlib.import_module("scipy.optimize")
