"""What can be wrong with a community of traders."""

from peerwatt._designs.peer_to_peer.attached_checks import check_attached
from peerwatt._designs.peer_to_peer.graph import check_trading
from peerwatt._designs.peer_to_peer.manager_checks import check_managers
from peerwatt._designs.peer_to_peer.manager_routes import managers_of
from peerwatt._designs.peer_to_peer.opening_checks import check_opening, note_steering
from peerwatt._designs.peer_to_peer.printed_rci import check_printed_rci
from peerwatt._designs.peer_to_peer.rent_checks import check_rent
from peerwatt._designs.peer_to_peer.suppliers import check_suppliers
from peerwatt._files.mistakes import Mistakes
from peerwatt_schemas.community.file import Community


def check(community: Community, mistakes: Mistakes) -> None:
    managers = community.managers or managers_of(community)
    check_trading(community, mistakes, [manager.name for manager in managers])
    check_printed_rci(community, mistakes)
    check_opening(community, mistakes)
    note_steering(community, mistakes)
    check_managers(community, mistakes)
    check_suppliers(community, mistakes)
    check_rent(community, mistakes)
    check_attached(community, mistakes)
