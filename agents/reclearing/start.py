"""A cleared day as the start of other clearings, in which a few offers differ."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from agents.clearing import clear_auction
from market.auction import Auction
from market.clearing.options import ClearingOptions
from market.prices import Prices
from market.schedule import Schedule, build_schedule
from pricing.hull.hint import clearing_hint

Effort = Literal["exact", "full", "quick"]

EXACT_STATUSES = 400
"""Units with a commitment, times periods, up to which every clearing goes on to the optimum."""
SAME_COST = 1e-9


@dataclass(frozen=True, eq=False)
class Reclearing:
    """`schedule` is the *reference*. Another takes its place only by being cheaper, so that no tie is a gain."""

    auction: Auction
    schedule: Schedule
    options: ClearingOptions
    effort: Effort

    @classmethod
    def of(cls, auction: Auction, schedule: Schedule, options: ClearingOptions, *, full: bool = False) -> Self:
        """The reference is the given schedule, unless the search that changed offers get finds a cheaper one."""
        statuses = auction.hours * sum(offer.has_commitment for offer in auction.offers)
        if statuses <= EXACT_STATUSES or options.gap == 0:
            own = cls(auction, schedule, options.model_copy(update={"gap": 0.0}), "exact")
            return own if schedule.gap <= SAME_COST else replace(own, schedule=own.clear(auction))
        return cls(auction, schedule, options, "full")

    def clear(self, auction: Auction) -> Schedule:
        """An audited schedule for offers that differ from the day's in costs and self-commitment alone."""
        found, kept = clear_auction(auction, self.options), self._recosted(auction)
        if kept is None or is_cheaper(found, kept):
            return found
        return replace(kept, bound=min(found.bound, kept.cost), hull_prices=found.hull_prices)

    def keep(self, auction: Auction) -> Schedule:
        """The reference, for offers under which it is known to be as near the optimum as it was."""
        kept = self._recosted(auction)
        if kept is None:
            raise ValueError("the reference does not fit these offers")
        bound = kept.cost - (self.schedule.cost - self.schedule.bound)
        return replace(kept, bound=bound, hull_prices=self._hull_prices(auction))

    def in_other_order(self, auction: Auction, seed: int) -> Schedule:
        """A clearing from scratch with the units in another order, which breaks ties and steers a search elsewhere."""
        units = np.arange(len(auction.offers))
        order = np.random.default_rng(seed).permutation(units) if seed else units[::-1]
        found = clear_auction(replace(auction, offers=tuple(auction.offers[unit] for unit in order)), self.options)
        back, plans = np.argsort(order), found.plans
        arrays = {name: getattr(plans, name)[back] for name in ("on", "output", "reserve", "cost")}
        return replace(found, plans=replace(plans, **arrays))

    def changed_units(self, auction: Auction) -> list[int]:
        pairs = zip(auction.offers, self.auction.offers, strict=True)
        return [unit for unit, (new, old) in enumerate(pairs) if new is not old]

    def _hull_prices(self, auction: Auction) -> Prices | None:
        """Of several optimal prices, a rule may post those that it starts from. So start as a clearing would."""
        return clearing_hint(auction, self.options).prices if self.schedule.hull_prices else None

    def _recosted(self, auction: Auction) -> Schedule | None:
        """The reference at these offers' costs; None if a unit now binds itself to run where it is off."""
        old, cost = self.schedule, self.schedule.plans.cost.copy()
        for unit in self.changed_units(auction):
            if any(auction.offers[unit].audit(old.plans[unit], auction.products)):
                return None
            cost[unit] = auction.offers[unit].hourly_cost(old.plans[unit]).sum()
        new = build_schedule(auction, replace(old.plans, cost=cost), old.unserved, old.surplus, old.dc_flows)
        return replace(new, marginal_prices=old.marginal_prices)


def is_cheaper(one: Schedule, other: Schedule) -> bool:
    return one.cost < other.cost - SAME_COST * max(abs(other.cost), 1.0)
