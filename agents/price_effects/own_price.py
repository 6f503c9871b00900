"""The prices that a unit set itself with an offer above its cost, and what they would have been without that.

A unit sets the price where a slightly higher one would draw more from its offer than a slightly lower one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agents.unit import LocalPrices, Outcome, Unit
from market.base.arrays import Floats
from market.plan import runs_of
from market.resources.offer import TOLERANCE, Offer

NUDGE = 0.005
"""$/MWh."""
MOST_SEEN = 48


def own_rise(outcome: Outcome) -> Floats:
    """By period, the $/MWh by which the offer with which the unit set the price was above its cost."""
    offered, truth, rise = outcome.offered, outcome.unit.offer, np.zeros(len(outcome.prices.energy))
    if offered is None or outcome.was_rejected or not (outcome.action.restates or max(outcome.action.factors) > 1):
        return rise
    as_committed = [offered.held_to(outcome.plan.on)] if offered.has_commitment else []
    for offer in (*as_committed, offered):
        rise = np.where(rise > 0, rise, _rise_at_the_margin(outcome, offer, truth))
    return rise


def _rise_at_the_margin(outcome: Outcome, offer: Offer, truth: Offer) -> Floats:
    """The fixed costs of a run that is at the margin as a whole are spread over its energy."""
    unit, prices = Unit(offer, outcome.unit.products), outcome.prices
    low, high = (unit.best_response(replace(prices, energy=prices.energy + step)).plan for step in (-NUDGE, NUDGE))
    more, rise = high.output - low.output, np.zeros(len(low.output))
    if not (more > TOLERANCE).any():
        return rise
    excess = offer.hourly_cost(high) - offer.hourly_cost(low) - truth.hourly_cost(high) + truth.hourly_cost(low)
    np.divide(excess, more, out=rise, where=more > TOLERANCE)
    for first, end in runs_of((more > TOLERANCE) & high.on & ~low.on & offer.has_commitment):
        rise[first:end] = excess[first:end].sum() / more[first:end].sum()
    return np.maximum(rise, 0.0)


def without_own_rise(outcomes: Sequence[Outcome], seen: Sequence[float]) -> tuple[list[LocalPrices], list[float]]:
    """By unit, its prices without what the agent added to them, and the latest of those that others have set.

    Offered at cost, a unit would have set the price at cost, unless a rival lies in between. So a price falls no
    further than to the highest one that the agent has `seen` others set below it.
    """
    posted, rises = np.array([own.prices.energy for own in outcomes]), np.array(list(map(own_rise, outcomes)))
    is_shared = np.abs(posted[:, None] - posted) < NUDGE
    rises = (rises * is_shared).max(axis=1)
    of_others = [*seen, *posted[rises == 0].round(2).tolist()]
    latest = list(dict.fromkeys(reversed(of_others)))[:MOST_SEEN][::-1]
    rivals = np.array([-np.inf, *sorted(latest)])
    lowered = np.maximum(posted - rises, rivals[np.searchsorted(rivals, posted - 2 * NUDGE) - 1])
    return [replace(own.prices, energy=energy) for own, energy in zip(outcomes, lowered, strict=True)], latest
