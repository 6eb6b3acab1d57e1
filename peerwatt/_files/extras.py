"""The optional parts of an installation."""

import shlex
from importlib.metadata import requires
from importlib.util import find_spec
from typing import Literal

from peerwatt_schemas.errors import InputError

_MODULES = {
    "compare": ("cvxpy",),
    "view": ("fastapi", "prometheus_client", "uvicorn"),
    "simbench": ("simbench",),
}


def require_extra(extra: Literal["compare", "view", "simbench"], purpose: str) -> None:
    """Call it before any work, so that a missing library costs no run."""
    if not all(map(find_spec, _MODULES[extra])):
        # The libraries by name, which works however Peerwatt itself was installed.
        listed = (line.partition(";") for line in requires("peerwatt") or ())
        libraries = [name.strip() for name, _, marker in listed if extra in marker]
        raise InputError(f"{purpose} needs the extra `{extra}`. Run: pip install {shlex.join(libraries)}")
