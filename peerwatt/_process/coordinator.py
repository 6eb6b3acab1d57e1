"""The coordinator's fork server. Its code is loaded apart from the members', which must stay small."""

import importlib

from peerwatt._process import main as process
from peerwatt_coordinator.grid.pandapower_import import allow_deferring, load_power_flow
from peerwatt_schemas.roles import ROLES

main = process.main
prepare_more = load_power_flow
"""For a community with a grid."""


def prepare() -> None:
    process.prepare()
    allow_deferring()
    # Otherwise the solver is loaded when a limit first binds, with the whole market waiting.
    for module in (ROLES["coordinator"].module, "scipy.optimize"):
        importlib.import_module(module)
