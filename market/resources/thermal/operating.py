"""What keeps a thermal unit able to follow its statuses in real time, where no window sees the whole day."""

from dataclasses import replace
from math import ceil, inf
from typing import TypeVar

import numpy as np

from market.base.arrays import Bools, Floats
from market.plan import ON, Plan, runs_of
from market.reserve import Products
from market.resources.energy.daily_limit import Running
from market.resources.offer import Deliverable
from market.resources.thermal.unit import ThermalUnit

T = TypeVar("T", bound=ThermalUnit)


def followable(offer: ThermalUnit, wanted: Bools, may_change: Bools, grain: int) -> Bools:
    """The statuses nearest to the wanted ones that its minimum times and outages allow.

    It changes only where it may, and its times count in whole grains of so many hours. It stays on through a rest
    that is too short, and does not start a run that an outage would cut short.
    """
    run, rest = (grain * ceil(hours / grain) for hours in (offer.shortest_run, offer.shortest_rest))
    is_barred, is_on = offer.unavailable | offer.held_off, offer.initial.on
    on, free_from = np.zeros(offer.hours, dtype=bool), (run if is_on else rest) - offer.initial.hours
    for hour in range(offer.hours):
        if is_barred[hour] or hour < free_from or not may_change[hour] or offer.keeps_status[hour]:
            wants = is_on and not is_barred[hour]
        elif is_on:
            wants = bool(np.any(wanted[hour : hour + rest] & ~np.logical_or.accumulate(is_barred[hour : hour + rest])))
        else:
            wants = wanted[hour] and not is_barred[hour : hour + run].any()
        if wants != is_on:
            is_on, free_from = wants, hour + (run if wants else rest)
        on[hour] = is_on
    return on


def heading_for(offer: T, on: Bools, hours: int) -> T:
    """Its first hours, capped so that it can still ramp down to each stop and derate that lies ahead."""
    (with_reserve, alone), (_, falls) = offer.stop_limits, offer.ramps
    is_last = on & ~np.append(on[1:], True)
    if (
        not (is_last & (alone < offer.maximum)).any()
        and not np.ptp(offer.maximum)
        and not np.isfinite(offer.output_cap).any()
    ):
        return offer.take(np.arange(hours))
    most, cap = np.minimum(offer.maximum, offer.output_cap), np.full(offer.hours, inf)
    for first, end in runs_of(on):
        limits, fallen = np.where(is_last, np.minimum(alone, most), most)[first:end], np.cumsum(falls[first:end])
        cap[first:end] = np.minimum.accumulate((limits + fallen)[::-1])[::-1] - fallen
    cap = np.where(cap < offer.maximum - 1e-9, np.maximum(cap, offer.minimum), offer.output_cap)
    last_limit = np.where(is_last, np.maximum(with_reserve, offer.minimum), inf)[:hours]
    capped = replace(offer, output_cap=cap).take(np.arange(hours))
    return capped.limited_to(np.maximum(last_limit, 1e-9)) if (last_limit < capped.maximum).any() else capped


def deliverable(offer: ThermalUnit, plan: Plan, available: Floats) -> Deliverable:
    """After a derate it has to ramp up again, and after an outage to start again."""
    left = np.where(available < offer.minimum, 0.0, available)
    on, most = plan.on & (left > 0), left.copy()
    limited_runs = runs_of(on) if np.isfinite(left).any() else []
    for first, end in limited_runs:
        if first and plan.on[first - 1]:
            starting = [*(step.output for step in offer.warmup), offer.startup_limit][: end - first]
            most[first : first + len(starting)] = np.minimum(most[first : first + len(starting)], starting)
            first += len(offer.warmup)
        for hour in range(first + 1, end):
            most[hour] = min(most[hour], most[hour - 1] + offer.ramp_up)
    output = np.minimum(plan.output, most)
    return Deliverable(on, output, left - output, output - offer.minimum)


def running(offer: ThermalUnit, plan: Plan, products: Products) -> Running:
    """While it is off or warms up, its output is that of the plan."""
    on, top = offer.commitment(plan) == ON, offer.maximum.copy()
    is_dispatchable = on.copy()
    for first, end in runs_of(on):
        ready = first + len(offer.warmup) - (offer.initial.hours if first == 0 and offer.initial.on else 0)
        is_dispatchable[first : max(first, ready)] = False
        if first <= ready < end:
            top[ready] = min(top[ready], offer.startup_limit)
        if end < offer.hours:
            top[end - 1] = min(top[end - 1], offer.stop_limits[0][end - 1])
    top = np.where(is_dispatchable, np.maximum(top, offer.minimum), plan.output)
    capped = offer.limited_to(np.maximum(np.minimum(top, offer.output_cap), np.maximum(offer.minimum, 1e-9)))
    mw = np.where(is_dispatchable[:, None], capped.curve_mw, plan.output[:, None])
    limits = [offer.reserve_limit(offered, products) for offered in offer.reserves]
    return Running(mw, capped.curve_cost * is_dispatchable[:, None], top, [*limits])
