"""Members that offers had in a release, and that the product no longer calls. `market.moved` puts them back."""

from dataclasses import replace
from typing import Any

import numpy as np

from market.plan import Plan, runs_of
from market.resources.energy.daily_limit import DailyLimited
from market.resources.offer import Offer
from market.resources.storage.offer import StorageOffer


def following(self: Offer, plan: Plan, price: float) -> Offer:
    """The offer that pays `price` for each MWh by which it ends with less energy left than under this plan."""
    if isinstance(self, StorageOffer):
        free = self.without_final_limits()
        target = np.clip(free.levels(plan), 0.0, self.energy_limit)
        return replace(free, target_level=target, target_price=price / self.charge_efficiency)
    if isinstance(self, DailyLimited) and self.is_energy_limited:
        spare = np.maximum(self.max_daily_mwh - self.daily_sums(plan.output), 0.0)
        return replace(self, target_daily_mwh=self.so_far(plan.output) + spare, target_price=price)
    return self


def pinned_cut(self: Any, plan: Plan) -> Offer:
    """A store's offer for the periods of this plan, bound to end at the plan's level."""
    if len(plan.output) == self.hours:
        return self
    level, first = max(self._level_after(plan), self.minimum_level[len(plan.output) - 1]), Offer.cut(self, plan)
    return replace(first, initial_level=self._opening(plan), final_minimum=level, final_maximum=level, cyclic=False)


def self_committed_cost(self: Offer, plan: Plan) -> float:
    own, in_own_runs = self.self_committed_hours(), np.zeros(self.hours, dtype=bool)
    for first, end in runs_of(plan.on):
        in_own_runs[first : end + 1] = own[first:end].any()
    switching = self.repriced(energy=0.0, no_load=0.0).operating_cost(plan)
    return float(self.hourly_cost(plan)[own].sum() + switching[in_own_runs & ~own].sum())
