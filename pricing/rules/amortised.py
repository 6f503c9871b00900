"""Fast-start pricing by amortised fixed costs."""

from dataclasses import replace
from itertools import compress
from typing import ClassVar

import numpy as np
from pydantic import Field

from market.auction import Auction
from market.plan import Plan
from market.prices import Prices
from market.real_time.window import Window
from market.resources.offer import Offer
from market.schedule import Schedule
from pricing.rule import PricingRule
from pricing.rules.tlmp import Tlmp


class Amortised(PricingRule):
    """Marginal prices with running fast-start units free down to zero, and their fixed costs in their energy price.

    As SPP runs it, a unit's price gains its no-load cost over its capacity and, during its minimum run, its start
    cost over its capacity times that run. A unit that must run, or has committed itself, stays as it is.
    """

    fast_start_hours: float = Field(default=1.0, ge=0)

    remembers_runs: ClassVar[bool] = False
    """It goes by the age of the run."""

    def price(self, auction: Auction, schedule: Schedule) -> Prices:
        cleared = zip(auction.offers, schedule.plans, strict=True)
        offers = tuple(
            amortised(offer, plan) if self._is_eligible(auction, offer) else offer for offer, plan in cleared
        )
        return Tlmp().price(replace(auction, offers=offers), schedule)

    def price_window(self, window: Window) -> Prices:
        auction, is_running = window.block.model.auction, window.run.on.any(axis=1) & window.block.is_open
        if any(self._is_eligible(auction, offer) for offer in compress(auction.offers, is_running)):
            return super().price_window(window)
        return window.marginal_prices

    def _is_eligible(self, auction: Auction, offer: Offer) -> bool:
        return offer.is_fast_start(self.fast_start_hours / auction.period_hours)


def amortised(offer: Offer, plan: Plan) -> Offer:
    """The offer free down to zero where the ISO has chosen to run it, with fixed costs spread over its capacity."""
    capacity = np.maximum(offer.most_output, 1e-9)
    added = offer.no_load_cost() / capacity
    for run in offer.minimum_runs(plan):
        added[run.periods] += run.start_cost / (capacity[run.periods] * run.length)
    return offer.divisible(plan.on & ~offer.bound_to_run, added)
