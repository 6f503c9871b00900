"""Hull prices from the relaxed unit commitment, where its optimum is a mixture of true schedules."""

import numpy as np

from market.base.arrays import Floats
from market.plan import FREE, Plan
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.reserve import Products
from market.resources.offer import Offer

INTEGRAL = 1e-9


def relaxed_hull_prices(model: UnitCommitment) -> Prices | None:
    """No point of the hull is cheaper than the LP's optimum. If that lies in the hull, its duals serve; else None."""
    auction, rows = model.auction, model.rows
    relaxed = model.pinned(np.full(rows.on.shape, FREE))
    solution, prices = relaxed.solve_lp()
    values = relaxed.values(solution)
    plans, statuses = rows.plans(values), rows.statuses(values)
    costs = np.bincount(rows.owner, rows.cost * values) + rows.fixed_costs
    for offer, plan, status, cost, own_cost in zip(auction.offers, plans, statuses, costs, plans.cost, strict=True):
        if offer.has_commitment and np.abs(status - plan.on).max() > INTEGRAL:
            own_cost = _cost_of_mixture(offer, plan, status, auction.products)
        elif not (offer.has_commitment or offer.is_convex) and any(offer.audit(plan, auction.products)):
            return None
        if own_cost > cost + 1e-9 * abs(cost) + 1e-9:
            return None
    return prices


def _cost_of_mixture(offer: Offer, mean: Plan, status: Floats, products: Products) -> float:
    """Of the schedules that are on where the status passes each level, with the mean dispatch of the hours on."""
    levels, total = np.unique(np.append(status, [0.0, 1.0])), 0.0
    if any(held[status <= INTEGRAL].any() for held in mean.reserve.values()):
        return np.inf
    for weight, level in zip(np.diff(levels), levels[1:], strict=True):
        if weight > INTEGRAL:
            scale = (status >= level) / np.maximum(status, level)
            plan = Plan(status >= level, mean.output * scale, {name: mw * scale for name, mw in mean.reserve.items()})
            total += np.inf if any(offer.audit(plan, products)) else weight * offer.hourly_cost(plan).sum()
    return total
