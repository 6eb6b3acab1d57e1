"""The books of each design."""

from functools import partial

from peerwatt_observer.designs.day_ahead import settlement as day_ahead
from peerwatt_observer.designs.day_ahead.results import auction_summary, auction_tables
from peerwatt_observer.designs.interface import Books
from peerwatt_observer.designs.negotiation import negotiation
from peerwatt_observer.designs.peer_to_peer import settlement as peer_to_peer
from peerwatt_observer.designs.peer_to_peer.losses import losses_summary, losses_tables
from peerwatt_observer.designs.transactive import settlement as transactive
from peerwatt_observer.designs.transactive.dashboard import security_negotiation
from peerwatt_schemas.config.process import RunInfo
from peerwatt_schemas.designs import DESIGNS, Family

_BOOKS: dict[Family, Books] = {
    "peer_to_peer": Books(peer_to_peer.Settlement, negotiation, losses_tables, losses_summary),
    "transactive": Books(transactive.Settlement, security_negotiation),
    # There the tariff on feeding in is the whole price, with its sign turned.
    "day_ahead": Books(
        day_ahead.Settlement, partial(negotiation, price_sign=-1), auction_tables, auction_summary
    ),
}


def books_of(about: RunInfo) -> Books:
    return _BOOKS[DESIGNS[about.design].family]
