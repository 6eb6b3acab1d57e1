"""One record for each market design, which says what it allows.

The checks of a community file and the manual's table of what works with what both come from these records. No
other code outside a design's own folder tests its name.
"""

from dataclasses import dataclass, replace
from typing import Literal

Family = Literal["peer_to_peer", "transactive", "day_ahead"]
Opening = Literal["plain", "secret", "proportional"]
SECRET_ALGORITHMS = ("admm", "rci")
"""Those that can open in secret."""

DEVICE_KEYS = ("heat_pump", "cars")
"""The keys of a member whose devices always plan. Each has a module of its name in the agents' `devices`."""

COMMON_KEYS = frozenset(
    {
        *("format", "name", "start", "timezone", "slot_minutes", "slots", "currency"),
        *("privacy", "keep_trace_hours"),
        *("market.design", "market.algorithm", "market.deadline_seconds", "market.silence_seconds"),
        *("grid.file", "grid.policy", "grid.voltage_pu", "grid.max_loading_percent", "grid.file_limits"),
        *("members.name", "members.display_name", "members.bus", "members.connection_kw"),
        *("members.load", "members.pv", "members.battery", "members.reactive_kvar", "members.power_factor"),
        "members.share_figures",
    }
)
"""Every design uses these. Any other key is refused by a design that does not list it."""


@dataclass(frozen=True)
class DesignRules:
    name: str
    family: Family
    """The folder of its code, in each package's `designs`."""
    policies: tuple[str, ...]
    """The values of `grid.policy` that it takes. The first is the default."""
    algorithms: tuple[str, ...]
    """The values of `market.algorithm` that it takes."""
    keys: frozenset[str]
    """The keys of the community file that it uses, beside `COMMON_KEYS`."""
    noted_keys: frozenset[str] = frozenset()
    """It has no use for these, and says so in a note, because released files may state them."""
    has_supplier: bool = True
    """There is an external grid with posted prices. Without one, the coordinator is party to every trade."""
    has_managers: bool = False
    """Community managers trade for groups of members."""
    members_trade_directly: bool = False
    """Members trade with each other and with the external grid, with nobody in between."""
    battery_control: Literal["self", "market"] = "self"
    """The `control` of a battery that states none."""
    window_slots: int | None = None
    """The only number of slots that a window can have. Devices then plan over a horizon of their own."""
    paced_window_slots: int | None = None
    """The default number of slots in a window with `--pace`, where that differs from a run without it."""
    takes_guests: bool = False
    """Outside agents can join a running community with `peerwatt invite`."""
    takes_changes: bool = False
    """A running community takes `peerwatt change` and `peerwatt cap`."""
    not_metered_because: str | None = None
    """Why `settle` cannot bill it by meters."""

    def uses(self, key: str) -> bool:
        return key in COMMON_KEYS or key in self.keys


_SUPPLIER_PRICES = {"external_grid.import_price", "external_grid.export_price"}
_DEVICES = {f"members.{key}" for key in DEVICE_KEYS}
_COSTS = {"members.kind", "members.generator", "members.flexibility", "members.cost", "members.utility"}

BILATERAL = DesignRules(
    "bilateral",
    "peer_to_peer",
    policies=("nodal", "tariff", "tracing", "none"),
    algorithms=("admm", "rci", "rci-printed"),
    keys=frozenset(
        {
            *_SUPPLIER_PRICES,
            *_COSTS,
            *("upstream", "external_grid.slope", "grid.tariff", "grid.tracing"),
            *("market.graph", "market.opening", "market.fees", "market.window_slots"),
            *("grid.phases", "grid.zero_sequence", "grid.max_unbalance_percent", "members.phase"),
            *(*_DEVICES, "members.preferences", "members.import_price", "members.export_price"),
            *("market.horizon_slots", "members.attached"),
            *("grid.steering", "grid.rent", "grid.rights", "grid.losses", "members.registered_feed_in_kw"),
        }
    ),
    noted_keys=frozenset({"managers", "market.manager_prices"}),
    members_trade_directly=True,
    takes_changes=True,
    paced_window_slots=1,
    takes_guests=True,
)
INTEGRATED = replace(
    BILATERAL,
    name="integrated",
    algorithms=("admm", "rci"),
    keys=BILATERAL.keys | {"managers"},
    noted_keys=frozenset({"market.manager_prices"}),
    has_managers=True,
    takes_guests=False,
)
MANAGED = replace(
    INTEGRATED,
    name="managed",
    keys=INTEGRATED.keys - {"market.graph", "market.opening"} | {"market.manager_prices"},
    noted_keys=frozenset({"market.graph", "market.opening"}),
    members_trade_directly=False,
)
TRANSACTIVE = DesignRules(
    "transactive",
    "transactive",
    policies=("adder", "none"),
    algorithms=("admm",),
    keys=frozenset({*_SUPPLIER_PRICES, *_DEVICES, "transactive", "members.aggregator", "members.forecast"}),
    noted_keys=frozenset({"grid.tariff", "grid.tracing", "grid.steering", "grid.rent", "market.opening"}),
    battery_control="market",
    window_slots=1,
    not_metered_because="each home buys from its aggregator alone, and shares nothing with a neighbour",
)
DAY_AHEAD = DesignRules(
    "day-ahead",
    "day_ahead",
    policies=("nodal", "none"),
    algorithms=("admm",),
    keys=frozenset(
        {
            *_COSTS,
            "day_ahead",
            "communities",
            "market.window_slots",
            "members.unit",
            "members.wind",
            "members.quota",
        }
    ),
    has_supplier=False,
    not_metered_because="it has no supplier whose prices could apply to a deviation",
    battery_control="market",
)

DESIGNS = {design.name: design for design in (BILATERAL, MANAGED, INTEGRATED, DAY_AHEAD, TRANSACTIVE)}
DEFAULT_DESIGN = BILATERAL
DesignName = Literal["bilateral", "managed", "integrated", "day-ahead", "transactive"]
