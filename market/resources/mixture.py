"""Whether a relaxed plan is a mixture of true ones, and so lies in the resource's convex hull."""

import numpy as np

from market.base.arrays import Floats
from market.plan import Plan
from market.reserve import Products
from market.resources.offer import Offer

INTEGRAL = 1e-9


def cost_of_mixture(offer: Offer, mean: Plan, status: Floats, products: Products) -> float:
    """Of the schedules that are on where the status passes each level, with the mean dispatch of the periods on.

    It is infinite if one of them breaks the offer, or might.
    """
    levels, total = np.unique(np.append(status, [0.0, 1.0])), 0.0
    if not offer.audits_its_block() or any(held[status <= INTEGRAL].any() for held in mean.reserve.values()):
        return np.inf
    for weight, level in zip(np.diff(levels), levels[1:], strict=True):
        if weight > INTEGRAL:
            scale = (status >= level) / np.maximum(status, level)
            plan = Plan(status >= level, mean.output * scale, {name: mw * scale for name, mw in mean.reserve.items()})
            total += np.inf if any(offer.audit(plan, products)) else weight * offer.net_cost(plan)
    return total
