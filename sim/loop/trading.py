"""A day's trading seen whole, with true costs beside offered ones, and each agent's narrower view of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from agents.action import Action
from agents.cleared import Balanced, Cleared
from agents.unit import LocalPrices, Outcome, RealTimeOutcome, Unit
from market.auction import Auction
from market.base.arrays import Floats
from market.prices import Prices


@dataclass(frozen=True, eq=False)
class Trading:
    """Sequences are by unit."""

    conditions: Auction
    """At true costs, look-ahead included."""
    actions: Sequence[Action]
    rejections: tuple[str, ...]
    cleared: Cleared
    balanced: Balanced | None = None

    @cached_property
    def true_cost(self) -> Floats:
        cost = self.cleared.schedule.plans.cost.copy()
        for unit, action in enumerate(self.actions):
            if action.factors != (1, 1, 1):
                by_period = self._settled(unit).offer.hourly_cost(self.cleared.schedule.plans[unit])
                cost[unit] = by_period.sum() * self.conditions.period_hours
        return cost

    def true_profit(self, label: str) -> Floats:
        settlement = self.cleared.settlements[label]
        return settlement.revenue + settlement.uplift_paid - self.true_cost

    @cached_property
    def true_cost_as_run(self) -> Floats:
        if self.balanced is None:
            return self.true_cost
        as_run, given = self.balanced.as_run, self.conditions.period_minutes
        interval, costs = as_run.auction.period_minutes, as_run.costs.sum(axis=1)
        for unit, action in enumerate(self.actions):
            if action.factors != (1, 1, 1):
                offer = self.conditions.offers[unit].resampled(given, interval).rescaled(interval / given)
                costs[unit] = as_run.costs_under(unit, offer).sum()
        return costs * as_run.auction.period_hours

    def outcome(self, unit: int) -> Outcome:
        """What the unit's agent gets to see, in a world with one rule."""
        ((label, prices),), real_time = self.cleared.prices.items(), None
        if self.balanced:
            money = self.balanced.settlements[label]
            received = money.revenue[unit] + money.uplift_paid[unit] - money.uplift_charged[unit]
            real_time = RealTimeOutcome(
                plan=self.balanced.as_run.schedule.plans[unit],
                prices=self._local(unit, self.balanced.prices[label]),
                profit=float(received - self.true_cost_as_run[unit] + self.true_cost[unit]),
            )
        return Outcome(
            unit=self._settled(unit),
            action=self.actions[unit],
            was_rejected=bool(self.rejections[unit]),
            plan=self.cleared.schedule.plans[unit],
            prices=self._local(unit, prices),
            profit=float(self.true_profit(label)[unit]) + (real_time.profit if real_time else 0.0),
            real_time=real_time,
        )

    def _local(self, unit: int, prices: Prices) -> LocalPrices:
        auction = self.cleared.auction
        posted = dict(zip(auction.products, prices.reserve, strict=True))
        supplied = {offered.product: posted[offered.product] for offered in auction.offers[unit].reserves}
        return LocalPrices(prices.energy[auction.offer_buses[unit]], supplied)

    def _settled(self, unit: int) -> Unit:
        true_offer = self.conditions.offers[unit].cut(self.cleared.schedule.plans[unit])
        return Unit(true_offer, self.conditions.products, self.conditions.period_hours)
