"""A cleared day as the start of other clearings, in which a few offers differ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from agents.reclearing.nearby import Found, NearbyLp, Neighbourhood
from market.auction import Auction
from market.audit import audit
from market.clearing.options import ClearingOptions
from market.clearing.search import ClearingSearch
from market.clearing.small import is_small, relaxation_prices
from market.prices import Prices
from market.programs.dispatch_only import is_dispatch_only
from market.schedule import Schedule, build_schedule, relative_gap
from market.solving.solver import InfeasibleError
from pricing.clearing import clear_auction
from pricing.hull.hint import clearing_hint

Effort = Literal["exact", "full", "quick"]

SAME_COST = 1e-9


@dataclass(frozen=True, eq=False)
class Reclearing:
    """`schedule` is the *reference*. Another takes its place only by being cheaper, so that no tie is a gain."""

    auction: Auction
    schedule: Schedule
    options: ClearingOptions
    effort: Effort
    nearby: Neighbourhood | None = None
    """This and the next are for a quick search."""
    excess: float = 0.0
    way: Callable[[Auction, ClearingOptions], Schedule] | None = None
    """A rule's own way to clear. Its schedule stands whatever it costs."""

    @classmethod
    def of(cls, auction: Auction, schedule: Schedule, options: ClearingOptions, *, full: bool = False) -> Self:
        """The reference is the given schedule, unless the search that changed offers get finds a cheaper one.

        Otherwise whatever that search could save anyway would seem to follow from each change.
        """
        statuses = auction.hours * sum(offer.has_open_commitment for offer in auction.offers)
        if statuses <= options.tuning.exact_statuses or options.gap == 0:
            own = cls(auction, schedule, options.model_copy(update={"gap": 0.0}), "exact")
            return own if schedule.gap <= SAME_COST else replace(own, schedule=own.clear(auction))
        if full or schedule.stake:  # the quick search's tolerances are shares of the cost, which bids swamp
            return cls(auction, schedule, options, "full")
        nearby = Neighbourhood.of(auction, schedule, clearing_hint(auction, options), options.tuning)
        best, guide = _improved(nearby, auction, schedule)
        excess = Found(best, guide).excess
        return cls(auction, best, options, "quick", replace(nearby, unchanged=guide.statuses), excess)

    def clear(self, auction: Auction) -> Schedule:
        """An audited schedule for an auction that differs from the day's in some offers alone."""
        if self.way:
            return self.way(auction, self.options)
        found, kept = self._search(auction), self._recosted(auction)
        if kept is None or is_cheaper(found, kept):
            return found
        if self._commits_alike(found):  # real time begins with the limits that these prices find binding
            kept = replace(kept, marginal_prices=found.marginal_prices)
        return replace(kept, bound=min(found.bound, kept.cost), hull_prices=found.hull_prices)

    def back_from(self, other: Schedule, units: Sequence[int]) -> Schedule | None:
        """Where the day's own offers end up, from the schedule of these units' change. None if on the reference.

        A quick search looks for its way back. Otherwise that commitment stays if it is as cheap as the reference.
        """
        if self.way or self._commits_alike(other):
            return None
        if self.nearby is None:
            return self._as_cheap_as_reference(other)
        found = replace(self.nearby, unchanged=None).search(self.auction, other, units).schedule
        return None if self._commits_alike(found) else found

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
        shuffled = replace(auction, offers=tuple(auction.offers[unit] for unit in order))
        found = (self.way or clear_auction)(shuffled, self.options)
        back, plans = np.argsort(order), found.plans
        arrays = {name: getattr(plans, name)[back] for name in ("on", "output", "reserve", "cost")}
        ratios = {int(order[at]): own for at, own in plans.ratios.items()}
        return replace(found, plans=replace(plans, ratios=ratios, **arrays))

    def changed_units(self, auction: Auction) -> list[int]:
        pairs = zip(auction.offers, self.auction.offers, strict=True)
        return [unit for unit, (new, old) in enumerate(pairs) if new is not old]

    def _commits_alike(self, other: Schedule) -> bool:
        committed = self.auction.has_commitment
        return np.array_equal(other.plans.on[committed], self.schedule.plans.on[committed])

    def _as_cheap_as_reference(self, other: Schedule) -> Schedule | None:
        search = ClearingSearch(self.auction, self.options)
        search.raise_bound(self.schedule.bound)
        try:
            search.offer(search.model.commitment_of(other.plans))
        except InfeasibleError:  # the day's offer does not allow what the changed one did
            return None
        found = replace(search.result(), hull_prices=self.schedule.hull_prices)
        audit(self.auction, found)
        return None if is_cheaper(self.schedule, found) else found

    def _search(self, auction: Auction) -> Schedule:
        if self.nearby is None:
            return clear_auction(auction, self.options, self.schedule.plans.on)
        found = self.nearby.search(auction, self.schedule, self.changed_units(auction))
        if found.excess <= self.excess + self.options.tuning.most_excess:
            return found.schedule
        return min(found.schedule, clear_auction(auction, self.options), key=lambda schedule: schedule.cost)

    def _hull_prices(self, auction: Auction) -> Prices | None:
        """Which of several optimal prices a rule posts may depend on its start. If exact, start as a clearing would."""
        if self.effort == "exact" and self.schedule.hull_prices and not is_dispatch_only(auction):
            if is_small(auction, self.options):
                return relaxation_prices(auction)
            return clearing_hint(auction, self.options).prices
        return self.schedule.hull_prices

    def _recosted(self, auction: Auction) -> Schedule | None:
        """The reference at these offers' costs; None if one of them no longer allows its plan."""
        old, cost = self.schedule, self.schedule.plans.cost.copy()
        for unit in self.changed_units(auction):
            if any(auction.offers[unit].audit(old.plans[unit], auction.products)):
                return None
            cost[unit] = auction.offers[unit].hourly_cost(old.plans[unit]).sum()
        new = build_schedule(auction, replace(old.plans, cost=cost), old.unserved, old.surplus, old.dc_flows)
        return replace(new, marginal_prices=old.marginal_prices)


def _improved(nearby: Neighbourhood, auction: Auction, schedule: Schedule) -> tuple[Schedule, NearbyLp]:
    """Windows are a third of the horizon, and overlap by half."""
    sixth = np.arange(auction.hours) * 6 // auction.hours
    windows = [sixth >= 0, *((sixth >= first) & (sixth < first + 2) for first in range(5))]
    idle = 0
    for hours in windows * nearby.tuning.sweeps:
        found, guide = nearby.search(auction, schedule, hours=hours)
        idle = 0 if relative_gap(schedule.cost, found.cost) > nearby.tuning.worth_a_sweep else idle + 1
        if is_cheaper(found, schedule):
            schedule = replace(found, bound=min(max(found.bound, schedule.bound), found.cost))
        if idle == len(windows):
            break
    return schedule, guide


def is_cheaper(one: Schedule, other: Schedule) -> bool:
    return one.cost < other.cost - SAME_COST * max(abs(other.cost), 1.0)
