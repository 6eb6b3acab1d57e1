"""What each party pays its supplier, and is paid by it, in one window."""

import numpy as np

from peerwatt_observer.ledger.rates import RateName, Rates
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.config.process import RecorderSettings
from peerwatt_schemas.messages.window import GridPrices
from peerwatt_schemas.profile import Flags, Floats


class SupplierPrices:
    """Prices are (2, slots): for imports, then for exports."""

    def __init__(
        self, settings: RecorderSettings, first_slot: int, firm: Flags, quoted: GridPrices | None
    ) -> None:
        """`quoted` differs from the posted tariff by a slope, a cap or a wholesale price."""
        slots = len(firm)
        self.posted = self.quoted = np.array(settings.supplier.prices(first_slot, slots))
        if quoted is not None and len(quoted.import_price) == slots:
            # A quote from mid-negotiation is not a price.
            self.quoted = np.where(firm, (quoted.import_price, quoted.export_price), self.posted)
        self.own = {
            name: np.array(tariff.prices(first_slot, slots))
            for name, tariff in settings.own_suppliers.items()
        }

    def of(self, name: str) -> Floats:
        prices: Floats = self.own[name] + self.quoted - self.posted if name in self.own else self.quoted
        return prices

    def own_advantage(self, name: str, power_kw: Floats) -> Floats:
        """For an hour: how much better this exchange is at the member's own prices than at the posted."""
        difference = self.own[name] - self.posted
        advantage: Floats = power_kw * np.where(power_kw > 0, difference[1], difference[0])
        return advantage


def standing_fees(settings: RecorderSettings) -> dict[tuple[str, RateName], float]:
    """Those that do not depend on a contract with a neighbour."""
    fees: dict[tuple[str, RateName], float] = {}
    for fee in settings.fees:
        if fee.seller == EXTERNAL_GRID:
            fees[fee.buyer, "import_fee"] = fee.buyer_fee
        elif fee.buyer == EXTERNAL_GRID:
            fees[fee.seller, "export_fee"] = fee.seller_fee
    for name, rates in settings.sharing_fees.items():
        fees[name, "sharing_buy_fee"], fees[name, "sharing_sell_fee"] = rates.buy, rates.sell
    return fees


def rates_of(prices: SupplierPrices, fees: dict[tuple[str, RateName], float]) -> Rates:
    rates = {key: [fee] for key, fee in fees.items()}
    for name, own in prices.own.items():
        rates[name, "import_price"], rates[name, "export_price"] = own.tolist()
    return rates
