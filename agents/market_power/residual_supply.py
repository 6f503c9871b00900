"""The residual supply index: how much of what the system needs could be had without one owner."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats
from market.resources.roles.financial import are_financial


@dataclass(frozen=True, eq=False)
class ResidualSupply:
    """It is of the whole system, and sees neither the network nor ramps, minimum times or stored energy."""

    available: Floats
    """MW by unit and hour."""
    needed: Floats
    """MW by hour: fixed load and upward reserve."""

    @classmethod
    def of(cls, auction: Auction) -> Self:
        available = np.array([offer.most_output for offer in auction.offers])
        available[are_financial(auction.offers)] = 0.0
        return cls(available, auction.demand.sum(axis=0) + _upward_reserve(auction))

    @classmethod
    def in_time(cls, auction: Auction) -> Self:
        """Without the units that the auction holds off."""
        supply = cls.of(auction)
        for unit in np.flatnonzero(auction.has_commitment):
            supply.available[unit] *= (
                auction.offers[unit].supply_steps()[1].any(axis=1) | auction.offers[unit].bound_to_run
            )
        return supply

    def index(self, units: Sequence[int]) -> Floats:
        """By hour. Below 1 these units are *pivotal*. It is infinite where nothing is needed."""
        others = np.delete(self.available, list(units), axis=0).sum(axis=0)
        return np.divide(others, self.needed, out=np.full(len(others), np.inf), where=self.needed > 0)


def _upward_reserve(auction: Auction) -> Floats:
    """Reserve that counts toward another requirement is held once."""
    held = np.zeros(auction.requirements.shape)
    for product in np.argsort(auction.counting.sum(axis=1), kind="stable"):
        held[product] = np.maximum(auction.requirements[product] - auction.counting[product] @ held, 0.0)
    return held[np.array([product.is_up for product in auction.reserves], dtype=bool)].sum(axis=0)
