"""The optional parts of an installation."""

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
        raise InputError(
            f"{purpose} needs the extra `{extra}`. In your clone, run: pip install -e '.[{extra}]'"
        )
