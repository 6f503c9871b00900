"""Whether a relaxed plan is a mixture of true ones, and so lies in the resource's convex hull."""

import numpy as np

from market.base.arrays import Bools, Floats
from market.plan import Plan
from market.reserve import Products
from market.resources.offer import Offer
from market.resources.rows import ResourceRows

INTEGRAL = 1e-9
SLOP = 1e-9
"""By which a row may be missed."""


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


def broken_statuses(rows: ResourceRows, values: Floats) -> Bools:
    """By resource and period: whether a row of its block breaks once `on` has the value that its plan shows.

    A resource that has none, and no other binary, can follow the relaxed solution.
    """
    if not len(rows.binaries):
        return np.zeros(rows.on.shape, dtype=bool)
    matrix, least, most, _, _ = rows.polyhedron
    whole = values.copy()
    whole[rows.on[rows.on >= 0]] = shown_statuses(rows, values)[rows.on >= 0]
    before, after = matrix @ values, matrix @ whole
    breaks = (after > np.maximum(before, most) + SLOP) | (after < np.minimum(before, least) - SLOP)
    if not breaks.any():
        return np.zeros(rows.on.shape, dtype=bool)
    return np.isin(rows.on, matrix[breaks].indices)


def shown_statuses(rows: ResourceRows, values: Floats) -> Bools:
    """Return the `on` of the plans that these values stand for."""
    by_offer = zip(rows.offers, rows.statuses(values) > 0.5, rows.amounts(values)[0], strict=True)
    return np.array([offer.status(binary, output) for offer, binary, output in by_offer])
