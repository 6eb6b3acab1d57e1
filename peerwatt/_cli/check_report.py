"""What `peerwatt check` shows of the figures that it has read, so that a misread file stands out."""

from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel
from rich.table import Table

from peerwatt._loader.community_file import profile_quantity
from peerwatt._run.terminal import console
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.profile import Floats, values

_ENERGIES = {"load": "load", "pv": "PV", "generator": "generator"}


def _table(first: str, headings: list[str]) -> Table:
    table = Table(first, box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right")
    return table


def _energies(community: Community) -> Table:
    members = community.members
    keys = [key for key in _ENERGIES if any(getattr(member, key) is not None for member in members)]
    table = _table("member", [f"{_ENERGIES[key]}{what}" for key in keys for what in (", kWh", " peak, kW")])
    together = np.zeros((len(keys), community.slots))

    def figures(power_kw: Floats) -> list[str]:
        return [f"{power_kw.sum() * community.slot_hours:,.3f}", f"{power_kw.max():,.2f}"]

    for member in members:
        cells = []
        for total_kw, key in zip(together, keys, strict=True):
            power_kw = values(profile := getattr(member, key), 0, community.slots)
            total_kw += power_kw
            cells += ["", ""] if profile is None else figures(power_kw)
        table.add_row(member.name + f" ({member.display_name})" * bool(member.display_name), *cells)
    table.add_row("all together", *(cell for total_kw in together for cell in figures(total_kw)))
    return table


def _price_profiles(record: BaseModel, place: str) -> Iterator[tuple[str, float | list[float]]]:
    """Wherever the file states one."""
    for key, field in type(record).model_fields.items():
        value = getattr(record, key)
        if value is None or key not in record.model_fields_set:
            continue
        if quantity := profile_quantity(field):
            if quantity == "price":
                yield place + key, value
            continue
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, BaseModel):
                name = f"{inner.name}: " if isinstance(value, list) and hasattr(inner, "name") else f"{key}."
                yield from _price_profiles(inner, place + name)


def _prices(community: Community) -> Table:
    table = _table(f"price, {community.currency}/kWh", ["lowest", "mean", "highest"])
    for name, profile in _price_profiles(community, ""):
        prices = values(profile, 0, community.slots)
        if community.design.has_supplier or prices.any():
            table.add_row(name, *(f"{each:.4g}" for each in (prices.min(), prices.mean(), prices.max())))
    return table


def print_figures(community: Community) -> None:
    out = console()
    for table in (_energies(community), _prices(community)):
        if table.row_count:
            # A wide table runs past the edge, rather than have its figures cut short.
            out.width = max(out.width, out.measure(table, options=out.options.update_width(1_000)).maximum)
            out.print("", table, sep="\n")
    out.print()
