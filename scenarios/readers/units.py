"""Generators of other tools as offers. What those tools take for ordinary data is no slip here."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from market.base.arrays import Floats, Hourly
from market.errors import InputError
from market.resources.offer import TOLERANCE
from market.resources.renewable import RenewableOffer
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import InitialState
from scenarios.parsing import limits
from scenarios.parsing.chords import Chords, chords_of, is_convex
from scenarios.readers.draft import Draft

IDLE_MW = 1e-9
"""The maximum of a unit that may be on without output. With none at all, it would be out of service."""
BEGINS_OUTSIDE = "these units begin at an output outside their limits, and ramp from there"
Curve = tuple[Floats, Floats]
"""MW and $/h by point, or by period and point."""


def chords_for(draft: Draft, terms: Sequence[Hourly], low: Hourly, high: Hourly, pieces: int | None = None) -> Chords:
    if np.any(low > high):
        raise InputError("its minimum output is above its maximum")
    if not is_convex(terms, low, high):
        if not draft.envelope or len(terms) > 3:
            remedy = ", or ask for its convex envelope" if len(terms) <= 3 else ""
            raise InputError(f"its polynomial cost is not convex: make it so{remedy}")
        pieces = 1
    chords = chords_of(terms, low, high, pieces)
    limits.check_limit("points times hours", chords.pieces * draft.hours, limits.POINT_HOURS)
    return chords


def polynomial_curve(draft: Draft, terms: Sequence[Hourly], low: Hourly, high: Hourly) -> Curve:
    chords = chords_for(draft, terms, low, high)
    draft.chord_errors.append(chords.error)
    return chords.points()


def stacked(curves: Sequence[Curve]) -> Curve:
    """Returns one curve a period as arrays by period and point. A shorter one repeats its last point."""
    most = max(len(mw) for mw, _ in curves)
    mw, cost = (
        np.array([own[np.minimum(np.arange(most), len(own) - 1)] for own in axis]) for axis in zip(*curves, strict=True)
    )
    return mw, cost


def signed_state(draft: Draft, hours: float, output: float | None) -> InitialState:
    """Returns the state after so many hours on, or off if negative, rounded down to whole periods but at least one."""
    if not hours:
        raise InputError("its initial status is 0: give the hours that it has been on, or less than zero for off")
    periods = max(1, int(abs(hours) / draft.period_hours + 1e-6))
    lasted: Any = periods * draft.period_hours
    return InitialState(hours > 0, lasted, output if hours > 0 else 0.0)


def whole_periods(draft: Draft, hours: float) -> int:
    return ceil(hours / draft.period_hours - 1e-9)


def add_thermal(draft: Draft, curve: Curve, **fields: Any) -> None:
    mw, cost = (np.broadcast_to(points, (draft.hours, points.shape[-1])) for points in curve)
    is_idle = ~mw.any(axis=1)
    if is_idle.all() and not cost.any():
        fields |= {"must_run": False, "initial": InitialState()}
    elif is_idle.any():
        mw, cost = (
            np.column_stack([points, points]) if points.shape[1] == 1 else points.copy() for points in (mw, cost)
        )
        mw[is_idle, -1], cost[is_idle] = IDLE_MW, cost[is_idle, :1]
    offer = ThermalOffer(curve_mw=mw, curve_cost=cost, **fields)
    if (offer.must_run & offer.held_off).any():
        raise InputError("it must run in a period in which it may not")
    unusual = list(_unusual(offer))
    for what in unusual:
        draft.remark(what, offer.name)
    draft.add_offer(replace(offer, initial=replace(offer.initial, is_cleared=True)) if unusual else offer)


def _unusual(offer: ThermalOffer) -> Iterator[str]:
    lowest, highest, initial = offer.minimum.min() - TOLERANCE, offer.maximum.max() + TOLERANCE, offer.initial
    if offer.startup_limit < lowest:
        yield "these units can never start, as their start-up limit is below their minimum"
    if min(offer.shutdown_limit, offer.shutdown_output) < lowest:
        yield "these units can never stop, as their shut-down limit is below their minimum"
    if initial.on and initial.output is not None and not lowest <= initial.output <= highest:
        yield BEGINS_OUTSIDE
    if offer.minimum.min() < 0 and not offer.must_run.all():
        yield "these units can draw power, and be switched off"


def add_always_on(draft: Draft, curve: Curve, initial_output: float | None = None, **fields: Any) -> None:
    add_thermal(draft, curve, must_run=True, initial=InitialState(on=True, output=initial_output), **fields)


def add_profile(draft: Draft, low: Hourly, high: Hourly, price: Hourly, **fields: Any) -> None:
    """Adds a unit with any output between two series: a renewable, or a thermal unit if it can draw power."""
    if np.min(low) < 0:
        add_always_on(draft, polynomial_curve(draft, (0.0, price), low, high), **fields)
    else:
        draft.add_offer(RenewableOffer(maximum=draft.by_hour(high), minimum=low, price=price, **fields))
