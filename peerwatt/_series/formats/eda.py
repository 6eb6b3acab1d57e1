"""The report that Austria's energy communities get from EDA, the grid operators' data exchange.

Column A has labels, and then the local time at which each quarter hour starts. Every other column is a
meter, a direction and a code in kWh, or, if it is headed MM, the quality of the column before it.
"""

import re
from dataclasses import replace

from peerwatt._series.numbers import is_missing, is_number
from peerwatt._series.options import SeriesOptions
from peerwatt._series.sheet import Row, Sheet, filled
from peerwatt._series.stamps import looks_like_time
from peerwatt._series.table import Column, Meter, Table, filled_width, table_of
from peerwatt._series.units import find_unit
from peerwatt._series.words import fold
from peerwatt_schemas.errors import InputError

NAME = "EDA report"
_METER_ID = re.compile(r"[A-Z]{2}[0-9A-Z]{31}", re.IGNORECASE)
_ROLES = {"consumption": "import", "generation": "export"}
_METERED = {"import": "gesamtverbrauch", "export": "gesamtegemeinschaftlicheerzeugung"}
"""How the codes of what a meter measured begin. The others are shares of it."""


def _letters(text: str) -> str:
    return re.sub("[^a-z]", "", fold(text))


def read(sheet: Sheet, head: list[Row], options: SeriesOptions) -> list[Table] | None:
    labels = [[_letters(cell) if "met" in cell.lower() else "" for cell in cells] for _, cells in head]
    top = next((at for at, row in enumerate(labels) if "meteringpointid" in row), None)
    # A workbook may repeat the doubtful rows in a log of their quality.
    if top is None or ("qov" in fold(sheet.name) and options.sheet is None):
        return None
    side = labels[top].index("meteringpointid")
    if any(_METER_ID.fullmatch(cell.strip()) for cell in head[top][1][:side]):
        # A column of qualities belongs to the one before it, so their order matters.
        raise InputError(
            f"line {head[top][0]} begins an EDA report whose columns were moved: its labels and times must "
            "come first. Use the report as it was downloaded"
        )
    rows = [(line, [*cells[side:], ""]) for line, cells in head[top:]]
    height = next(
        (at for at, (_, cells) in enumerate(rows) if looks_like_time(cells[0]) or cells[0][:1].isdigit()), 0
    )
    ids = rows[0][1][: filled_width(rows[0][1])]
    said = {
        _letters(cells[0].partition("/")[0]): [" ".join(cell.split()) for cell in cells] + [""] * len(ids)
        for _, cells in rows[:height]
    }
    if "metercode" not in said and "energydirection" not in said:
        return None
    for label in ("Energy direction", "Metercode"):
        if _letters(label) not in said:
            raise InputError(f"line {rows[0][0]} begins an EDA report, but its header has no row {label!r}")
    body = ((line, cells[side:]) for line, cells in filled(sheet.rows()) if line >= rows[height][0])
    table = table_of(["start (Europe/Vienna)", *ids[1:]], body)
    described = [_described(column, said) for column in table.columns[1:]]
    period = [
        [f"period {end}", next(filter(None, said[label][1:]), "")]
        for end in ("start", "end")
        for label in (f"period{end}", f"reportfilter{end}")
        if label in said
    ]
    columns = [table.columns[0], *_one_each(described)]
    return [replace(table, columns=columns, title=period, header_line=rows[0][0])]


def _described(column: Column, said: dict[str, list[str]]) -> Column:
    at, meter_id = column.number - 1, column.name.strip()
    if _letters(meter_id) == "mm" or not meter_id:
        return replace(column, name="quality")
    direction, code = said["energydirection"][at], said["metercode"][at]
    holder = said["name"][at] if "name" in said else ""
    is_metered = _letters(code).startswith(tuple(_METERED.values())) and _letters(meter_id) != "total"
    if not (role := _ROLES.get(_letters(direction))) and is_metered:
        raise InputError(
            f"expected CONSUMPTION or GENERATION as the direction of {meter_id}, got {direction!r}"
        )
    total = said["spaltensumme"][at] if "spaltensumme" in said else ""
    return replace(
        column,
        name=f"{meter_id} {code} {direction}".strip(),
        below=() if find_unit(code) else ("kWh",),
        above=(holder,),
        sums=(("Spaltensumme", total),) if is_number(total) else (),
        is_counter=False,
        aside=not is_metered,
        meter=Meter(meter_id.upper(), holder, role) if role and is_metered else None,
    )


def _one_each(columns: list[Column]) -> list[Column]:
    """A meter that left and joined again has a column for each time. The direction says which code counts."""
    series: dict[object, list[Column]] = {}
    for at, column in enumerate(columns):
        if column.name == "quality":
            continue
        has_quality = at + 1 < len(columns) and columns[at + 1].name == "quality"
        own = [
            column,
            columns[at + 1] if has_quality else Column("quality", 0, "\n" * column.text.count("\n")),
        ]
        earlier = series.setdefault(column.name, own)
        if earlier is not own and not _join(earlier, own):
            series[at] = own
    fitting = {
        values.meter
        for values, _ in series.values()
        if values.meter and _METERED[values.meter.role] in _letters(values.name)
    }
    for pair in series.values():
        if (meter := pair[0].meter) in fitting and _METERED[meter.role] not in _letters(pair[0].name):
            pair[0] = replace(pair[0], aside=True, meter=None)
    return [column for pair in series.values() for column in pair]


def _join(earlier: list[Column], later: list[Column]) -> bool:
    """Puts the later values and qualities into the gaps of the earlier, if they fit there."""
    taken = [not is_missing(cell) for cell in later[0].cells()]
    if any(take and not is_missing(cell) for take, cell in zip(taken, earlier[0].cells(), strict=True)):
        return False
    for at, (old, new) in enumerate(zip(earlier, later, strict=True)):
        cells = [pair[take] for take, *pair in zip(taken, old.cells(), new.cells(), strict=True)]
        earlier[at] = replace(old, text="\n".join(cells), sums=old.sums + new.sums)
    return True
