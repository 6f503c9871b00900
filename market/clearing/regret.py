"""What it costs, at given prices, to overrule one status of a resource's best response."""

from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np

from market.base.arrays import Bools, Floats, Ints
from market.plan import FREE
from market.prices import Prices
from market.response import Fleet


@dataclass(frozen=True, eq=False)
class Regrets:
    """By the settlement identity, a schedule costs at least the dual value plus any one of its regrets.

    That makes a search over the statuses of least regret a proof about all schedules.
    """

    dual_value: float
    on: Bools
    """The best responses, by resource and hour."""
    committed: Bools
    """By resource: whether its status is a commitment. The others are never pinned."""
    regret: Floats
    """The profit lost if that status is the opposite; infinite if it cannot be, or is no commitment."""
    size: Floats
    """MW by resource, as a column."""

    @classmethod
    def at(cls, fleet: Fleet, prices: Prices, hours: range | None = None) -> Self:
        """With `hours`, the others are left infinite and these are rough: enough to guide a search, but no proof."""
        response = fleet.respond(prices)
        on, committed = response.plans.on, fleet.auction.has_commitment
        regret = np.full(on.shape, inf)
        pinned = fleet.committed.roughly if hours else fleet.committed
        profit = pinned.respond(prices).profit if pinned.relaxed.any() else response.profit
        for hour in hours or range(on.shape[1]):
            commitment = np.full(on.shape, FREE, dtype=np.int8)
            commitment[committed, hour] = ~on[committed, hour]
            regret[committed, hour] = (profit - pinned.respond(prices, commitment).profit)[committed]
        size = np.array([[max(offer.size, 1e-3)] for offer in fleet.auction.offers])
        return cls(response.dual_value, on, committed, np.maximum(regret, 0.0), size)

    def pins(self, free: Bools) -> Ints:
        """A commitment that follows the best responses except where free."""
        return np.where(free | ~self.committed[:, None], FREE, self.on).astype(np.int8)

    def bound_outside(self, free: Bools) -> float:
        """No schedule that breaks those pins costs less."""
        return self.dual_value + float(self.regret[~free].min(initial=inf))


def lowest(score: Floats, count: int) -> Bools:
    """Where the `count` lowest finite scores are."""
    chosen = np.zeros(score.shape, dtype=bool)
    chosen.flat[np.argsort(score, axis=None, kind="stable")[:count]] = True
    return chosen & np.isfinite(score)
