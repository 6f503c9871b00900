"""An auction with the divisible orders of each bus and side merged, which has the same prices and optimum."""

from collections import defaultdict
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from market.auction import Auction
from market.plan import Plans
from market.resources.orders.merging import MergedOrders, merging_key
from market.resources.rows import keep_blocks
from market.schedule import Schedule

_POOLS: WeakKeyDictionary[Auction, "Pool | None"] = WeakKeyDictionary()


class Pool:
    """In its `auction`, the merged orders follow all other resources."""

    def __init__(self, auction: Auction, groups: list[list[int]]) -> None:
        offers: Any = auction.offers
        self._groups, self._count = groups, len(offers)
        self._merged = [MergedOrders([offers[unit] for unit in group]) for group in groups]
        self._others = np.setdiff1d(np.arange(len(offers)), np.concatenate(groups))
        pooled = (*(offers[unit] for unit in self._others), *(merged.order for merged in self._merged))
        self.auction = replace(auction, offers=pooled, is_sound=True)
        keep_blocks(pooled)
        _POOLS[self.auction] = None

    @classmethod
    def of(cls, auction: Auction) -> "Pool | None":
        """Return the auction's pool, or None if nothing merges. An order that a constraint weighs stays as it is."""
        if auction not in _POOLS:
            groups = defaultdict(list)
            for unit, offer in enumerate(auction.offers):
                if (key := merging_key(offer)) and not auction.constraint_weights.weighs[unit]:
                    groups[key].append(unit)
            _POOLS[auction] = cls(auction, list(groups.values())) if groups else None
        return _POOLS[auction]

    def gathered(self, schedule: Schedule) -> Schedule:
        plans, places = schedule.plans, {unit: at for at, unit in enumerate(self._others.tolist())}
        given: tuple[Any, ...] = plans.on, plans.output, plans.reserve, plans.cost
        merged: list[Any] = [
            np.concatenate([own[self._others], [own[group].sum(axis=0) for group in self._groups]]) for own in given
        ]
        on, output, reserve, cost = merged
        ratios = {places[unit]: own for unit, own in plans.ratios.items() if unit in places}
        return replace(schedule, plans=Plans(on > 0, output, reserve, cost, plans.products, ratios))

    def spread(self, schedule: Schedule) -> Schedule:
        plans, others = schedule.plans, len(self._others)
        given: tuple[Any, ...] = plans.on, plans.output, plans.reserve, plans.cost
        on, output, reserve, cost = whole = [np.zeros((self._count, *own.shape[1:]), own.dtype) for own in given]
        for values, own in zip(whole, given, strict=True):
            values[self._others] = own[:others]
        for group, merged, total in zip(self._groups, self._merged, plans.output[others:], strict=True):
            output[group], cost[group] = merged.shares(total)
            on[group] = merged.order.status(on[group], output[group])
        ratios = {int(self._others[at]): own for at, own in plans.ratios.items()}
        return replace(schedule, plans=Plans(on, output, reserve, cost, plans.products, ratios))


def pooled(auction: Auction, schedule: Schedule) -> tuple[Auction, Schedule]:
    """Return both with their divisible orders merged, for a rule whose prices do not depend on whose step is whose."""
    pool = Pool.of(auction)
    return (pool.auction, pool.gathered(schedule)) if pool else (auction, schedule)
