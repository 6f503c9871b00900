"""Average incremental cost prices."""

from dataclasses import replace

from pydantic import Field

from market.auction import Auction
from market.errors import NotConvergedError
from market.prices import Prices
from market.schedule import Schedule
from pricing.hull.cg import ColumnGeneration
from pricing.rule import PricingRule
from pricing.rules.ch import stopped_short
from pricing.rules.tlmp import Tlmp


class AverageIncrementalCost(PricingRule):
    """Hull prices of the cleared runs alone, with those that lose money capped at their cleared output.

    The dual value changes by only `epsilon` MW times a change in price, so the hull is solved until no
    schedule improves it. A run that sets the price is left short by about its fixed cost times `epsilon`
    over its output.
    """

    epsilon: float = Field(default=1e-4, ge=1e-5)

    def price(self, auction: Auction, schedule: Schedule) -> Prices:
        marginal = Tlmp().price(auction, schedule)
        revenue = marginal.revenue(auction, schedule.plans)
        offers = tuple(
            offer.as_cleared_runs(plan, earned - offer.hourly_cost(plan), self.epsilon)
            for offer, plan, earned in zip(auction.offers, schedule.plans, revenue, strict=True)
        )
        result = ColumnGeneration(tol=0).solve(replace(auction, offers=offers), marginal)
        if result.gap > 1e-8:
            raise NotConvergedError(f"rule 'aic': {stopped_short('cg', result)}")
        return result.prices
