"""An aggregator's step in the negotiation with the coordinator (Hou et al., Eq. 20 to 23 and 27)."""

import numpy as np

from peerwatt_schemas.messages.transactive import Request
from peerwatt_schemas.profile import Floats

_FREE_ROUNDS = 25
"""The choice between up and down is not convex, and could flip for ever. After this many rounds it stands."""


def concede(
    request: Request, bus: int, prices: Floats, room_kw: tuple[float, float], last_kw: list[float] | None
) -> Floats:
    """The best change at one bus. `prices` holds the up- and the down-regulation price of each slot."""
    wanted_kw, charge = np.array(request.change_kw[bus]), np.array(request.price[bus])
    gain = prices[:, request.slots] - charge
    up_kw, down_kw = options_kw = np.clip(
        wanted_kw + gain / request.rho, [[0.0], [-room_kw[1]]], [[room_kw[0]], [0.0]]
    )
    up_cost, down_cost = request.rho / 2 * (options_kw - wanted_kw) ** 2 - gain * options_kw
    goes_up = up_cost <= down_cost
    if request.round > _FREE_ROUNDS and last_kw is not None and len(last_kw) == len(goes_up):
        goes_up = np.where((gain[0] > gain[1]) & (np.array(last_kw) != 0), np.array(last_kw) > 0, goes_up)
    return np.asarray(np.where(goes_up, up_kw, down_kw))
