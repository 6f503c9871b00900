"""A day's trading seen whole, with true costs beside offered ones, and each agent's narrower view of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from agents.action import Action
from agents.cleared import Cleared
from agents.unit import LocalPrices, Outcome, Unit
from market.auction import Auction
from market.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Trading:
    """Sequences are by unit."""

    conditions: Auction
    """At true costs, look-ahead included."""
    actions: Sequence[Action]
    rejections: tuple[str, ...]
    cleared: Cleared

    @cached_property
    def true_cost(self) -> Floats:
        cost = self.cleared.schedule.plans.cost.copy()
        for unit, action in enumerate(self.actions):
            if action.factors != (1, 1, 1):
                cost[unit] = self._settled(unit).offer.hourly_cost(self.cleared.schedule.plans[unit]).sum()
        return cost

    def true_profit(self, label: str) -> Floats:
        settlement = self.cleared.settlements[label]
        return settlement.revenue + settlement.uplift_paid - self.true_cost

    def outcome(self, unit: int) -> Outcome:
        """What the unit's agent gets to see, in a world with one rule."""
        ((label, prices),), auction = self.cleared.prices.items(), self.cleared.auction
        posted = dict(zip(auction.products, prices.reserve, strict=True))
        supplied = {offered.product: posted[offered.product] for offered in auction.offers[unit].reserves}
        return Outcome(
            unit=self._settled(unit),
            action=self.actions[unit],
            was_rejected=bool(self.rejections[unit]),
            plan=self.cleared.schedule.plans[unit],
            prices=LocalPrices(prices.energy[auction.offer_buses[unit]], supplied),
            profit=float(self.true_profit(label)[unit]),
        )

    def _settled(self, unit: int) -> Unit:
        true_offer = self.conditions.offers[unit].cut(self.cleared.schedule.plans[unit])
        return Unit(true_offer, self.cleared.auction.products)
