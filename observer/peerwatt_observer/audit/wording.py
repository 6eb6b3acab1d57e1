"""The audit in plain words, for the terminal and the dashboard alike."""

from typing import Any

from peerwatt_observer.audit.load_scores import SHAPE_SHARE
from peerwatt_observer.audit.viewpoints import BROKER

Report = dict[str, Any]

_NAMED = 4
_LISTED = 20
METHODS = {
    "offer": "the first estimate, which offers the whole net load",
    "stated": "what the member states",
    "first_penalty": "the penalty behind the first estimate",
    "even_shares": "the first estimate",
    "later_steps": "the later estimates",
    "contracts": "the contracts",
    "mean_contracts": "the contracts, averaged",
    "largest_contracts": "the largest contracts",
    "whole_contracts": "the contracts, with their gaps filled",
    "many_days": "the contracts of many days",
    "selling_hours": "the sun and the hours in which the member sells",
}
_WITHIN = f"within {100 * SHAPE_SHARE:.0f} %"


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
        "supplier": "The supplier",
    }.get(name, f"The {name}s")


def _devices(view: Report) -> str:
    if not view["pv_correct"] and not view["battery_correct"]:
        return "It cannot tell who has PV or a battery."
    return f"It is right about PV for {view['pv_correct']} and about a battery for {view['battery_correct']}."


def _shapes(view: Report) -> str:
    if view["shapes_recovered"] is None:
        return ""
    return (
        f" It gets the shape of the load {_WITHIN} for {view['shapes_recovered']}, "
        f"and for {view['shapes_revealed']} of those no guess would."
    )


def finding(view: Report, report: Report) -> str:
    if not view["measured"]:
        unread = "Its messages are sealed, and the audit needs its keys to read them (--keys)."
        if view["shapes_recovered"] is None:
            return f"Not measured. Sealing hides nothing that is sent to it. {unread}"
        return (
            f"From its contracts alone, it gets the shape of the load {_WITHIN} for "
            f"{view['shapes_recovered']} of {view['targets']} members. It may learn more. {unread}"
        )
    of = f"of {view['targets']}"
    if not view["curves_fitted"] and not view["loads_seen"]:
        why = "Every private message is sealed" if report["sealed"] else "It reads nothing of the others"
        return f"{why}: it finds no cost, bound, load or device of any member."
    if not report["scored"]:
        return (
            f"It fits a cost curve to {view['curves_fitted']} {of} members, "
            f"and sees all or part of the load of {view['loads_seen']}.{_shapes(view)}"
        )
    return (
        f"It recovers the cost curve of {view['costs_recovered']} {of} members, the bounds of "
        f"{view['bounds_recovered']} and the net load of {view['loads_recovered']}."
        f"{_shapes(view)} {_devices(view)}"
    )


def nearest_partners(report: Report) -> list[str]:
    """One line for each member whose load some partner gets. They are what a householder asks about."""
    partners = report["partners"]
    if not partners or partners["shapes_recovered"] is None:
        return []
    whose = (
        "Some partner"
        if partners["observers"] == report["members"]
        else f"One of the first {partners['observers']} members"
    )
    source = "" if partners["measured"] else " That is from the contracts alone where keys are missing."
    lines = [
        f"{whose} gets the shape of the load {_WITHIN} for {partners['shapes_recovered']} of "
        f"{len(partners['loads'])} members, "
        f"and for {partners['shapes_revealed']} of those no guess would.{source}"
    ]
    if exact := [count for each in partners["loads"].values() if (count := each["slots_recovered"])]:
        lines.append(
            f"From the first estimates, a partner works out the net load itself of {len(exact)} members, "
            f"in up to {max(exact):,} of {report['slots']:,} slots. “market.opening: secret” stops that."
        )
    nearest = sorted(partners["loads"].items(), key=lambda item: item[1]["error"])
    return lines + [
        f"{name}: {each['partner']} is {100 * each['error']:.0f} % off, from "
        f"{METHODS.get(each['method'], each['method'])}. Its guess is {100 * each['guess_error']:.0f} % off."
        for name, each in nearest[:_LISTED]
        if each["error"] <= SHAPE_SHARE
    ]


def guess(report: Report) -> str | None:
    scores = report["guess"]
    count = scores and scores["shapes_recovered"]
    shapes = "" if count is None else f" A usual home and the sun give the shape {_WITHIN} for {count}."
    return scores and (
        f"With no trace, taking everyone for the community's typical member gets the cost curve of "
        f"{scores['costs_recovered']} of {report['members']}, the bounds of "
        f"{scores['bounds_recovered']}, the net load of {scores['loads_recovered']}, PV for "
        f"{scores['pv_correct']} and a battery for {scores['battery_correct']}.{shapes}"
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
    if report["sealed"] and report["opening"] not in (None, "secret"):
        lines.append(
            f"The opening is {report['opening']}, so neighbours can read each other's net loads, sealed or "
            "not. “market.opening: secret” stops that."
        )
    if report["sampled"]:
        lines.append(
            f"This is from a sample of {report['messages']:,} messages and {report['slots']:,} slots. "
            "“peerwatt audit” reads them all, and may find more."
        )
    if below := report.get("communities"):
        lines.append(
            f"This covers the wholesale market alone. It counts {_names(below)} among the members, but has "
            "no true values for a community. What their own members give away is in the audit of "
            "communities/NAME/."
        )
    if not report["scored"]:
        lines.append(f"The estimates are not checked against the true values: {report['unscored_because']}.")
    return lines


def in_words(report: Report) -> Report:
    return {
        "viewpoints": {
            name: {
                "who": who(name),
                "agents": "" if name in (BROKER, "coordinator", "supplier") else _names(view["agents"]),
                "finding": finding(view, report),
            }
            for name, view in report["viewpoints"].items()
        },
        "partners": nearest_partners(report),
        "methods": METHODS,
        "guess": guess(report),
        "patterns": patterns(report),
        "caveats": caveats(report),
    }
