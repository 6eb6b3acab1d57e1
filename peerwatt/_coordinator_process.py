"""The coordinator's nursery. Its code is loaded apart from the members', which must stay small."""

import importlib

from peerwatt import _process
from peerwatt_schemas.roles import ROLES

main = _process.main


def prepare() -> None:
    _process.prepare()
    # Otherwise the solver is loaded when a limit first binds, with the whole market waiting.
    for module in (ROLES["coordinator"].module, "scipy.optimize"):
        importlib.import_module(module)
