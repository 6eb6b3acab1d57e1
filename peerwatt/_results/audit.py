"""Runs the audit, and hands it the true values to be scored against where they are at hand."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_observer.audit.report import TruthSource, audit
from peerwatt_observer.audit.scoring import Truth
from peerwatt_observer.audit.wording import in_words
from peerwatt_observer.dashboard.page import page, write_report
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.totals import Totals
from peerwatt_schemas.community.member import Member, Quadratic
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats
from peerwatt_schemas.topics import CHANNELS


def audit_run(
    ledger: Ledger,
    community: str | None = None,
    peer: str | None = None,
    coalition: Sequence[str] = (),
    keys: Sequence[Path] = (),
) -> dict[str, Any]:
    """`community` is where to find the true values, if not where the run read them."""
    loaded, reason = community_of(ledger, community)
    return _audit(ledger, loaded, reason, peer=peer, coalition=coalition, key_files=keys)


def dashboard_audit(ledger: Ledger) -> dict[str, Any]:
    report = _audit(ledger, *community_of(ledger, None), sample=True)
    return report | {"words": in_words(report)}


def prepare_report() -> None:
    """Does what only the first report needs, for a caller that has to wait anyway."""
    page()
    for channel in CHANNELS.values():
        channel.model.model_rebuild()


def report_on(loaded: LoadedCommunity, ledger: Ledger, folder: Path, totals: Totals | None = None) -> None:
    """Writes `report.html`."""
    report = _audit(ledger, loaded, None, sample=True)
    write_report(ledger, folder, report | {"words": in_words(report)}, totals)


def _audit(
    ledger: Ledger, loaded: LoadedCommunity | None, reason: str | None, **options: Any
) -> dict[str, Any]:
    report = audit(ledger, truths_of(ledger, loaded), **options) | {"unscored_because": reason}
    return report | {"communities": below} if (below := ledger.get("below")) else report


def truths_of(ledger: Ledger, loaded: LoadedCommunity | None) -> TruthSource:
    def truths(span: range, loads_kw: Mapping[str, Floats]) -> dict[str, Truth]:
        roles, slot_hours = ledger.get("roles", {}), ledger.about.calendar.slot_hours
        return {
            member.name: _truth(
                member, roles.get(member.name, "prosumer"), slot_hours, span, loads_kw[member.name]
            )
            for member in (loaded.community.members if loaded else ())
            if member.name in loads_kw and not member.attached and member.share_figures
        }

    return truths


def community_of(ledger: Ledger, community: str | None) -> tuple[LoadedCommunity | None, str | None]:
    """The community that was run, or why it is not at hand."""
    from peerwatt._loader.community_file import load

    about, listing = ledger.about, ledger.get("listed_in")
    source = community or (listing["source"] if listing else ledger.get("source"))
    if source is None:
        return None, "the run was not made from a community file"
    if listing:
        return _listed(ledger, source, listing["slots"], given=bool(community))
    policy = about.rules.policy if about.rules else None
    try:
        loaded = load(
            source, slots=about.calendar.slots, design=about.design, algorithm=about.algorithm, policy=policy
        )
    except InputError:
        if community:
            raise
        return None, "the community file is gone or cannot be read (name it with --community)"
    loaded = loaded.as_begun(ledger.get("fingerprint"))
    if loaded.fingerprint == ledger.get("fingerprint"):
        return loaded, None
    if community:
        raise InputError(f"--community: {community} is not the community that was run, or has changed since")
    return None, "the community file has changed since the run"


def _listed(
    ledger: Ledger, source: str, slots: int, *, given: bool
) -> tuple[LoadedCommunity | None, str | None]:
    """A community below a wholesale market is read through that market's file."""
    from peerwatt._loader.community_file import load

    try:
        below = [link.loaded for link in load(source, slots=slots).below]
    except InputError:
        if given:
            raise
        return None, "the wholesale market's file is gone or cannot be read (name it with --community)"
    found = next((each for each in below if each.fingerprint == ledger.get("fingerprint")), None)
    if given and found is None:
        raise InputError(
            f"--community: expected the wholesale market's file as it was run, and {source} is not"
        )
    return found, None if found else "the community file has changed since the run"


def _truth(member: Member, role: str, slot_hours: float, span: range, net_load_kw: Floats) -> Truth:
    min_kw, max_kw = np.full((2, len(span)), np.nan)
    if span and role == "prosumer" and not member.plans_ahead:
        # From the start, for its battery.
        cost_model = HomePlan(member, slot_hours, 0, span.stop, {}).cost_model
        min_kw, max_kw = cost_model.min_kw[span.start :], cost_model.max_kw[span.start :]
    has_pv = bool(np.any(member.pv or 0)) or (member.kind == "pv" and member.generator is not None)
    sells = member.pv is not None or member.generator is not None
    cost, utility = member.cost if sells else None, member.utility if member.flexibility else None
    # Beside a curve that the member states, one left at its default is no secret.
    if any(curve not in (None, Quadratic()) for curve in (cost, utility)):
        cost, utility = (None if curve == Quadratic() else curve for curve in (cost, utility))
    return Truth(cost, utility, min_kw, max_kw, net_load_kw, has_pv, member.battery is not None)
