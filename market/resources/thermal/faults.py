"""Checks on a thermal offer."""

from collections.abc import Iterator
from itertools import pairwise
from math import isfinite

import numpy as np

from market.resources.offer import TOLERANCE
from market.resources.thermal.unit import ThermalUnit

ROUNDING = 1e-6
"""Share of a curve's largest cost by which rounding may have bent it the wrong way."""


def thermal_faults(offer: ThermalUnit) -> Iterator[str]:
    faults = [*_curve_faults(offer), *_number_faults(offer), *_tier_faults(offer), *offer.daily_faults()]
    yield from faults or _status_faults(offer)


def _curve_faults(offer: ThermalUnit) -> Iterator[str]:
    mw, cost = offer.curve_mw, offer.curve_cost
    if mw.ndim != 2 or mw.shape != cost.shape or mw.shape[1] == 0:
        yield "curve_mw and curve_cost must both hold the same points, at least one, for each hour"
    elif not (np.isfinite(mw).all() and np.isfinite(cost).all()):
        yield "cost curve holds a value that is not a number"
    elif offer.most_drawn and not (offer.initial.is_cleared or (offer.must_run | offer.unavailable).all()):
        yield f"minimum output is {mw[:, 0].min():g}: it must be zero or more, unless the unit is must_run"
    elif offer.most_drawn and (offer.is_energy_limited or offer.stands_by):
        yield f"minimum output is {mw[:, 0].min():g}: with max_daily_mwh or offline reserve it must be zero or more"
    elif (np.diff(mw) < 0).any():
        yield "cost curve must run from minimum to maximum output, with rising MW"
    else:
        convex = cost[:, :1] + np.cumsum(offer.slopes * np.diff(mw), axis=1)
        bent = np.abs(convex - cost[:, 1:]) > ROUNDING * np.abs(cost).max(axis=1, keepdims=True) + 1e-9
        if bent.any():
            hour, segment = np.argwhere(bent)[0]
            yield (
                f"cost curve is not convex at {mw[hour, segment]:g} MW: "
                "make its slopes rise, or ask for its convex envelope"
            )


def _number_faults(offer: ThermalUnit) -> Iterator[str]:
    for name in ("ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "shutdown_output"):
        if not getattr(offer, name) >= 0:
            yield f"{name} is {getattr(offer, name):g}: it must be zero or more"
    for name, value in (("min_up", offer.min_up), ("min_down", offer.min_down)):
        if not (value >= 0 and isfinite(value)):
            yield f"{name} is {value:g}: it must be a number of hours, zero or more"
    if offer.notice_hours is not None and not offer.notice_hours >= 0:
        yield f"notice_hours is {offer.notice_hours:g}: it must be zero or more"
    if offer.initial.hours < 0 or (offer.initial.on and not offer.initial.hours > 0):
        yield f"initial hours is {offer.initial.hours}: say how long the unit has been on or off"
    if not all(output >= 0 and isfinite(output + cost) for output, cost in offer.warmup):
        yield "warmup needs an output of zero or more, and a cost, for each hour"


def _tier_faults(offer: ThermalUnit) -> Iterator[str]:
    for name, tiers in (("startup_costs", offer.startup_costs), ("shutdown_costs", offer.shutdown_costs)):
        if not tiers:
            yield f"{name} needs at least one tier"
        if any(later.hours <= earlier.hours for earlier, later in pairwise(tiers)):
            yield f"{name} must list its tiers by rising hours"
        shapes = {np.shape(tier.cost) for tier in tiers} - {()}
        if shapes and name == "shutdown_costs":
            yield "shutdown_costs takes one cost for each tier, and not one for each period"
        elif wrong := shapes - {(offer.hours,)}:
            yield f"a cost of {name} has {min(wrong)[0]} values for {offer.hours} hours"
        elif not all(np.all(np.isfinite(tier.cost) & (tier.cost >= 0)) for tier in tiers):
            yield f"{name} must be numbers, zero or more"


def _status_faults(offer: ThermalUnit) -> Iterator[str]:
    """A day of a longer series is spared these: the unit may be unable to start or stop on just that day."""
    state = offer.initial
    lowest, highest = offer.minimum.min(), offer.maximum.max()
    if state.is_cleared:
        return
    for name in ("startup_limit", "shutdown_limit", "shutdown_output"):
        if getattr(offer, name) < lowest - TOLERANCE:
            yield f"{name} {getattr(offer, name):g} is below the minimum output {lowest:g}: raise it"
    if (warm := max((step.output for step in offer.warmup), default=highest)) > highest:
        yield f"warmup output {warm:g} is above the maximum output {highest:g}"
    if state.output is not None:
        dispatchable = state.on and state.hours > len(offer.warmup)
        if not state.on and not abs(state.output) <= TOLERANCE:
            yield f"initial output is {state.output:g} but the unit is initially off"
        elif dispatchable and not lowest - TOLERANCE <= state.output <= highest + TOLERANCE:
            yield f"initial output {state.output:g} is outside the limits {lowest:g} to {highest:g}"


def thermal_timing_faults(offer: ThermalUnit) -> Iterator[str]:
    """A `rescaled` offer counts time and energy in other units than the user's, so these quote neither."""
    state, held, bound_to_run = offer.initial, offer.hours_held, offer.bound_to_run & ~offer.unavailable
    if state.is_cleared:
        return
    if (bound_to_run & offer.held_off).any() or (state.on and offer.held_off[:held].any()):
        yield "held_off falls in an hour in which the unit is bound to run"
    least = offer.daily_sums(offer.minimum * bound_to_run) if offer.is_energy_limited else np.zeros(offer.hours)
    if (is_over := least > offer.max_daily_mwh).any():
        share = (offer.daily_limits[is_over] / least[is_over]).min()
        yield f"max_daily_mwh is only {share:.2%} of the energy that must_run asks for in a day"
    if not state.on and bound_to_run[:held].any():
        yield (
            "must_run falls inside the minimum down time that is left from its initial state: "
            "begin must_run later, lower min_down, or let the unit have been off for longer"
        )
