"""Which units the ISO runs for a constraint that has no price. Their make-whole has the cause `reliability`."""

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools
from market.constraints.table import DUST
from market.plan import Plans


def held_for_reliability(auction: Auction, plans: Plans) -> Bools:
    """By resource, whether some such constraint would be missed, or missed by more, if it had stayed idle."""
    weights, rows, is_held = auction.constraint_weights, auction.constraint_rows, np.zeros(len(plans), dtype=bool)
    is_unpriced = np.array([not own.priced for own in auction.constraints], dtype=bool)
    if not is_unpriced.any():
        return is_held
    activity = weights.activity(plans.output, plans.on)
    missed = np.add(*rows.misses(activity))
    for unit in np.flatnonzero(weights.weighs).tolist():
        own = weights.output[:, [unit]] @ plans.output[[unit]] + weights.on[:, [unit]] @ (1.0 * plans.on[[unit]])
        without = np.add(*rows.misses(activity - own))
        is_held[unit] = (without > missed + DUST)[is_unpriced[rows.constraint]].any()
    return is_held
