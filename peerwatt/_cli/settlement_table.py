"""A settlement, for a person at a terminal."""

from peerwatt._run.bills_table import print_bills
from peerwatt._run.terminal import console
from peerwatt._settle.folder import STATEMENTS, Settlement

_MAX_LISTED = 12


def print_settlement(settlement: Settlement) -> None:
    summary, out = settlement.summary, console()
    currency, number, corrects = summary["currency"], summary["number"], summary["corrects"]
    period = " to ".join(summary[key][:16].replace("T", " ") for key in ("from", "to"))
    title = f"Settlement {number}" if number else "Preview"
    out.print(f"{title} of {summary['community']}: {period}, {summary['slots']:,} slots", soft_wrap=True)
    if corrects:
        out.print(f"It corrects settlement {corrects}. The bills are the differences from it.")
    # A member's gain is of the whole period, so it would mislead beside a difference.
    print_bills(out, settlement.folder, currency, with_gains=not corrects)
    losers = len(summary["worse_off"])
    out.print(
        f"Over the period, members gain {summary['members_gain']:,.2f} {currency} against no market; "
        + (f"{losers} worse off." if losers else "nobody is worse off."),
        soft_wrap=True,
    )
    remarks = [
        f"{name}{' is provisional' * (name in summary['provisional'])}: "
        + ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
        + f" of {summary['slots']:,} readings."
        for name, counts in summary["slots_not_measured"].items()
    ]
    for lines in (remarks, [f"Note: {note}" for note in summary["notes"]]):
        more = [f"and {len(lines) - _MAX_LISTED} more in settlement.json"] * (len(lines) > _MAX_LISTED)
        for line in lines[:_MAX_LISTED] + more:
            out.print(line, style="yellow", soft_wrap=True)
    out.print(f"Statements: {settlement.folder / STATEMENTS}", soft_wrap=True)
    if number is None:
        out.print("Nothing was recorded. To bill this period, run again with --final.")
