"""What a day-ahead market adds to a results folder."""

from typing import Any

from peerwatt_observer.designs.interface import Table
from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.messages.day_ahead import LINE_PRICE, LINE_RENT, PRICE_PARTS

_MARKET = (
    "energy_price",
    "reserve_up_price",
    "reserve_down_price",
    "carbon_price",
    "allowance_price",
    "certificate_price",
    "reserve_needed_kw",
    "emissions_kg",
    "allowances_kg",
    "certificates_short_kwh",
    "dc_loading_percent",
)
_OWN = (*(f"price_{part}" for part in PRICE_PARTS), "reserve_up_kw", "reserve_down_kw")


def _pivot(ledger: Ledger, names: tuple[str, ...]) -> list[Any]:
    columns = ", ".join("max(CASE name WHEN ? THEN value END)" for _ in names)
    query = f"""
        SELECT time, agent, {columns} FROM figures JOIN slots USING (slot)
        WHERE name IN ({", ".join("?" * len(names))}) GROUP BY slot, agent ORDER BY slot, agent"""
    return ledger.rows(query, *names, *names)


def _binding(ledger: Ledger) -> list[tuple[str, str, float, float]]:
    """The time, the line, its shadow price and its rent."""
    query = """
        SELECT time, substr(price.name, length(?1) + 1), price.value, rent.value
        FROM figures AS price JOIN slots USING (slot) JOIN figures AS rent USING (slot, agent)
        WHERE agent = ?3 AND substr(price.name, 1, length(?1)) = ?1 AND price.value > 0
            AND rent.name = ?2 || substr(price.name, length(?1) + 1)
        ORDER BY slot, 2"""
    return ledger.rows(query, LINE_PRICE, LINE_RENT, PUBLIC)


def _lines(ledger: Ledger) -> list[dict[str, Any]]:
    lines: dict[str, dict[str, Any]] = {}
    for _, name, price, rent in _binding(ledger):
        line = lines.setdefault(name, {"line": name, "slots": 0, "max_shadow_price": 0.0, "rent": 0.0})
        line["slots"] += 1
        line["rent"] += rent
        line["max_shadow_price"] = max(line["max_shadow_price"], price)
    return sorted(lines.values(), key=lambda line: -line["rent"])


def auction_tables(ledger: Ledger) -> dict[str, Table]:
    """By file name."""
    about, parts = ledger.about, len(PRICE_PARTS)
    buses = about.layout.buses if about.layout else []
    bus_of = {
        participant.name: buses[participant.bus].name
        for participant in about.participants
        if participant.bus is not None
    }
    prices = [
        (time, agent, bus_of.get(agent), sum(cells[:parts]), *(cell or 0.0 for cell in cells))
        for time, agent, *cells in _pivot(ledger, _OWN)
    ]
    market = [(time, *cells) for time, agent, *cells in _pivot(ledger, _MARKET) if agent == PUBLIC]
    return {
        "prices.csv": (["time", "agent", "bus", "price", *PRICE_PARTS, *_OWN[parts:]], prices),
        "market.csv": (["time", *_MARKET], market),
        "lines.csv": (["time", "line", "shadow_price", "rent"], _binding(ledger)),
    }


def auction_summary(ledger: Ledger) -> dict[str, Any]:
    """Keys of `summary.json` that are added or replaced."""
    hours = ledger.about.calendar.slot_hours

    def over_slots(function: str, name: str) -> Any:
        query = f"SELECT {function}(value) FROM figures WHERE name = ? AND slot < ?"
        return ledger.value(query, name, ledger.next_slot)

    sold_kw = ledger.value(
        "SELECT total(power_kw) FROM contracts WHERE seller NOT IN (?, ?)", COORDINATOR, EXTERNAL_GRID
    )
    slack = "SELECT total(max(power_kw, 0)), total(max(-power_kw, 0)) FROM dispatch WHERE agent = ?"
    [(imported_kw, exported_kw)] = ledger.rows(slack, EXTERNAL_GRID)
    return {
        "traded_locally_kwh": sold_kw * hours,
        "imported_kwh": imported_kw * hours,
        "exported_kwh": exported_kw * hours,
        "objective": ledger.get("objective"),
        "mean_energy_price": over_slots("avg", "energy_price"),
        "carbon_price": over_slots("avg", "carbon_price"),
        "certificate_price": over_slots("avg", "certificate_price"),
        "emissions_kg": over_slots("total", "emissions_kg"),
        "certificates_short_kwh": over_slots("total", "certificates_short_kwh"),
        "lost_load_kwh": over_slots("total", "lost_load_kw") * hours,
        "max_dc_loading_percent": over_slots("max", "dc_loading_percent"),
        "binding_lines": _lines(ledger),
        **ledger.get("communities", {}),
    }
