"""The offers in force in real time, and the cost-based ones that a monitor may put in their place."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats
from market.plan import Plans
from market.prices import Prices
from market.resources.offer import Offer


class Payments(NamedTuple):
    """By unit, at marginal prices, so that mitigation is the same under every pricing rule."""

    price: Floats
    """At its bus, by period."""
    make_whole: Floats
    energy: Floats

    @classmethod
    def where_added(cls, auction: Auction, plans: Plans, prices: Prices, is_added: Bools) -> "Payments":
        """Make-whole and energy are those of the periods in which a unit runs without a day-ahead commitment."""
        costs = np.array([offer.hourly_cost(plan) for offer, plan in zip(auction.offers, plans, strict=True)])
        loss = ((costs - prices.revenue(auction, plans)) * is_added).sum(axis=1)
        return cls(prices.energy[auction.offer_buses], np.maximum(loss, 0.0), (plans.output * is_added).sum(axis=1))


class Impact(NamedTuple):
    """What follows from some offers as they stand, and with all of them set back to cost."""

    units: Collection[int]
    as_offered: Payments
    at_cost: Payments
    period_hours: float
    auction: Callable[[], Auction] | None
    """It gives the periods that were tested, as the ISO now expects them. Without it, every supplier is pivotal."""


class Screen(Protocol):
    """A market monitor's test of the offers that the day-ahead market let stand."""

    @property
    def references(self) -> Mapping[int, Offer]:
        """By unit whose offer fails the conduct test, its cost-based offer for the whole day-ahead auction."""

    def findings(self, impact: Impact, start: float) -> Mapping[int, str]:
        """By unit that is to be set back, the reason. `start` is the time of the first period, in hours."""


class OffersInForce:
    """They begin at the present interval, and are as if no unforeseen limit held."""

    def __init__(self, offers: Sequence[Offer], references: Mapping[int, Offer]) -> None:
        self.offers, self.references = list(offers), dict(references)

    def change(self, unit: int, change: Callable[[Offer], Offer]) -> None:
        self.offers[unit] = change(self.offers[unit])
        if unit in self.references:
            self.references[unit] = change(self.references[unit])

    def set_back(self, unit: int) -> None:
        self.offers[unit] = self.references.pop(unit)
