"""Feasibility and cost of a thermal plan, read straight from the offer's definition."""

from collections.abc import Iterator

import numpy as np

from market.base.arrays import Bools, Floats, Ints
from market.plan import Plan
from market.reserve import Products
from market.resources.checks import breaches, exceeds, held_reserve, reserve_breaches
from market.resources.thermal.unit import ThermalUnit


def thermal_cost(offer: ThermalUnit, plan: Plan) -> Floats:
    """A start is charged in its run's first hour, a stop in the first hour off."""
    filled = np.clip(plan.output[:, None] - offer.curve_mw[:, :-1], 0.0, np.diff(offer.curve_mw))
    cost = plan.on * (offer.curve_cost[:, 0] + (filled * offer.slopes).sum(axis=1))
    age = _ages(offer, plan.on)
    for step, warm_up in enumerate(offer.warmup):
        cost[plan.on & (age == step + 1)] = warm_up.cost
    for hour, lasted in _changes(offer, plan.on):
        cost[hour] += offer.switching_cost(hour, to_on=plan.on[hour], after_hours=lasted)
    return cost


def audit_thermal(offer: ThermalUnit, plan: Plan, products: Products) -> Iterator[str]:
    yield from _status_breaches(offer, plan.on)
    age = _ages(offer, plan.on)
    dispatchable = plan.on & (age > len(offer.warmup))
    fixed_output = np.zeros(offer.hours)
    for step, warm_up in enumerate(offer.warmup):
        fixed_output[plan.on & (age == step + 1)] = warm_up.output
    yield from exceeds("output while off or warming up", np.abs(plan.output - fixed_output) * ~dispatchable, 0)
    could_start = ~plan.on & ~offer.unavailable & (age - 1 >= max(1, offer.min_down - 1e-9))
    limits = {
        r.product: np.select([dispatchable, could_start], [offer.reserve_limit(r, products), r.offline_limit], 0.0)
        for r in offer.reserves
    }
    yield from offer.daily_breaches(plan)
    yield from reserve_breaches(plan, limits)

    up, down = held_reserve(plan, products)
    first = dispatchable & (age == len(offer.warmup) + 1)
    last = plan.on & ~np.append((plan.on | offer.trips)[1:], True)
    top = np.where(dispatchable, offer.maximum, np.maximum(offer.maximum, 0.0))
    yield from exceeds("minimum output", (offer.minimum + down - plan.output) * dispatchable, 0)
    yield from exceeds("maximum output", (plan.output + up - top) * (dispatchable | could_start), 0)
    yield from exceeds("output cap", plan.output * dispatchable, offer.output_cap)
    yield from exceeds("start-up limit", (plan.output + up) * first, offer.startup_limit)
    yield from exceeds("shut-down limit", (plan.output + up) * last, offer.shutdown_limit)

    yield from exceeds("output before a stop", plan.output * last, offer.shutdown_output)

    state = offer.initial
    ramping = dispatchable & ~first & ~offer.overruled
    ramping[0] &= state.output is not None
    rise = np.diff(plan.output, prepend=state.output or 0.0)
    shared = sum(plan.held(name) for name, product in products.items() if product.shares_ramp)
    yield from exceeds("ramp up", (rise + shared) * ramping, offer.ramp_up)
    yield from exceeds("ramp down", -rise * ramping, offer.ramp_down)
    if state.on and state.output is not None and not plan.on[0] and not offer.trips[0]:
        before = np.array([state.output])
        yield from exceeds("shut-down limit from the initial output", before + state.reserve, offer.shutdown_limit)
        yield from exceeds("output before a stop", before, offer.shutdown_output)


def _status_breaches(offer: ThermalUnit, on: Bools) -> Iterator[str]:
    yield from breaches("off though bound to run", (offer.must_run | offer.self_committed) & ~on)
    yield from breaches("on though unavailable", offer.unavailable & on)
    yield from breaches("on though held off", offer.held_off & on)
    for hour, lasted in _changes(offer, on):
        if offer.keeps_status[hour]:
            yield f"hour {hour}: status changes where it must be kept"
        if on[hour] and lasted < max(1, offer.min_down - 1e-9):
            yield f"hour {hour}: minimum down time: starts after {lasted} h off"
        ends_initial_run = offer.trips[hour] and lasted > hour
        if not on[hour] and not ends_initial_run and lasted - len(offer.warmup) < max(1, offer.min_up - 1e-9):
            yield f"hour {hour}: minimum up time: stops after {lasted} h on"


def _changes(offer: ThermalUnit, on: Bools) -> Iterator[tuple[int, int]]:
    """Each hour whose status differs from the one before, with how long that one had lasted."""
    since = -offer.initial.hours
    for hour in np.flatnonzero(on != np.append(offer.initial.on, on[:-1])).tolist():
        yield hour, hour - since
        since = hour


def _ages(offer: ThermalUnit, on: Bools) -> Ints:
    """For each hour, how long its status has lasted by its end."""
    since = np.full(len(on), -offer.initial.hours)
    for hour, _ in _changes(offer, on):
        since[hour:] = hour
    return np.arange(len(on)) - since + 1
