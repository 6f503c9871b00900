"""Projected subgradient ascent (Andrianesis, section V-B)."""

from itertools import count
from math import inf

import numpy as np
from pydantic import Field

from market.auction import Auction
from market.base.arrays import Floats
from market.prices import Prices
from market.response import Response
from pricing.hull.method import HullMethod, HullResult, Search
from pricing.hull.start import merit_order_prices, price_scale, within_penalties


class Subgradient(HullMethod):
    """Moves prices along the imbalance, by ever smaller steps. It gives a lower bound only.

    Step k is `step` / k ** `decay` dollars per MWh for each MW. By default the first moves no price by
    more than a typical price.
    """

    step: float | None = Field(default=None, gt=0)
    decay: float = Field(default=1.0, gt=0, le=1)

    may_explain = False

    def solve(self, auction: Auction, start: Prices | None = None) -> HullResult:
        search, network, step = Search(auction, self), auction.network, self.step
        prices = within_penalties(auction, start) if start else merit_order_prices(auction)
        for k in count(1):
            response = search.evaluate(prices)
            energy, reserve, line = _subgradient(auction, response)
            largest = max(np.abs(part).max(initial=0.0) for part in (energy, reserve, line))
            search.end_iteration(response.dual_value if largest < 1e-9 else inf)  # no imbalance: these are optimal
            if search.finished:
                break
            step = step or price_scale(auction, prices) / largest
            size = step / k**self.decay
            by_line = prices.line + size * line
            by_line[by_line * prices.line < 0] = 0.0
            by_island = prices.energy[network.references] + size * energy
            moved = Prices.of(auction, by_island, prices.reserve + size * reserve, by_line)
            prices = within_penalties(auction, moved)
        return search.result()


def _subgradient(auction: Auction, response: Response) -> tuple[Floats, Floats, Floats]:
    """By island, product and line, without the parts that only push a zero price outward."""
    network, prices, plans = auction.network, response.prices, response.plans
    dc_flows = -np.sign(network.dc_incidence @ prices.energy) * network.dc_limits[:, None]
    injection = auction.by_bus(plans.output) - auction.demand - network.dc_incidence.T @ dc_flows
    energy = np.zeros((len(network.references), auction.hours))
    np.subtract.at(energy, network.island, injection)
    missing = auction.requirements - plans.reserve.sum(axis=0)
    flows, limits = network.flows(injection), network.limits[:, None]
    allowed = np.where(prices.line == 0, np.clip(flows, -limits, limits), np.copysign(limits, prices.line))
    return energy, np.where(prices.reserve > 0, missing, np.maximum(missing, 0.0)), flows - allowed
