"""A thermal unit's offer restated for an auction that is cut out of its day: a window, or the day as run."""

from dataclasses import replace
from math import inf
from typing import Any, TypeVar

import numpy as np

from market.plan import Plan
from market.reserve import Products
from market.resources.offer import TOLERANCE
from market.resources.thermal.unit import InitialState, ThermalUnit, Tier

T = TypeVar("T", bound=ThermalUnit)


def as_if_unstarted(offer: T, owed: float, products: Products) -> T:
    """A start in the first period stands for carrying on: it costs `owed`, and keeps the ramps and the minimum run.

    Where it carries on, the unit can thus do just what it can in truth. A later start has its whole cost.
    """
    state, steps = offer.initial, len(offer.warmup)
    stops_freely = not (offer.hours_held or any(tier.cost for tier in offer.shutdown_costs))
    if offer.bound_to_run[0] or offer.keeps_status[0] or (stops_freely and not owed):
        return offer
    unstarted = replace(offer, initial=InitialState(is_cleared=True), overruled=offer.overruled & ~offer.trips)
    if state.hours < steps:
        rest = tuple(step._replace(cost=0.0) for step in offer.warmup[state.hours :])
        return replace(unstarted, warmup=rest, startup_costs=(Tier(1, max(owed, 0.0)),))
    start, min_up = offer.startup_costs[0].cost, max(1, offer.shortest_run - state.hours)
    unstarted = replace(unstarted, warmup=(), min_up=min_up, startup_costs=(Tier(1, start),))
    if state.hours > steps:
        unstarted = _near(unstarted, None if offer.overruled[0] else state.output, products)
    return replace(
        unstarted, curve_cost=unstarted.curve_cost + ((owed - start) * (np.arange(offer.hours) == 0))[:, None]
    )


def _near(offer: T, output: float | None, products: Products) -> T:
    """With a first period within a ramp of this output. No limit is set that would also narrow timed reserve."""
    if output is None:
        return replace(offer, startup_limit=inf)
    offered = [products[reserve.product] for reserve in offer.reserves]
    mw, cost, cap = offer.curve_mw.copy(), offer.curve_cost.copy(), offer.output_cap.copy()
    highest = max(output + offer.ramp_up, mw[0, 0])
    cap[0] = min(cap[0], highest)
    if all(product.is_up for product in offered):
        mw[0] = np.maximum(mw[0], min(output - offer.ramp_down, mw[0, -1], cap[0]))
        cost[0] = np.interp(mw[0], offer.curve_mw[0], cost[0])
    limit = highest if all(product.shares_ramp for product in offered if product.is_up) else inf
    return replace(offer, curve_mw=mw, curve_cost=cost, output_cap=cap, startup_limit=limit)


def with_stop_ahead(offer: T) -> T:
    if not (cost := max(tier.cost for tier in offer.shutdown_costs)):
        return offer
    return replace(offer, curve_cost=offer.curve_cost + cost * (np.arange(offer.hours) == offer.hours - 1)[:, None])


def giving_way_to(offer: T, plan: Plan, products: Products) -> T:
    """Ramps and duties give way where the plan broke them. If that is not enough, its statuses stay as they were."""
    rise = np.diff(plan.output, prepend=offer.initial.output or 0.0)
    shared = sum(plan.held(name) for name, product in products.items() if product.shares_ramp)
    jumps = (rise + shared > offer.ramp_up + TOLERANCE) | (-rise > offer.ramp_down + TOLERANCE)
    was_on = np.append(offer.initial.on, plan.on[:-1])
    excused = replace(
        offer,
        overruled=offer.overruled | (was_on & ((jumps & plan.on) | offer.unavailable)),
        must_run=offer.must_run & plan.on,
        self_committed=offer.self_committed & plan.on,
    )
    if not any(excused.audit(plan, products)):
        return excused
    is_warming = (plan.on & (plan.output < offer.minimum - TOLERANCE))[:, None]
    limits: dict[str, Any] = dict.fromkeys(("startup_limit", "shutdown_limit", "shutdown_output", "output_cap"), inf)
    return replace(
        excused.held_to(plan.on),
        **limits,
        curve_mw=np.where(is_warming, plan.output[:, None], offer.curve_mw),
        curve_cost=offer.curve_cost * ~is_warming,
        min_up=1,
        min_down=1,
        warmup=(),
        initial=offer.initial if offer.initial.on else InitialState(is_cleared=True),
    )
