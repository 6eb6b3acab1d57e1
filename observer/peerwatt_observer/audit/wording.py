"""The audit in plain words, for the terminal and the dashboard alike."""

from typing import Any

from peerwatt_observer.audit.viewpoints import BROKER

Report = dict[str, Any]

_NAMED = 4


def _names(names: list[str]) -> str:
    if len(names) > _NAMED:
        return f"{', '.join(names[: _NAMED - 1])} and {len(names) - _NAMED + 1} others"
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names) or "nobody"


def who(name: str) -> str:
    return {
        BROKER: "Whoever runs the broker",
        "coordinator": "The coordinator",
        "peer": "One trading partner",
        "coalition": "A coalition of members",
    }.get(name, f"The {name}s")


def _devices(view: Report) -> str:
    if not view["pv_correct"] and not view["battery_correct"]:
        return "It cannot tell who has PV or a battery."
    return f"It is right about PV for {view['pv_correct']} and about a battery for {view['battery_correct']}."


def finding(view: Report, report: Report) -> str:
    if not view["measured"]:
        return (
            "Not measured: it opens its own messages with keys that are not in the results. "
            "It learns the same as in an open run of this community, so audit one."
        )
    of = f"of {view['targets']}"
    if not view["curves_fitted"] and not view["loads_seen"]:
        why = "Every private message is sealed" if report["sealed"] else "It reads nothing of the others"
        return f"{why}: it finds no cost, bound, load or device of any member."
    if not report["scored"]:
        return (
            f"It fits a cost curve to {view['curves_fitted']} {of} members, "
            f"and sees all or part of the load of {view['loads_seen']}."
        )
    return (
        f"It recovers the cost curve of {view['costs_recovered']} {of} members, the bounds of "
        f"{view['bounds_recovered']} and the net load of {view['loads_recovered']}. {_devices(view)}"
    )


def guess(report: Report) -> str | None:
    scores = report["guess"]
    return scores and (
        f"With no trace, taking everyone for the community's typical member gets the cost curve of "
        f"{scores['costs_recovered']} of {report['members']}, the bounds of "
        f"{scores['bounds_recovered']}, the net load of {scores['loads_recovered']}, PV for "
        f"{scores['pv_correct']} and a battery for {scores['battery_correct']}."
    )


def patterns(report: Report) -> list[str]:
    traffic, lines = report["traffic"], []
    if pair := traffic["busiest_pair"]:
        lines.append(
            f"Topics name both ends: {traffic['trading_pairs']} pairs negotiated. "
            f"{_names(list(pair['ends']))} talked most, with {pair['messages']:,} messages."
        )
    if signals := traffic["signals"]:
        lines.append(f"The coordinator steered {len(signals)} members: {_names(list(signals))}.")
    sizes = list(traffic["position_bytes"].items())
    if sizes and sizes[0][1] != sizes[-1][1]:
        lines.append(
            f"A position grows with the number of trades: {sizes[0][0]} sent the largest "
            f"({sizes[0][1]:,} bytes) and {sizes[-1][0]} the smallest ({sizes[-1][1]:,})."
        )
    offline = list(traffic["went_offline"])
    lines.append(
        f"Who is online is public. {'Went offline: ' + _names(offline) if offline else 'None went offline'}."
    )
    return lines


def caveats(report: Report) -> list[str]:
    lines = [f"Gap: {gap}." for gap in report["gaps"]]
    if not report["slots"]:
        lines.append("No window has closed yet, so there is nothing to infer.")
    if report["sampled"]:
        lines.append(
            f"This is from a sample of {report['messages']:,} messages. "
            "“peerwatt audit” reads them all, and may find more."
        )
    if not report["scored"]:
        lines.append(f"The estimates are not checked against the true values: {report['unscored_because']}.")
    return lines


def in_words(report: Report) -> Report:
    return {
        "viewpoints": {
            name: {
                "who": who(name),
                "agents": "" if name in (BROKER, "coordinator") else _names(view["agents"]),
                "finding": finding(view, report),
            }
            for name, view in report["viewpoints"].items()
        },
        "guess": guess(report),
        "patterns": patterns(report),
        "caveats": caveats(report),
    }
