"""Peerwatt: a local energy market among separate processes, inside the grid's limits.

The names in `__all__` are the whole public Python API.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from peerwatt._results.results import Results
    from peerwatt._run.api import run
    from peerwatt._run.compare import compare
    from peerwatt._settle.api import settle
    from peerwatt._settle.folder import Settlement
    from peerwatt_schemas.errors import InputError, PeerwattError, RunError

__all__ = ["InputError", "PeerwattError", "Results", "RunError", "Settlement", "compare", "run", "settle"]

# Loaded on first use: a home's process starts through this package, and must stay small.
_HOMES = {
    "InputError": "peerwatt_schemas.errors",
    "PeerwattError": "peerwatt_schemas.errors",
    "Results": "peerwatt._results.results",
    "RunError": "peerwatt_schemas.errors",
    "Settlement": "peerwatt._settle.folder",
    "compare": "peerwatt._run.compare",
    "run": "peerwatt._run.api",
    "settle": "peerwatt._settle.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'peerwatt' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
