"""The day-ahead accounts whose losses are made whole, today or after midnight."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats
from market.plan import Plan, Plans, runs_of
from market.prices import Prices
from market.resources.offer import Offer
from market.uplift.claims import Claims

NettingPeriod = Literal["day", "run"]


class Books(NamedTuple):
    """One resource's dollars by period."""

    revenue: Floats
    running: Floats
    switching: Floats
    """The cost of starts, warm-ups and stops."""

    @classmethod
    def of(cls, offer: Offer, plan: Plan, revenue: Floats) -> "Books":
        return cls(revenue, *split_costs(offer, plan))


class Account(NamedTuple):
    counts: Bools
    """The periods whose revenue enters it."""
    cost: float

    def profit(self, revenue: Floats) -> float:
        return float(revenue @ self.counts - self.cost)


class MakeWhole(NamedTuple):
    """Dollars by resource."""

    due: Floats
    carried_out: Floats
    """The profit, or below zero the loss, that enters tomorrow's account in place of today's."""


@dataclass(frozen=True, eq=False)
class Netting:
    """Under `run`, a run that began today and is still on at midnight is accounted for tomorrow."""

    period: NettingPeriod = "day"
    carried_in: Floats | float = 0.0
    """By resource, yesterday's `carried_out`."""

    def make_whole(self, auction: Auction, plans: Plans, revenue: Floats) -> MakeWhole:
        """`revenue` is by resource and period."""
        profit, carried_out = revenue.sum(axis=1) - plans.cost, np.zeros(len(plans))
        for unit, (today, tomorrow) in self._parted(auction, plans, revenue).items():
            profit[unit], carried_out[unit] = today.profit(revenue[unit]), tomorrow.profit(revenue[unit])
        return MakeWhole(np.maximum(0.0 - (profit + self.carried_in), 0.0), carried_out)

    def claims(self, auction: Auction, plans: Plans, marginal: Prices) -> Claims:
        """Today's accounts. The marginal prices say whether a unit loses where it has committed itself."""
        counts, cost = np.ones(plans.on.shape), plans.cost.copy()
        for unit, (today, _) in self._parted(auction, plans, marginal.revenue(auction, plans)).items():
            counts[unit], cost[unit] = today
        units = np.arange(len(cost))
        return Claims(
            units, plans.output * counts, plans.reserve * counts[:, None], cost - self.carried_in, plans.on * counts
        )

    def accounts(self, auction: Auction, unit: int, plan: Plan, books: Books) -> tuple[Account, Account]:
        """Return the unit's account for today and that for tomorrow.

        A net loss where it committed itself is its own, with that run's start and stop.
        """
        offer = auction.offers[unit]
        own, in_own_runs = offer.self_committed_hours(), np.zeros(offer.hours, dtype=bool)
        for first, end in runs_of(plan.on):
            in_own_runs[first : end + 1] = own[first:end].any()
        own_cost = books.running * own + books.switching * (in_own_runs | own)

        def account(periods: Bools) -> Account:
            cost = float((books.running + books.switching) @ periods)
            if books.revenue @ (periods & own) >= own_cost @ periods:
                return Account(periods, cost)
            return Account(periods & ~own, cost - float(own_cost @ periods))

        is_tomorrows = self._open_run(auction, offer, plan)
        today = account(~is_tomorrows)
        return today._replace(cost=today.cost - offer.carried_value(plan)), account(is_tomorrows)

    def _parted(self, auction: Auction, plans: Plans, revenue: Floats) -> dict[int, tuple[Account, Account]]:
        """The accounts of those resources whose whole day is not one account."""
        return {
            unit: self.accounts(auction, unit, plan, Books.of(offer, plan, revenue[unit]))
            for unit, (offer, plan) in enumerate(zip(auction.offers, plans, strict=True))
            if offer.self_committed_hours().any() or self._open_run(auction, offer, plan).any()
        }

    def _open_run(self, auction: Auction, offer: Offer, plan: Plan) -> Bools:
        """The periods of the run that goes into tomorrow's account. A kind without a state ends at midnight."""
        is_open = np.zeros(offer.hours, dtype=bool)
        if self.period == "run" and offer.has_commitment and plan.on[-1] and offer.state_after(plan, auction.products):
            first = runs_of(plan.on)[-1][0]
            is_open[first:] = first > 0 or not offer.is_initially_on
        return is_open


def split_costs(offer: Offer, plan: Plan) -> Floats:
    """By period, the cost of running and the cost of starts and stops."""
    switching = switching_costs(offer, plan)
    return np.array([offer.hourly_cost(plan) - switching, switching])


def switching_costs(offer: Offer, plan: Plan) -> Floats:
    """By period, the part of the plan's cost that is for starts, warm-ups and stops."""
    if not (offer.has_commitment and (plan.on.any() or offer.is_initially_on)):
        return np.zeros(offer.hours)
    return offer.hourly_cost(plan) - offer.repriced(start_up=0.0).hourly_cost(plan)
