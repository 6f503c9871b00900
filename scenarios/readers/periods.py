"""What a reader has to know of the period's length before it checks an offer."""

from dataclasses import replace

from market.base.periods import HOUR
from market.errors import InputError
from market.resources.offer import Offer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.offer import ThermalOffer


def in_periods_of(offer: Offer, minutes: int) -> Offer:
    """An offer's own checks take its periods for hours, so in longer ones they would misjudge a store's reach."""
    if isinstance(offer, StorageOffer) and minutes > HOUR:
        return replace(offer, is_cleared=True)
    if isinstance(offer, ThermalOffer) and (hours := offer.initial.hours) % 1:
        if abs(hours * HOUR / minutes - round(hours * HOUR / minutes)) > 1e-3:
            raise InputError(f"its initial hours, {hours:g}, are no whole number of periods of {minutes} minutes")
    elif isinstance(offer, ThermalOffer) and not isinstance(offer.initial.hours, int):
        return replace(offer, initial=replace(offer.initial, hours=int(offer.initial.hours)))
    return offer
