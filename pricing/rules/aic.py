"""Average incremental cost prices."""

from dataclasses import replace
from math import inf
from typing import ClassVar

import numpy as np
from pydantic import Field

from market.auction import Auction
from market.base.arrays import Floats
from market.clearing.book.pool import pooled
from market.errors import NotConvergedError
from market.plan import Plan, runs_of
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.resources.offer import Offer
from market.resources.renewable import RenewableOffer
from market.resources.roles.acceptance import Acceptance
from market.resources.roles.commitment import check_can_be_held
from market.schedule import Schedule
from pricing.hull.cg import ColumnGeneration
from pricing.hull.relaxed import relaxed_hull_prices
from pricing.rule import PricingRule
from pricing.rules.ch import stopped_short
from pricing.rules.tlmp import Tlmp

LARGE = 5_000
"""Hours on, from which the relaxation is tried first: for runs that are taken or dropped whole, it is mostly exact."""


class AverageIncrementalCost(PricingRule):
    """Hull prices of the cleared runs alone, with those that lose money capped at their cleared output.

    The dual value changes by only `epsilon` MW times a change in price, so the hull is solved until no
    schedule improves it. A run that sets the price is left short by about its fixed cost times `epsilon`
    over its output.
    """

    epsilon: float = Field(default=1e-4, ge=1e-5)

    is_ex_post: ClassVar[bool] = True

    def price(self, auction: Auction, schedule: Schedule) -> Prices:
        check_can_be_held(auction.offers, "aic")
        auction, schedule = pooled(auction, schedule)
        marginal = Tlmp().price(auction, schedule)
        cleared = list(zip(auction.offers, schedule.plans, strict=True))
        profit = marginal.revenue(auction, schedule.plans) - [offer.hourly_cost(plan) for offer, plan in cleared]
        offers = tuple(as_cleared_runs(o, plan, profit[at], self.epsilon) for at, (o, plan) in enumerate(cleared))
        # A run at its unit's maximum gains nothing from its cap, and any price above its cost would be optimal.
        losing = np.unique(auction.offer_buses[profit.min(axis=1) < 0])
        spare = tuple(
            RenewableOffer(name=f"(epsilon at {bus})", bus=bus, maximum=np.full(len(price), self.epsilon), price=price)
            for bus, price in ((auction.network.buses[at], marginal.energy[at]) for at in losing)
        )
        of_runs = replace(auction, offers=offers + spare)
        if schedule.plans.on.sum() > LARGE and (prices := relaxed_hull_prices(UnitCommitment.near(of_runs, schedule))):
            return prices
        result = ColumnGeneration(tol=0).solve(of_runs, marginal)
        if result.gap > 1e-8:
            raise NotConvergedError(stopped_short("cg", result))
        return result.prices


def as_cleared_runs(offer: Offer, plan: Plan, hourly_profit: Floats, epsilon: float) -> Offer:
    """Each run is taken or dropped whole, and one that loses money is capped at its plan plus `epsilon` MW."""
    if not offer.has_commitment:
        return offer
    losing = np.zeros(offer.hours, dtype=bool)
    if isinstance(offer, Acceptance):
        for part in offer.accepted_parts(plan):
            losing[part.periods] = hourly_profit[part.periods].sum() < -1e-9
        return offer.as_accepted(plan, losing, epsilon)
    for first, end in runs_of(plan.on):
        losing[first:end] = hourly_profit[first : end + 1].sum() < -1e-9  # the period `end` pays for the stop
    goes_on = plan.on & np.append(False, plan.on[:-1])
    whole = offer.held_to(offer.bound_to_run, plan.on, ~goes_on).capped_at(np.where(losing, plan.output + epsilon, inf))
    limits = (np.where(losing, np.minimum(plan.held(r.product) + epsilon, r.limit), r.limit) for r in offer.reserves)
    return replace(whole, reserves=tuple(replace(r, limit=mw) for r, mw in zip(offer.reserves, limits, strict=True)))
