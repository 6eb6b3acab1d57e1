"""Where a market design plugs into the coordinator."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from peerwatt_schemas.messages.closing import GridCheck, MemberResult
from peerwatt_schemas.messages.day_ahead import Auction
from peerwatt_schemas.messages.window import Report


class WindowReports(NamedTuple):
    """Everything that the coordinator knows of a window."""

    reports: Mapping[str, Report]
    """The latest of each participant that is present."""
    fallback_kw: Mapping[str, list[float]]
    """What stands in for the power of each one that is not."""


class ClearingResult(NamedTuple):
    members: dict[str, MemberResult]
    unsettled: list[int]
    grid: list[GridCheck] | None
    auction: Auction | None = None
    steered: list[int] | None = None


class Clearing(Protocol):
    def open(self, first_slot: int, slots: int) -> None:
        """Begin a window."""

    def steer(self, window_reports: WindowReports) -> tuple[dict[str, dict[str, Any]], bool]:
        """Called when everyone has answered the last signal, and something is new.

        Returns the participants' new signals (the fields of a `Signal`, but for window and seq), and whether
        the window could close as it stands.
        """

    def judge(self, window_reports: WindowReports) -> ClearingResult:
        """The final report on the window. It may come at the deadline, in the midst of steering."""
