"""What a person at a terminal sees of a run."""

from typing import Self

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    Task,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Table
from rich.text import Text

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import COMMUNITIES, UPSTREAM
from peerwatt._results.results import Results
from peerwatt._run.bills_table import money, print_bills
from peerwatt._run.progress import ProgressListener
from peerwatt._run.unmet_lines import unmet_lines
from peerwatt._run.wholesale_table import print_wholesale

_MAX_PROBLEMS = 12


def console() -> Console:
    """Without markup, so that users' text stays text."""
    return Console(markup=False, highlight=False, emoji=False)


def describe(loaded: LoadedCommunity) -> str:
    community, market = loaded.community, loaded.community.market
    grid = f"policy {community.grid.policy}" if community.grid else "no grid"
    below = [len(link.loaded.community.members) for link in loaded.below]
    # What the grid check leaves out is never cut short.
    on_grid = [note for note in loaded.notes if community.grid and note.startswith(community.grid.file)]
    others = [note for note in loaded.notes if note not in on_grid]
    return (
        f"{community.name}: {len(community.members)} members, {community.slots} slots of "
        f"{community.slot_minutes} min from {community.time(0):%Y-%m-%d %H:%M}; "
        f"{market.design}, {market.algorithm}, {grid}"
        + (f"; below it {len(below)} communities of {sum(below):,} members in all" if below else "")
        + "".join(f"\nNote: {note}" for note in (*on_grid, *others[:_MAX_PROBLEMS]))
        + (f"\nand {len(others) - _MAX_PROBLEMS} more notes" if others[_MAX_PROBLEMS:] else "")
    )


class _TimeLeft(TimeRemainingColumn):
    def render(self, task: Task) -> Text:
        if task.finished or task.time_remaining is None:
            return Text()
        return Text.assemble("about ", super().render(task), " left")


class TerminalProgress(ProgressListener):
    def __init__(self) -> None:
        columns = (
            TextColumn("Clearing"),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("slots"),
            TimeElapsedColumn(),
            _TimeLeft(),
        )
        self._bar = Progress(*columns, console=console())
        self._task = self._bar.add_task("", visible=False)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.stop()

    def say(self, text: str) -> None:
        self._bar.console.print(text, soft_wrap=True)

    def warn(self, text: str) -> None:
        self.say(f"Note: {text}")

    def progress(self, done_slots: int, slots: int) -> None:
        self._bar.update(self._task, completed=done_slots, total=slots, visible=True)


def _effort_rows(results: Results) -> list[tuple[str, str]]:
    """A summary counts the rounds and messages of its own market, but the seconds of the whole run."""
    summary = results.summary
    rounds = f"{summary['rounds']['median']:g} rounds (median), {summary['rounds']['max']} at most"
    effort, seconds = f"{rounds}; {summary['messages']:,} messages", f"{summary['seconds']:.1f} s"
    others = [results.folder / COMMUNITIES / each["name"] for each in summary.get("communities", ())]
    if summary.get("upstream"):
        others.append(results.folder / UPSTREAM)
    if not others:
        return [("Negotiation", f"{effort}; {seconds}")]
    whole = seconds
    if all((folder / "summary.json").is_file() for folder in others):
        messages = summary["messages"] + sum(Results(folder).summary["messages"] for folder in others)
        whole = f"{messages:,} messages; {seconds}"
    return [("This market alone", effort), (f"All {len(others) + 1} markets", whole)]


def _figures(results: Results) -> Table:
    table = Table(box=None, show_header=False, pad_edge=False)
    summary = results.summary
    currency = summary["currency"]
    if gains := summary.get("gains"):
        losers = len(gains["worse_off"])
        verdict = f"{losers} worse off" if losers else "nobody is worse off"
        table.add_row("Members gain", f"{money(gains['members'])} {currency} against no market; {verdict}")
        parts = {
            "in fees": gains["coordinator_fees"],
            "of tariffs went back to members": gains["rent_returned"],
        }
        details = "".join(f"; {money(amount)} {words}" for words, amount in parts.items() if round(amount, 2))
        table.add_row("Coordinator keeps", f"{money(gains['coordinator_takings'])} {currency}{details}")
    traded, imported, exported = (
        f"{summary[f'{key}_kwh']:,.1f} kWh" for key in ("traded_locally", "imported", "exported")
    )
    if summary["design"] == "day-ahead":
        # It has no supplier: its external grid only takes what the members' powers fail to balance.
        table.add_row("Traded", traded)
        table.add_row("Left unbalanced", f"{imported} short, {exported} over")
    else:
        table.add_row("Traded locally", traded)
        table.add_row("Imported, exported", f"{imported}, {exported}")
    if "communities" in summary:
        # This market's own figure would count the communities' energy as free.
        if summary["joint_welfare"] is not None:
            table.add_row("Welfare", f"{summary['joint_welfare']:,.2f} {currency}, communities included")
            curtailed_kwh = sum(each["curtailed_kwh"] for each in (summary, *summary["communities"]))
            table.add_row("Curtailed", f"{curtailed_kwh:,.1f} kWh, communities included")
    elif summary["welfare"] is not None:
        table.add_row("Welfare", f"{summary['welfare']:,.2f} {currency}")
        with_no_market = gains and gains["no_market_curtailed_kwh"]
        beside = f" ({with_no_market:,.1f} with no market)" if with_no_market else ""
        table.add_row("Curtailed", f"{summary['curtailed_kwh']:,.1f} kWh{beside}")
    if losses := summary.get("losses_billed"):
        share = f"{losses['energy_kwh']:,.1f} of {summary['losses_kwh'] or 0:,.1f} kWh"
        table.add_row("Losses billed", f"{share}, for {money(losses['amount'])} {currency}")
    if summary.get("mean_energy_price") is not None:
        table.add_row("Mean energy price", f"{summary['mean_energy_price']:.4g} {currency}/kWh")
        carbon = f"{summary['carbon_price']:.4g} {currency}/kg"
        table.add_row("Emissions", f"{summary['emissions_kg']:,.0f} kg, at {carbon}")
    if summary.get("lost_load_kwh") is not None:
        table.add_row("Lost load", f"{summary['lost_load_kwh']:,.1f} kWh")
    if summary.get("max_dc_loading_percent") is not None:
        table.add_row("Worst DC loading", f"{summary['max_dc_loading_percent']:.1f} % (the limit is on this)")
    if summary["max_voltage_pu"] is not None:
        table.add_row("Voltage", f"{summary['min_voltage_pu']:.4f} to {summary['max_voltage_pu']:.4f} p.u.")
        table.add_row("Worst loading", f"{summary['max_loading_percent']:.1f} %")
    for row in _effort_rows(results):
        table.add_row(*row)
    return table


