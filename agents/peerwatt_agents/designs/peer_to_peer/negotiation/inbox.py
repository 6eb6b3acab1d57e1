"""The estimates that a trader has heard since its last step."""

from dataclasses import dataclass, field

import numpy as np

from peerwatt_schemas.messages.window import Estimate
from peerwatt_schemas.profile import Flags, Floats, Indices


@dataclass
class Inbox:
    """Plain lists, because one numpy call costs as much as parsing a message.

    A cell is partner × slots + slot.
    """

    cells: list[int] = field(default_factory=list)
    power_kw: list[float] = field(default_factory=list)
    price: list[float] = field(default_factory=list)
    asks: list[bool] = field(default_factory=list)
    agreeing: list[int] = field(default_factory=list)

    def add(self, estimate: Estimate, first_cell: int, asking: bool) -> None:
        count = len(estimate.price)
        if estimate.slots is None:
            self.cells += range(first_cell, first_cell + count)
        else:
            self.cells += [first_cell + slot for slot in estimate.slots]
        self.asks += [asking] * count
        self.agreeing += [first_cell + slot for slot in estimate.agreed or ()]
        self.power_kw += estimate.power_kw
        self.price += estimate.price

    def put_into(self, heard_kw: Floats, heard_price: Floats, asked: Flags) -> Indices:
        """Returns the slots that were spoken of."""
        cells = np.fromiter(self.cells, np.intp)
        heard_kw.put(cells, -np.fromiter(self.power_kw, float))
        heard_price.put(cells, np.fromiter(self.price, float))
        asked.put(cells, np.fromiter(self.asks, bool))
        asked.put(np.fromiter(self.agreeing, np.intp), False)
        slots: Indices = cells % asked.shape[1]
        return slots
