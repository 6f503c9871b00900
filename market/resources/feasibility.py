"""How far into an auction a resource can follow its own offer."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from market.plan import FREE
from market.resources.offer import Offer


def is_possible(offer: Offer, hours: int) -> bool:
    """Whether some plan meets the offer in its first hours."""
    part = replace(offer, reserves=()).take(np.arange(hours))
    plans = type(offer).responder([part], {})(np.zeros((1, hours)), np.zeros((0, hours)), np.full((1, hours), FREE))
    return bool(np.isfinite(plans.cost[0])) and not any(part.audit(plans[0], {}))


def first_impossible_hour(offer: Offer) -> int | None:
    if is_possible(offer, offer.hours):
        return None
    return bisect_left(range(offer.hours), True, key=lambda hour: not is_possible(offer, hour + 1))
