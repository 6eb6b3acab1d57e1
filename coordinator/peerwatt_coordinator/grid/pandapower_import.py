"""Loads pandapower's power flow without the rest of it.

`import pandapower` also loads its plotting, state estimation and controllers, which takes three times as
long. A process that is Peerwatt's own puts those off until something asks for them. In a user's interpreter,
pandapower is imported as usual.
"""

import importlib
import importlib.util
import sys
import threading
from typing import Any

_lock = threading.RLock()
_may_defer = False


def allow_deferring() -> None:
    """For the start of a process that runs no code but Peerwatt's."""
    global _may_defer
    _may_defer = True


def load_power_flow() -> None:
    """Call this before importing any module of pandapower."""
    with _lock:
        if _may_defer and "pandapower" not in sys.modules:
            _defer_package()
        for module in ("run", "pf.runpp_3ph", "network_structure"):
            importlib.import_module(f"pandapower.{module}")


def load_in_background() -> None:
    """While the first window is negotiated, so that its check does not have to wait."""
    threading.Thread(target=load_power_flow, daemon=True).start()


def whole_pandapower() -> Any:
    with _lock:
        package = importlib.import_module("pandapower")
        getattr(package, "create_bus")  # noqa: B009 (asking for any name runs what was put off)
        return package


def _defer_package() -> None:
    spec = importlib.util.find_spec("pandapower")
    assert spec and spec.loader
    package, loader = importlib.util.module_from_spec(spec), spec.loader

    def complete(name: str) -> Any:
        del vars(package)["__getattr__"]
        loader.exec_module(package)
        return getattr(package, name)

    vars(package)["__getattr__"] = complete
    sys.modules["pandapower"] = package
