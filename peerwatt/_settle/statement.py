"""One member's statement: a page that stands alone, prints on A4, and is written for a householder."""

from collections.abc import Iterable, Sequence
from datetime import date, time, timedelta
from functools import cache
from html import escape
from pathlib import Path

from peerwatt._settle.books import Books
from peerwatt._settle.lines import ITEMS, ROW, Line, total_cents
from peerwatt_observer.ledger.losses import loss_rule
from peerwatt_schemas.base import EXTERNAL_GRID

_LABELS = {
    "from_neighbours": "Bought from neighbours",
    "to_neighbours": "Sold to neighbours",
    "from_supplier_by_manager": "Bought from the supplier, through your manager",
    "to_supplier_by_manager": "Sold to the supplier, through your manager",
    "tariffs": "Congestion tariff",
    "rent": "Congestion rent returned",
    "fees": "Community fees",
    "losses": "Your share of the grid’s losses",
    "from_supplier": "Bought from your supplier",
    "to_supplier": "Sold to your supplier",
}
_WHEN_REVERSED = {"tariffs": "Congestion tariff, in your favour", "rent": "Congestion rent taken back"}
_EXPLANATIONS = {
    "Price": "The average over the period. The price can change from one {slot} to the next.",
    "Congestion tariff": "When the local grid is full, power that adds to the strain pays a tariff, and "
    "power that eases it earns one.",
    "Congestion rent": "The money that this tariff raises. The community keeps none of it. On your fair "
    "share of the grid the tariff is undone, whether you paid it or earned it, and what is left over is "
    "shared out. So only what you did beyond your share counts.",
    "Losses": "Cables and transformers turn a little energy into heat, and the community buys it from the "
    "supplier. It is worked out from everyone’s schedule, and not measured. {sharing} The grid would have "
    "losses with no community too, so the comparison includes your share of those.",
    "With no community": "The same meter readings, at your supplier’s prices. Where the grid was full, "
    "your fair share counts instead, since everyone would have been cut back alike. This is money only: "
    "it leaves out any fuel, and anything that you did without.",
}
_LOSS_SHARING = {
    "added": "What the members add to the losses is shared by how much each meter shows, drawn or fed in.",
    "all": "What the grid loses with no member connected is shared equally, and the rest by how much each "
    "meter shows, drawn or fed in.",
}
_DAY_COLUMNS = {
    "From neighbours": ("from_neighbours",),
    "From supplier": ("from_supplier", "from_supplier_by_manager"),
    "To neighbours": ("to_neighbours",),
    "To supplier": ("to_supplier", "to_supplier_by_manager"),
}
_NOT_MEASURED = {
    "missing": "{count} of your {slots} readings had not arrived, so your schedule stands in for them.",
    "provisional": "The grid operator may still replace {count} of your {slots} readings.",
    "substituted": "{count} of your {slots} readings were estimated, not measured.",
}


@cache
def _style() -> str:
    return Path(__file__).with_name("statement.css").read_text("utf-8")


def _number(value: float, digits: int = 2) -> str:
    return f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−")


def _row(cells: Iterable[str], kind: str = "", tag: str = "td") -> str:
    opening = f'<tr class="{kind}">' if kind else "<tr>"
    return opening + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"


def _table(head: Sequence[str], rows: Iterable[str], kind: str) -> str:
    body = "\n".join((f"<thead>{_row(head, tag='th')}</thead>", *rows))
    return f'<div class="scroll"><table class="{kind}">{body}</table></div>'


def _day(moment: date) -> str:
    return f"{moment.day} {moment:%B %Y}"


def _period(books: Books) -> str:
    start, end = (
        books.about.calendar.time(slot) for slot in (books.entry.period.start, books.entry.period.stop)
    )
    if start.time() == end.time() == time():
        return " to ".join(dict.fromkeys((_day(start), _day(end - timedelta(days=1)))))
    return f"{_day(start)}, {start:%H:%M} to {_day(end)}, {end:%H:%M}"


def _notices(books: Books, name: str) -> list[str]:
    entry, notices = books.entry, []
    if entry.number is None:
        notices.append("<b>Preview.</b> This is not a bill, and its figures may change.")
    if entry.corrects:
        notices.append(
            f"<b>Correction.</b> It replaces statement {entry.corrects}. Only the difference is due."
        )
    counts = books.slots_by_quality[name].items()
    text = " ".join(
        _NOT_MEASURED[kind].format(count=f"{n:,}", slots=f"{entry.slots:,}") for kind, n in counts
    )
    if books.is_provisional(name):
        text = f"<b>Provisional.</b> {text} Any difference will follow as a correction."
    return [f'<p class="notice">{each}</p>' for each in (*notices, text) if each]


