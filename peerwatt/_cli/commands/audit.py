import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from peerwatt._cli.commands import JsonOption

_WIDTH = 100


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A results folder.")],
    as_json: JsonOption = False,
    community: Annotated[
        str | None, typer.Option(help="The community file to score against, if it has moved.")
    ] = None,
    peer: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the first member.")] = None,
    coalition: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="Default: the first third of the members.")
    ] = None,
    keys: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH", help="Keys with which to open a sealed run's messages. May be repeated."
        ),
    ] = None,
) -> None:
    """Measure what a run's messages give away, and to whom."""
    from peerwatt._results.audit import audit_run
    from peerwatt._results.open_ledger import open_run

    names = [] if coalition is None else [name.strip() for name in coalition.split(",")]
    with open_run(run) as ledger:
        report = audit_run(ledger, community, peer, names, keys or ())
    if as_json:
        print(json.dumps(report, allow_nan=False))
    else:
        _print(report)


def _print(report: dict[str, Any]) -> None:
    from peerwatt_observer.audit.wording import in_words

    def section(title: str, *paragraphs: str) -> None:
        print(f"\n{title}")
        for text in paragraphs:
            print(
                textwrap.fill(
                    text, _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
                )
            )

    words = in_words(report)
    print(
        f"{report['community']}: {report['members']} members, {report['messages']:,} messages, "
        f"{'sealed' if report['sealed'] else 'not sealed'}"
    )
    for name, view in words["viewpoints"].items():
        section(f"{view['who']} [{name}]{view['agents'] and ': '}{view['agents']}", view["finding"])
    if words["partners"]:
        section("Each member, and the partner that comes nearest", *words["partners"])
    if words["guess"]:
        section("For comparison", words["guess"])
    print("\nWhat was sent")
    for each in report["topics"]:
        contents = ", ".join(each["fields"]) or ("sealed" if each["sealed"] else "nothing valid")
        start = f"  {each['topic']:<22}{each['messages']:>9,}  "
        print(textwrap.fill(contents, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start)))
    section("What the traffic shows by itself, sealed or not", *words["patterns"])
    if words["caveats"]:
        section("Note", *words["caveats"])
