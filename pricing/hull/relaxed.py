"""Hull prices from the relaxed unit commitment, where its optimum is a mixture of true schedules."""

import numpy as np

from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.resources.mixture import INTEGRAL, cost_of_mixture


def relaxed_hull_prices(model: UnitCommitment) -> Prices | None:
    """No point of the hull is cheaper than the LP's optimum. If that lies in the hull, its duals serve; else None."""
    auction, rows = model.auction, model.rows
    relaxed = model.relaxed()
    solution, prices = relaxed.solve_lp()
    values = relaxed.values(solution)
    plans, statuses = rows.plans(values), rows.statuses(values)
    costs = np.bincount(rows.owner, rows.cost * values) + rows.fixed_costs
    for offer, plan, status, cost, own_cost in zip(auction.offers, plans, statuses, costs, plans.cost, strict=True):
        if offer.has_commitment and np.abs(status - plan.on).max() > INTEGRAL:
            own_cost = cost_of_mixture(offer, plan, status, auction.products)
        elif not (offer.has_commitment or offer.is_convex) and any(offer.audit(plan, auction.products)):
            return None
        if own_cost > cost + 1e-9 * abs(cost) + 1e-9:
            return None
    return prices