def _figures(books: Books, name: str, currency: str) -> str:
    due, saving = total_cents(books.due[name]), books.saving_cents[name]
    alone = total_cents(books.entry.lines[name]) + saving

    def money(cents: int) -> str:
        return f"{_number(abs(cents) / 100)} {currency}"

    with_supplier = sum(line.cents for item, line in books.due[name].items() if _is_suppliers(item))
    parts = [
        f"{money(cents)} {'to' if cents > 0 else 'from'} {whom}"
        for cents, whom in ((due - with_supplier, "the community"), (with_supplier, "your supplier"))
        if cents
    ]
    owes = ("You receive" if due < 0 else "You pay") + (
        ", by this correction" if books.corrected else " in all"
    )
    saved, mood = ("The community cost you", "bad") if saving < 0 else ("The community saved you", "good")
    return (
        f'<div class="figures"><div>{owes}<b>{money(due)}</b><small>{"; ".join(parts)}</small></div>\n'
        f'<div>{saved}<b class="{mood}">{money(saving)}</b><small>With no community you would have '
        f"{'received' if alone < 0 else 'paid'} {money(alone)} for the period.</small></div></div>"
    )


def _is_suppliers(item: str) -> bool:
    return ITEMS[item].counterparty == EXTERNAL_GRID


def _lines(books: Books, name: str, currency: str) -> str:
    lines, exact = books.entry.lines[name], books.sums.total[:, :, books.members[name]]

    def line_row(item: str, line: Line) -> str:
        usual_sign = -1 if item == "rent" or item.startswith("to_") else 1
        label = _WHEN_REVERSED.get(item, _LABELS[item]) if usual_sign * line.cents < 0 else _LABELS[item]
        energy_kwh, money = exact[:, ROW[item]].tolist()
        priced = (
            (_number(line.energy_kwh), _number(usual_sign * money / energy_kwh, 4))
            if line.energy_kwh
            else ("", "")
        )
        return _row((label, *priced, _number(line.cents / 100)))

    def sum_row(label: str, cents: int) -> str:
        return _row((label, "", "", _number(cents / 100)), "sum")

    rows = []
    for label, suppliers in (("With the community", False), ("With your supplier", True)):
        own = {item: line for item, line in lines.items() if _is_suppliers(item) == suppliers}
        rows += [line_row(item, line) for item, line in own.items() if line.cents or line.energy_kwh >= 0.005]
        rows.append(sum_row(label, total_cents(own)))
    rows.append(sum_row("Total for the period", total_cents(lines)))
    if books.corrected:
        billed = total_cents(books.corrected.lines.get(name, {}))
        rows.append(
            _row((f"Less the total of statement {books.corrected.number}", "", "", _number(-billed / 100)))
        )
        rows.append(sum_row("Difference", total_cents(books.due[name])))
    return _table(("", "kWh", f"Price, {currency}/kWh", f"Amount, {currency}"), rows, "lines")


def _days(books: Books, name: str) -> str:
    rows = []
    for label, sums in books.sums.by_date.items():
        energy_kwh = sums[0, :, books.members[name]].tolist()
        cells = (_number(sum(energy_kwh[ROW[item]] for item in items)) for items in _DAY_COLUMNS.values())
        rows.append(_row((label, *cells)))
    return f"<h2>Your energy over the period, in kWh</h2>{_table(('', *_DAY_COLUMNS), rows, 'days')}"


def statement(books: Books, name: str) -> str:
    about, entry, lines = books.about, books.entry, books.entry.lines[name]
    shown = about.display_names.get(name, name)
    currency, member, community = escape(about.currency), escape(shown), escape(about.name)
    account = f", member {name}" * (shown != name)
    title = f"Statement {entry.number}" if entry.number else "Preview"
    minutes = about.calendar.slot_minutes
    slot = {15: "quarter hour", 30: "half hour", 60: "hour"}.get(minutes, f"{minutes} minutes")
    unused = {
        term
        for term, item in (
            ("Congestion tariff", "tariffs"),
            ("Congestion rent", "rent"),
            ("Losses", "losses"),
        )
        if item not in lines
    }
    sharing = _LOSS_SHARING.get(loss_rule(about))
    terms = (
        f"<div><dt>{term}.</dt> <dd>{text.format(slot=slot, sharing=sharing)}</dd></div>"
        for term, text in _EXPLANATIONS.items()
        if term not in unused
    )
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
            "style-src 'unsafe-inline'; img-src data:\">",
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',
            f"<title>{title} · {member}</title><style>{_style()}</style></head><body>",
            f"<header><div><p>Energy community {community}{account}</p><h1>{member}</h1></div>",
            f"<p><b>{_period(books)}</b><br>{title}, issued {_day(entry.issued)}</p></header>",
            *_notices(books, name),
            _figures(books, name, currency),
            "<h2>How it adds up</h2><small>You pay a positive amount, and receive a negative one.</small>",
            _lines(books, name, currency),
            f"<h2>What the lines mean</h2><dl>{''.join(terms)}</dl>",
            _days(books, name) if len(books.sums.by_date) > 1 else "",
            "</body></html>\n",
        ]
    )
