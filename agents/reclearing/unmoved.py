"""When a change of offer provably leaves the cleared schedule the best one, or its prices as they were."""

from dataclasses import replace

import numpy as np

from agents.action import Action
from agents.unit import LocalPrices, Unit
from market.plan import Plan

MARGIN = 0.01
"""$/MWh."""


def keeps_plan(unit: Unit, before: Action, after: Action, plan: Plan) -> bool:
    """Whether the new action allows this plan and no new one, and adds less to its cost than to any other's.

    Then no schedule has gained on the cleared one. Costs are linear in the factors, so what is added is itself an
    offer, and its best response to no prices at all finds the least that any plan gains in cost.
    """
    if before.restates or after.restates:
        return False
    rise = np.subtract(after.factors, before.factors)
    if (rise < 0).any() or (rise.any() and not any(before.factors)):  # without any cost, reserve was free too
        return False
    was_bound, is_bound = (action.applied_to(unit.offer).self_committed_hours() for action in (before, after))
    if (was_bound & ~is_bound).any() or (is_bound & ~plan.on).any():
        return False
    if not rise.any():
        return True
    added = unit.offer.committing_itself(is_bound).repriced(energy=rise[0], no_load=rise[1], start_up=rise[2])
    added = replace(added, reserves=tuple(replace(reserve, price=0.0) for reserve in added.reserves))
    least = -Unit(added, unit.products).best_response(LocalPrices(np.zeros(added.hours), {})).profit
    return bool(added.hourly_cost(plan).sum() <= least + 1e-9 * (1 + abs(least)))


def is_out_of_the_money(unit: Unit, prices: LocalPrices) -> bool:
    """Whether it would stay idle at these prices, and at slightly better ones for selling or for buying.

    Its offer then adds nothing to the dual value near these prices, so it has no part in setting the hull's.
    """
    reserve = {product: price + MARGIN for product, price in prices.reserve.items()}
    better = (LocalPrices(prices.energy + step, reserve) for step in (MARGIN, -MARGIN))
    return all(unit.best_response(nearby).profit <= 0 for nearby in better)
