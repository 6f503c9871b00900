"""The loop of Yang's algorithms 1 and 2."""

import numpy as np
from pydantic import Field

from market.auction import Auction
from market.prices import Prices
from pricing.hull.admm.coordinator import Coordinator, Residuals
from pricing.hull.admm.units import unit_for
from pricing.hull.method import HullMethod, HullResult, Search
from pricing.hull.start import first_prices, price_scale

IMBALANCE = 10.0
"""The ratio of the residuals at which the penalty changes."""
PENALTY_STEP = 2.0


class Admm(HullMethod):
    """Consensus ADMM, in which each unit keeps its offer to itself (Yang).

    An iteration is `inner_steps` of ADMM, after which units generate columns and cuts. Both bounds are
    exact: the lower is the dual value of the consensus, never the objective of an unconverged master.
    """

    tol: float = Field(default=1e-3, ge=0, lt=1)
    max_iterations: int = Field(default=500, gt=0)
    inner_steps: int = Field(default=5, gt=0)

    may_explain = False

    def solve(self, auction: Auction, start: Prices | None = None) -> HullResult:
        search = Search(auction, self)
        prices = first_prices(auction, start)
        search.evaluate(prices)
        typical_share = max(float(np.abs(auction.demand).sum(axis=0).mean()), 1.0) / len(auction.offers)
        coordinator = Coordinator(
            auction.needs, auction.offer_buses, prices, typical_share / price_scale(auction, prices)
        )
        weights = np.stack([own.toarray().T for own in auction.constraint_weights], axis=2)
        units = [
            unit_for(offer, auction.products, *own)
            for offer, *own in zip(auction.offers, coordinator.local_prices(), weights, strict=True)
        ]
        coordinator.introduce(units)
        while not search.finished:
            for _ in range(self.inner_steps):
                residuals = coordinator.step(units)
                search.evaluate(coordinator.prices)
                if search.seconds_left <= 0:
                    break
            coordinator.penalty *= _adaptation(residuals)
            search.end_iteration(coordinator.upper_bound(units))
        return search.result()


def _adaptation(residuals: Residuals) -> float:
    if max(residuals) < 1e-9:
        return 1.0
    if residuals.disagreement > IMBALANCE * residuals.movement:
        return PENALTY_STEP
    return 1 / PENALTY_STEP if residuals.movement > IMBALANCE * residuals.disagreement else 1.0
