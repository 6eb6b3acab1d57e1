"""A battery that serves its own home first (Kazacos Winter et al., section 2.1)."""

import numpy as np

from peerwatt_schemas.community.member import Battery
from peerwatt_schemas.profile import Floats


def self_consume(
    battery: Battery, soc: float, surplus_kw: Floats, slot_hours: float
) -> tuple[Floats, Floats]:
    """Charge from a surplus and cover a deficit. Returns the output, and the charge after each slot."""
    output_kw, socs = [], []
    soc_per_kw = slot_hours / battery.capacity_kwh
    for surplus in surplus_kw.tolist():
        if surplus > 0:
            gain = soc_per_kw * battery.charge_efficiency
            power = -min(surplus, battery.power_kw, max(battery.soc_max - soc, 0.0) / gain)
        else:
            gain = soc_per_kw / battery.discharge_efficiency
            power = min(-surplus, battery.power_kw, max(soc - battery.soc_min, 0.0) / gain)
        soc = min(max(soc - power * gain, 0.0), 1.0)
        output_kw.append(power)
        socs.append(soc)
    return np.array(output_kw), np.array(socs)
