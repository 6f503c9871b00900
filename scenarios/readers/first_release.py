"""A system with only what version 0.1.0 took from the same files, so that its stored hashes can be compared."""

from dataclasses import replace
from math import inf

from market.resources.offer import Offer
from market.resources.thermal.offer import ThermalOffer
from scenarios.system import System


def as_first_read(system: System) -> System:
    auction = system.auction
    network = replace(auction.network, lines=tuple(replace(ac, emergency_limit=None) for ac in auction.network.lines))
    return replace(
        system, auction=replace(auction, offers=tuple(map(_offer, auction.offers)), network=network), stated=()
    )


def _offer(offer: Offer) -> Offer:
    if not isinstance(offer, ThermalOffer):
        return offer
    last_output = min(offer.shutdown_limit, offer.shutdown_output)
    return replace(offer, shutdown_limit=last_output, shutdown_output=inf, notice_hours=None)
