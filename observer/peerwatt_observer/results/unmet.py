"""What devices needed and did not get, from the columns `NEED_unmet_kwh` of the private records."""

from typing import Any

from peerwatt_observer.ledger.database import Ledger

_SUFFIX = "_unmet_kwh"
_NEEDS = {"car": "charging", "heat": "heat"}


def unmet_needs(ledger: Ledger) -> dict[str, list[dict[str, Any]]]:
    """The keys `unmet_NEED` of the summary, each with a row for each member and slot."""
    needs: dict[str, list[dict[str, Any]]] = {f"unmet_{need}": [] for need in _NEEDS.values()}
    query = """SELECT agent, time, value FROM figures JOIN slots USING (slot)
        WHERE name = ? AND value > 0 ORDER BY slot, agent"""
    name = ""
    # From name to name along the index, since a pattern would read every figure of the run.
    while (name := ledger.value("SELECT min(name) FROM figures WHERE name > ?", name)) is not None:
        if name.endswith(_SUFFIX):
            need = name.removesuffix(_SUFFIX)
            needs[f"unmet_{_NEEDS.get(need, need)}"] = [
                {"agent": agent, "time": time, "missing_kwh": missing_kwh}
                for agent, time, missing_kwh in ledger.rows(query, name)
            ]
    return needs
