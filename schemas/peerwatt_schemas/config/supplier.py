"""What a member is told of its supplier, and how a tariff that pays more than it charges is negotiated."""

import numpy as np

from peerwatt_schemas.base import Record
from peerwatt_schemas.community.file import ExternalGrid
from peerwatt_schemas.profile import Floats


class OwnSupplier(Record):
    """Given only to a member that needs it. Any other learns its supplier's prices by negotiating."""

    tariff: ExternalGrid
    widest: ExternalGrid | None = None
    """For a member that can both buy and sell in a slot: the highest of any supplier's prices as
    `import_price`, and the lowest as `export_price`."""
    states_no_market: bool = False
    """It tells the coordinator what it would do with no market, in the slots that were steered."""

    def over(self, first_slot: int, slots: int) -> "OwnSupplier":
        """With the prices of these slots alone."""

        def cut(tariff: ExternalGrid) -> ExternalGrid:
            import_price, export_price = tariff.prices(first_slot, slots)
            return ExternalGrid(import_price=import_price.tolist(), export_price=export_price.tolist())

        return self.model_copy(
            update={"tariff": cut(self.tariff), "widest": self.widest and cut(self.widest)}
        )


def negotiated_prices(import_price: Floats, export_price: Floats) -> tuple[Floats, Floats]:
    """The prices at which the external grid negotiates. The bill is at the true ones.

    With exports dearer than imports its cost would not be convex, so both become their mean. A member knows
    which way it trades, and counts the difference itself.
    """
    mean = (import_price + export_price) / 2
    return np.maximum(import_price, mean), np.minimum(export_price, mean)
