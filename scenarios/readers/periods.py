"""What a reader has to know of the period's length before it checks an offer."""

from dataclasses import replace
from typing import Any

from market.base.periods import HOUR
from market.errors import InputError
from market.resources.offer import Offer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import Tier


def in_periods_of(offer: Offer, minutes: int) -> Offer:
    """Returns the offer ready to be checked in periods of this length, which a thermal unit's times must fit.

    An offer's own checks take its periods for hours, so in longer ones they would misjudge a store's reach.
    """
    if isinstance(offer, StorageOffer) and minutes > HOUR:
        return replace(offer, is_cleared=True)
    if not isinstance(offer, ThermalOffer):
        return offer
    times = [offer.initial.hours, *(tier.hours for tier in offer.startup_costs + offer.shutdown_costs)]
    if all(isinstance(hours, int) for hours in times):
        return offer

    def tiers(own: tuple[Tier, ...]) -> tuple[Tier, ...]:
        return tuple(Tier(_in_whole_periods("a tier's hours", hours, minutes), cost) for hours, cost in own)

    return replace(
        offer,
        initial=replace(offer.initial, hours=_in_whole_periods("its initial hours", offer.initial.hours, minutes)),
        startup_costs=tiers(offer.startup_costs),
        shutdown_costs=tiers(offer.shutdown_costs),
    )


def _in_whole_periods(what: str, hours: float, minutes: int) -> Any:
    """Whole hours come back as an integer."""
    if not hours % 1:
        return int(hours)
    if minutes >= HOUR or abs(hours * HOUR / minutes - round(hours * HOUR / minutes)) > 1e-3:
        raise InputError(f"{what}, {hours:g}, are no whole number of periods of {minutes} minutes")
    return hours