def print_summary(results: Results) -> None:
    summary, out = results.summary, console()
    out.print("", _figures(results))
    print_bills(out, results.folder, summary["currency"], with_gains=bool(summary.get("gains")))
    if summary.get("gains"):
        for note in summary["gains"]["notes"]:
            out.print(note, style="yellow", soft_wrap=True)
    elif "communities" in summary:
        out.print("Each community's bills and gains are in communities/NAME/.")
    elif reason := summary.get("gains_absent_because"):
        out.print(f"There are no gains to show: {reason}.", soft_wrap=True)
    if left_out := summary.get("figures_left_out"):
        out.print(left_out["note"], style="yellow", soft_wrap=True)
    above = results.folder / UPSTREAM
    print_wholesale(out, Results(above).summary if summary.get("upstream") and above.is_dir() else summary)
    for name, slots in summary["silent_slots"].items():
        out.print(
            f"{name} was silent in {slots} slots, and a fallback stands in for its power.", style="yellow"
        )
    for name, slots in summary.get("estimated_slots", {}).items():
        out.print(f"{name} had no usable reading in {slots} slots, which are estimates.", style="yellow")
    unmet = list(unmet_lines(summary))
    for line in unmet[:_MAX_PROBLEMS]:
        out.print(line, style="yellow", soft_wrap=True)
    if unmet[_MAX_PROBLEMS:]:
        out.print(f"{len(unmet) - _MAX_PROBLEMS} more unmet needs are in summary.json.", style="yellow")
    if len(summary["notes"]) > _MAX_PROBLEMS:
        out.print("The coordinator left notes on many slots: see grid.csv.")
    else:
        for note in summary["notes"]:
            when = note["time"][:16].replace("T", " ")
            out.print(f"{when}  {note['note']}", style="yellow", soft_wrap=True)
    if off := summary["off_optimum"]:
        out.print(
            f"RCI as printed stopped with the dispatch {off['dispatch_percent']:.2f} % off the optimum "
            f"({off['worst_slot_kw']:.3g} kW in the worst slot), and welfare {off['welfare']:,.2f} "
            f"{summary['currency']} short of it.",
            soft_wrap=True,
        )
    if results.ok:
        within = " within the grid's limits" if summary["policy"] else ""
        out.print(f"All {summary['slots']} slots cleared{within}.", style="green")
    else:
        counts = f"{summary['violations']} in violation of the grid's limits, "
        counts += f"{summary['unsettled_slots']} unsettled"
        out.print(f"Of {summary['slots']} slots: {counts}.", style="red", soft_wrap=True)
        for problem in summary["problems"][:_MAX_PROBLEMS]:
            out.print(f"  {problem['time'][:16].replace('T', ' ')}  {problem['cause']}", soft_wrap=True)
        if len(summary["problems"]) > _MAX_PROBLEMS:
            out.print("  The rest are in grid.csv.")
    for each in summary.get("communities", ()):
        if each["violations"] or each["unsettled_slots"]:
            counts = f"{each['violations']} slots in violation, {each['unsettled_slots']} unsettled"
            out.print(f"{each['name']}: {counts}. See communities/{each['name']}/grid.csv.", style="red")
    if wholesale := summary.get("upstream"):
        counts = f"{wholesale['violations']} slots in violation, {wholesale['unsettled_slots']} unsettled"
        out.print(
            f"Upstream, {wholesale['community']}: {counts}. Its results are in upstream/.", soft_wrap=True
        )
    out.print(f"Results: {results.folder}", soft_wrap=True)
