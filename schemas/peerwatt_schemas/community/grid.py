"""The grid: its section of the community file, and the per-unit model that the coordinator is given."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from peerwatt_schemas.base import Record
from peerwatt_schemas.community.policy_rules import TariffRules, TracingRules

SteeringName = Literal["gradual", "fitted"]
PolicyName = Literal["nodal", "tariff", "tracing", "none", "adder"]
LossRule = Literal["unbilled", "added", "all"]
Phase = Literal["a", "b", "c"]
PHASES: tuple[Phase, ...] = ("a", "b", "c")


class GridRules(Record):
    """The limits, and how the coordinator keeps to them."""

    policy: PolicyName = "nodal"
    """How the coordinator keeps the grid within its limits. The default depends on the design."""
    steering: SteeringName = "gradual"
    """How the policy `nodal` finds its tariffs. `gradual`: by ADMM, in some tens of signals. `fitted`: from a
    line that it fits to each member's answers, in a few. Both end at the same optimum. `fitted` needs
    `market.opening: proportional` or `market.manager_prices: posted`, and no member that plans ahead.
    Otherwise the steering is `gradual`, with a note. The key applies only when that policy runs."""
    rent: Literal["kept", "returned"] = "kept"
    """What becomes of the congestion tariffs. With `returned`, a member pays its tariff only on what departs
    from its right, and the coordinator ends with nothing but its fees. With `kept`, the coordinator keeps
    them, and members may do worse than with no market."""
    rights: Literal["reported", "registered"] = "reported"
    """Where rights come from, with `rent: returned`. `reported`: from what each member says that it would do
    with no market. `registered`: from `connection_kw` and `registered_feed_in_kw` alone, which no member can
    overstate."""
    losses: LossRule = "unbilled"
    """Which of the grid's losses the members pay for, at the import price. `added`: those beyond what the
    grid loses with no member connected, shared by the power that each feeds in or draws. `all`: the rest too,
    in equal shares."""
    voltage_pu: tuple[float, float] = (0.95, 1.05)
    """The lowest and the highest voltage allowed at any bus, in per unit."""
    max_loading_percent: Annotated[float, Field(gt=0, strict=True)] = 100.0
    """The highest loading allowed on any line, transformer or rated switch."""
    file_limits: Annotated[bool, Field(strict=True)] = True
    """Also keep to the limits that the grid file states, where they are stricter: `min_vm_pu` and `max_vm_pu`
    of buses, `max_loading_percent` of branches, and the reactive power of generators."""
    phases: Literal[1, 3] = 1
    """With 3, each phase has its own voltages and currents, and each keeps to the limits. With 1, all power
    is taken as spread evenly over the phases."""
    max_unbalance_percent: Annotated[float, Field(gt=0, le=100, strict=True)] | None = None
    """With `phases: 3`: the highest voltage unbalance allowed at any bus, as the negative sequence against
    the positive. EN 50160 allows 2. By default there is no limit."""
    tariff: TariffRules = TariffRules()
    """The settings of the policy `tariff`. They apply only when that policy runs."""
    tracing: TracingRules = TracingRules()
    """The settings of the policy `tracing`. They apply only when that policy runs."""

    @model_validator(mode="after")
    def _band(self) -> Self:
        low, high = self.voltage_pu
        if not 0 <= low < high <= 2:
            raise ValueError(f"expected voltage_pu as [lowest, highest] in per unit, got [{low}, {high}]")
        return self

    def allows(self, policy: str) -> bool:
        """Tracing follows power along single conductors, and coupled phases hand power to each other."""
        return self.phases == 1 or policy != "tracing"


class GridSection(GridRules):
    """A pandapower grid. Its own loads and generators stay, as background."""

    file: str
    """The grid: a pandapower file, a MATPOWER case, `pandapower:NAME` or a SimBench code. The grid's own
    loads and generators stay in it, as background."""
    zero_sequence: Literal["file", "typical"] = "file"
    """With `phases: 3`: `typical` assumes typical values for the zero-sequence data that the grid lacks.
    With `file`, such a grid is refused."""


class Bus(Record):
    """A bus of the user's grid."""

    index: int
    name: str
    node: int | None
    """Its row in the admittance matrix. Switches can fuse buses into one node; None is not supplied."""
    position: tuple[float, float] | None = None


class Branch(Record):
    """A line, a transformer winding, or a closed switch or impedance between two buses."""

    name: str
    kind: Literal["line", "transformer", "link"]
    buses: tuple[int, int]
    """Positions in the list of buses."""
    length_km: float = 0.0
    edge: int | None = None
    """Its place in the model's edges. None: out of service, or fused away."""


class GridLayout(Record):
    """What a map of the grid needs."""

    buses: list[Bus]
    branches: list[Branch]
    slack_buses: list[int]


class LayoutLimits(Record):
    """The limits that the grid file makes stricter than the community's, by position in the layout."""

    voltage_pu: dict[int, tuple[float, float]]
    loading_percent: dict[int, float]


Complex = tuple[float, float]
TwoPort = tuple[Complex, Complex, Complex, Complex]
"""Admittances: from-from, from-to, to-from and to-to."""
Rating = tuple[float | None, float | None]
"""The current at each end that is 100 % loading."""


class RatedSwitch(Record):
    """The closed switches that carry an edge's current, under the name of the weakest."""

    name: str
    rating: Rating


class Edge(Record):
    """A two-port between nodes, in per unit."""

    nodes: tuple[int, int]
    admittance: TwoPort
    rating: Rating
    max_loading_percent: float | None = None
    """As the grid file states it."""
    switch: RatedSwitch | None = None


class VoltageDependence(Record):
    """The parts of a node's background that follow its voltage, as the power that they feed in at 1 p.u."""

    constant_current: Complex
    constant_impedance: Complex


class ThreePhaseModel(Record):
    """What a power flow of each phase needs beside the balanced model."""

    zero_sequence: list[TwoPort]
    """Of each edge."""
    sources: list[tuple[Complex, Complex]]
    """The zero-sequence and the negative-sequence admittance behind each slack node."""
    background: dict[int, tuple[Complex, Complex, Complex]]
    """By node: the power that the grid's own loads and generators feed into each phase."""
    delta_background: dict[int, tuple[Complex, Complex, Complex]]
    """The same for those between two phases: a and b, b and c, c and a."""


class GridModel(Record):
    """A pandapower grid reduced to plain numbers, so that the coordinator opens no user's file."""

    layout: GridLayout
    base_kva: float
    edges: list[Edge]
    shunts: list[Complex]
    background: list[Complex]
    """Power fed in at each node by the grid's own loads and generators."""
    voltage: list[Complex]
    """At each node, with no member connected."""
    slack_nodes: list[int]
    regulated_nodes: list[int]
    """Where a generator holds the voltage, as long as it has reactive power to spare."""
    set_points_pu: list[float] | None = None
    """The voltage that each of those holds."""
    voltage_limits: dict[int, tuple[float | None, float | None]] = Field(default_factory=dict)
    """By position in the list of buses: the lowest and the highest voltage that the grid file states."""
    voltage_dependence: dict[int, VoltageDependence] = Field(default_factory=dict)
    """By node."""
    three_phase: ThreePhaseModel | None = None
    pandapower_json: str | None = None
    """The grid's tables, from which pandapower checks the fast power flow."""
    fast: bool = False
    """The numbers above capture every element. If not, pandapower solves every power flow."""
