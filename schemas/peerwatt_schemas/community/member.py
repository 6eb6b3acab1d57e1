"""A member's part of the community file. Only that member's process is given it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.community.day_ahead import Quota, Unit, Wind
from peerwatt_schemas.community.devices import Car, Forecast
from peerwatt_schemas.community.grid import Phase
from peerwatt_schemas.community.heat_pump import HeatPump
from peerwatt_schemas.community.trading import Preferences
from peerwatt_schemas.designs import DEVICE_KEYS
from peerwatt_schemas.profile import Efficiency, PowerProfile, PriceProfile, Rate, Share, SignedProfile, Size


class Quadratic(Record):
    """Selling P costs a/2·P² + b·P an hour; buying D is worth b·D − a/2·D² an hour."""

    a: Size = 0.0
    """The quadratic term, in money per kW² and hour."""
    b: Rate = 0.0
    """The linear term, in money per kWh."""


class Battery(Record):
    """A home battery. States of charge are shares of the capacity."""

    capacity_kwh: Annotated[Size, Field(gt=0)]
    """The energy that the battery holds when full."""
    power_kw: Size
    """The most that it charges or discharges."""
    soc: Share = 0.5
    """The state of charge at the start, as a share of the capacity. It may lie outside `soc_min` and
    `soc_max`."""
    soc_min: Share = 0.0
    """The battery does not discharge below this state of charge."""
    soc_max: Share = 1.0
    """The battery does not charge above this state of charge."""
    charge_efficiency: Efficiency = 0.95
    """The share of the energy drawn that reaches the cells."""
    discharge_efficiency: Efficiency = 0.95
    """The share of the energy taken from the cells that is delivered."""
    control: Literal["self", "market"] | None = None
    """`self` serves its own home first; `market` plans by prices. The default depends on the design."""
    wear: Size = 0.0
    """The cost of each kWh taken out of the cells of a battery that plans. It counts in welfare."""
    soc_end: Share | None = None
    """The least state of charge that a plan leaves at the end of its window. Left out, it is `soc`, or
    `soc_min` where homes plan over a rolling horizon."""

    def least_end_soc(self, *, rolling: bool = False) -> float:
        """By default it ends as full as it began. A rolling plan, whose end never comes, may empty it."""
        if self.soc_end is not None:
            return self.soc_end
        return self.soc_min if rolling else min(max(self.soc, self.soc_min), self.soc_max)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.soc_min > self.soc_max:
            raise ValueError(f"expected soc_min ≤ soc_max, got {self.soc_min} and {self.soc_max}")
        if self.soc_end is not None and not self.soc_min <= self.soc_end <= self.soc_max:
            raise ValueError(f"expected soc_end between soc_min and soc_max, got {self.soc_end}")
        return self


class Member(Record):
    """A home, a business or a plant."""

    name: Name
    """The member's name, which appears in its topics and on its bill."""
    display_name: Annotated[str, Field(min_length=1, max_length=80, pattern=r"^\P{Cc}*$")] | None = None
    """What its statement, `check` and the dashboard call it, in any script, such as `Familie Müller`."""
    attached: Annotated[bool, Field(strict=True)] = False
    """The member runs its own agent, in its own home, with an invitation from `peerwatt invite`. Its entry
    then has no profiles, devices or costs. It needs `connection_kw`, and a run with `--pace`."""
    share_figures: Annotated[bool, Field(strict=True)] = True
    """Whether the member hands its private figures over for the results: its costs and utility, its
    curtailment and its devices' states. If one does not, the results give no welfare or curtailment."""
    bus: str | int | None = None
    """The name or index of the member's bus. It is needed when the community has a grid."""
    phase: Phase | None = None
    """With `grid.phases: 3`: the one phase that carries all its power. Left out, it uses all three evenly."""
    connection_kw: Annotated[Size, Field(gt=0)] | None = None
    """The most that the member may feed in or draw. Feed-in is held to it. A load above it is drawn all the
    same, and reported as a violation."""
    registered_feed_in_kw: Size | None = None
    """The rating of the member's plant, or 0 if it has none. Its right to feed in is never more. Left out, it
    is `connection_kw`."""
    import_price: PriceProfile | None = None
    """What the member pays its own supplier for a kWh. Left out, it is the price under `external_grid`."""
    export_price: PriceProfile | None = None
    """What its own supplier pays it for a kWh. Left out, it is the price under `external_grid`."""
    kind: Name | None = None
    """The kind of generation, for others' preferences. What a `generator` of kind `wind` or `pv` cannot sell
    counts as curtailed."""
    load: PowerProfile | None = None
    """The member's consumption, in kW."""
    pv: PowerProfile | None = None
    """The available PV power, in kW. What is neither used nor sold counts as curtailed."""
    generator: PowerProfile | None = None
    """The available power of any other plant, in kW."""
    unit: Unit | None = None
    """The operating limits and emissions of a `generator`."""
    wind: Wind | None = None
    """A wind farm, given by its wind speeds and its power curve."""
    quota: Quota | None = None
    """A consumer's renewable quota. It buys certificates for a shortfall, and sells a surplus."""
    battery: Battery | None = None
    """A battery."""
    cars: Annotated[list[Car], Field(max_length=50)] = Field(default_factory=list)
    """Electric cars, which charge in the cheapest slots of their stay, and may feed back in the dearest."""
    heat_pump: HeatPump | None = None
    """A heat pump, which heats ahead when power is cheap. Its power is not part of `load`."""
    aggregator: Name | None = None
    """The name of the member's aggregator. It may be left out if there is only one."""
    forecast: Forecast | None = None
    """What the home expects of the coming slots. A method's name alone, such as `yesterday`, will do."""
    flexibility: Share = 0.0
    """The share of its deficit that the member may do without. Its deficit is the load that its own plant and
    battery do not serve."""
    cost: Quadratic = Quadratic()
    """What generation costs: selling P kW costs a/2·P² + b·P an hour."""
    utility: Quadratic = Quadratic()
    """What consumption is worth: buying D kW is worth b·D − a/2·D² an hour. With no utility, a flexible
    member buys as little as it may."""
    preferences: Preferences = Preferences()
    """What the member would pay per kWh to avoid a trade; a negative value is a liking. Preferences add up,
    are private, and are never billed."""
    reactive_kvar: SignedProfile | None = None
    """Reactive power in kvar, positive when fed in, whatever the member trades."""
    power_factor: Annotated[float, Field(ge=-1, le=1, strict=True)] | None = None
    """Makes reactive power follow net power: with the same sign, or with the opposite sign if the factor is
    negative. It adds to `reactive_kvar`."""

    @property
    def devices(self) -> dict[str, Any]:
        """What it states under each of `DEVICE_KEYS`: one record, or a list of them."""
        return {key: stated for key in DEVICE_KEYS if (stated := getattr(self, key))}

    @property
    def swing_kw(self) -> float:
        """How far those devices can move its power, from one extreme to the other."""
        lists = (each if isinstance(each, list) else [each] for each in self.devices.values())
        return sum(device.swing_kw for each in lists for device in each)

    @property
    def plans_ahead(self) -> bool:
        """It has a device that moves energy between slots by their prices."""
        return bool(self.devices) or (self.battery is not None and self.battery.control == "market")

    @model_validator(mode="after")
    def _usable_power_factor(self) -> Self:
        if self.power_factor is not None and abs(self.power_factor) < 0.1:
            raise ValueError("expected a power_factor of at least 0.1 in size")
        return self
