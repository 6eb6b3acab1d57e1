"""A member's heat pump: in kWh and COPs, or in the figures that a householder knows."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from peerwatt_schemas.base import Record
from peerwatt_schemas.community.devices import refuse_stated
from peerwatt_schemas.profile import (
    Celsius,
    CopProfile,
    Floats,
    PowerProfile,
    Share,
    Size,
    TemperatureProfile,
    values,
)

_WATER_KWH_PER_LITRE_K = 4.186 / 3600
_KELVIN = 273.15
_RATED_OUTDOOR_C, _RATED_FLOW_C = 7.0, 35.0
_LEAST_FLOW_C, _USUAL_FLOW_C = 20.0, 45.0
_LEAST_LIFT_K = 15.0
"""A real pump's COP does not grow without end as the air nears the water's temperature."""
_MAX_LOSS_PER_HOUR = 0.5

_Positive = Annotated[Size, Field(gt=0)]


class Building(Record):
    """A building that needs more heat the colder it is outdoors, and whose walls can store some."""

    heat_load_kw: _Positive | None = None
    """The heat that it needs at `design_outdoor_c`, as the installer worked it out."""
    design_outdoor_c: Celsius = -12.0
    """The outdoor temperature for which `heat_load_kw` holds."""
    yearly_heat_kwh: _Positive | None = None
    """In place of `heat_load_kw`: the heat that its rooms need in a year, as from an old gas bill."""
    degree_days: _Positive = 2500.0
    """With `yearly_heat_kwh`: the sum, over that year's days, of the degrees by which each was colder than
    `heating_limit_c`."""
    heating_limit_c: Celsius = 15.0
    """The outdoor temperature above which it needs no heating."""
    warmer_by_k: Annotated[Size, Field(le=10)] = 0.0
    """How many degrees the rooms may be heated above their usual temperature, to store heat. They are never
    planned colder than usual."""
    kwh_per_k: _Positive | None = None
    """With `warmer_by_k`: the heat that warms the building by one degree. Left out, it is what the building
    loses in 40 hours for each degree."""

    @property
    def loss_kw_per_k(self) -> float:
        if self.yearly_heat_kwh:
            return self.yearly_heat_kwh / (24 * self.degree_days)
        return (self.heat_load_kw or 0.0) / (self.heating_limit_c - self.design_outdoor_c)

    @property
    def capacity_kwh(self) -> float:
        return self.warmer_by_k * (self.kwh_per_k or 40 * self.loss_kw_per_k)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.heat_load_kw is None) == (self.yearly_heat_kwh is None):
            raise ValueError("expected either heat_load_kw or yearly_heat_kwh")
        if self.yearly_heat_kwh:
            refuse_stated(self, ("design_outdoor_c",), "without heat_load_kw")
        else:
            refuse_stated(self, ("degree_days",), "without yearly_heat_kwh")
            if self.design_outdoor_c >= self.heating_limit_c:
                raise ValueError(
                    f"expected design_outdoor_c below heating_limit_c, got {self.design_outdoor_c:g} and "
                    f"{self.heating_limit_c:g}"
                )
        if not self.warmer_by_k:
            refuse_stated(self, ("kwh_per_k",), "without warmer_by_k")
        elif self.kwh_per_k and self.loss_kw_per_k > _MAX_LOSS_PER_HOUR * self.kwh_per_k:
            raise ValueError(
                f"expected a kwh_per_k of at least {self.loss_kw_per_k / _MAX_LOSS_PER_HOUR:.3g}; with "
                f"{self.kwh_per_k:g} the building would lose most of its heat within an hour"
            )
        return self


class HeatPump(Record):
    """A heat pump, and the tank or the building in which it stores heat. With neither, it follows demand."""

    power_kw: _Positive
    """The most electric power that the pump draws."""
    heat_kw: PowerProfile | None = None
    """The heat that the home needs, in kW. Beside `building` it is the rest, such as hot water."""
    building: Building | None = None
    """Works out the heat for the rooms from `outdoor_c`."""
    outdoor_c: TemperatureProfile | None = None
    """The outdoor temperature, in °C."""
    cop: CopProfile | None = None
    """The heat that the pump gives for each kWh that it draws. Left out, it is worked out from `outdoor_c`,
    `flow_c` and `rated_cop`."""
    rated_cop: Annotated[float, Field(ge=1, le=8, strict=True)] = 4.5
    """The COP on the data sheet, for air at 7 °C and water at 35 °C (A7/W35)."""
    flow_c: Annotated[Celsius, Field(ge=_LEAST_FLOW_C)] | None = None
    """The temperature to which the pump heats its water. Left out, it is the upper one of `tank_c`, or 45."""
    tank_kwh: Size | None = None
    """The heat that the tank holds between its lowest useful temperature and its highest."""
    tank_litres: _Positive | None = None
    """In place of `tank_kwh`: the water in the tank."""
    tank_c: Annotated[list[Celsius], Field(min_length=2, max_length=2)] | None = None
    """With `tank_litres`: the tank's lowest useful temperature and its highest, such as `[35, 55]`."""
    soc: Share | None = None
    """How full of heat the store is at the start, and at least at the end of each plan. Left out, it is 0.5,
    or 0 if the building stores heat."""
    loss_per_hour: Annotated[Size, Field(le=_MAX_LOSS_PER_HOUR)] = 0.01
    """The share of the tank's heat that is lost in an hour."""

    @property
    def swing_kw(self) -> float:
        return self.power_kw if self.capacity_kwh else 0.0

    @property
    def water_c(self) -> float:
        """`flow_c`, or what stands in for it."""
        return self.flow_c or max(self.tank_c[1] if self.tank_c else _USUAL_FLOW_C, _LEAST_FLOW_C)

    @property
    def tank_capacity_kwh(self) -> float:
        if self.tank_litres and self.tank_c:
            return self.tank_litres * (self.tank_c[1] - self.tank_c[0]) * _WATER_KWH_PER_LITRE_K
        return self.tank_kwh or 0.0

    @property
    def capacity_kwh(self) -> float:
        """A tank and a building count as one store, and fill in step."""
        return self.tank_capacity_kwh + (self.building.capacity_kwh if self.building else 0.0)

    @property
    def start_kwh(self) -> float:
        # A building that had to end each plan warmer than usual would be heated in summer too.
        usual = 0.0 if self.building and self.building.warmer_by_k else 0.5
        return self.capacity_kwh * (usual if self.soc is None else self.soc)

    @property
    def standing_loss_per_hour(self) -> float:
        when_full_kw = self.loss_per_hour * self.tank_capacity_kwh
        if self.building:
            when_full_kw += self.building.loss_kw_per_k * self.building.warmer_by_k
        return when_full_kw / self.capacity_kwh if self.capacity_kwh else 0.0

    def demand_kw(self, first_slot: int, slots: int) -> Floats:
        demand_kw = values(self.heat_kw, first_slot, slots)
        if self.building:
            colder_k = self.building.heating_limit_c - values(self.outdoor_c, first_slot, slots)
            demand_kw += self.building.loss_kw_per_k * np.maximum(colder_k, 0.0)
        return demand_kw

    def cops(self, first_slot: int, slots: int) -> Floats:
        """Unless they are stated: the same share of Carnot's COP as on the data sheet, and at least 1."""
        if self.cop is not None:
            return values(self.cop, first_slot, slots)
        flow_c = self.water_c
        share = self.rated_cop * (_RATED_FLOW_C - _RATED_OUTDOOR_C) / (_RATED_FLOW_C + _KELVIN)
        lift_k = np.maximum(flow_c - values(self.outdoor_c, first_slot, slots), _LEAST_LIFT_K)
        return np.maximum(share * (flow_c + _KELVIN) / lift_k, 1.0)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.heat_kw is None and self.building is None:
            raise ValueError("expected heat_kw, or a building whose heat follows outdoor_c")
        if self.outdoor_c is None and (self.building or self.cop is None):
            raise ValueError(f"expected outdoor_c {'beside building' if self.building else 'or cop'}")
        if self.cop is not None:
            unused = ("rated_cop", "flow_c") + (() if self.building else ("outdoor_c",))
            refuse_stated(self, unused, "beside cop")
        if (self.tank_litres is None) != (self.tank_c is None):
            raise ValueError("expected tank_litres and tank_c together")
        if self.tank_c:
            refuse_stated(self, ("tank_kwh",), "beside tank_litres")
            if self.tank_c[0] >= self.tank_c[1]:
                raise ValueError(f"expected the lower temperature first in tank_c, got {self.tank_c}")
            if self.flow_c and self.flow_c < self.tank_c[1]:
                raise ValueError(f"a flow_c of {self.flow_c:g} cannot heat the tank to the top of tank_c")
        if self.tank_kwh is None and self.tank_litres is None:
            refuse_stated(self, ("loss_per_hour",), "without a tank")
            refuse_stated(self, () if self.capacity_kwh else ("soc",), "without a tank or warmer_by_k")
        return self
