"""From one hour to the next most offers stay as they were. Their blocks, which take longest to make, are kept."""

from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from market.auction import Auction
from market.resources.offer import Offer
from market.resources.rows import keep_blocks


class LastOffers:
    """The offers of the last auction that it was shown."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Offer, dict[str, Any]]] = {}

    def reused_in(self, auction: Auction) -> Auction:
        """The same auction, in which each offer that has not changed is the object that it was before."""
        for unit, offer in enumerate(auction.offers):
            terms, known = offer.terms(), self._known.get(unit)
            if not (known and type(known[0]) is type(offer) and _are_equal(known[1], terms)):
                self._known[unit] = offer, terms
                keep_blocks([offer])
        offers = tuple(self._known[unit][0] for unit in range(len(auction.offers)))
        return replace(auction, offers=offers, is_sound=True)


def _are_equal(one: Any, other: Any) -> bool:
    """True only if they are. Values of a type that is unknown here must be the same object."""
    if one is other:
        return True
    if isinstance(one, int | float | str):
        return isinstance(other, int | float | str) and one == other
    if type(one) is not type(other):
        return False
    if isinstance(one, np.ndarray):
        return one.shape == other.shape and one.dtype == other.dtype and one.tobytes() == other.tobytes()
    if isinstance(one, tuple):
        return len(one) == len(other) and all(map(_are_equal, one, other))
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_are_equal(own, other[name]) for name, own in one.items())
    return is_dataclass(one) and all(_are_equal(getattr(one, n), getattr(other, n)) for n in one.__dataclass_fields__)
