"""Projected subgradient ascent (Andrianesis, section V-B)."""

from itertools import count
from math import inf

import numpy as np
from pydantic import Field

from market.auction import Auction
from market.base.arrays import Floats
from market.grid.by_limit import ByLimit
from market.prices import Prices
from market.response import Response
from market.schedule import activity_of
from market.system_rows.families import OwnConstraints
from pricing.hull.method import HullMethod, HullResult, Search
from pricing.hull.start import first_prices, missing_reserve, price_scale, within_penalties

OWN = OwnConstraints()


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
        prices = first_prices(auction, start)
        for k in count(1):
            response = search.evaluate(prices)
            energy, reserve, limits = _subgradient(auction, response)
            own = _missed_constraints(auction, response)
            largest = max(np.abs(part).max(initial=0.0) for part in (energy, reserve, limits.values, own))
            search.end_iteration(response.dual_value if largest < 1e-9 else inf)  # no imbalance: these are optimal
            if search.finished:
                break
            step = step or price_scale(auction, prices) / largest
            size = step / k**self.decay
            before = prices.limits.at(limits.keys)
            after = before + size * limits.values
            by_limit = ByLimit.of(limits.keys, np.where(after * before < 0, 0.0, after))
            by_island = prices.energy[network.references] + size * energy
            duals = OWN.duals(auction, prices)
            constraint = OWN.posted(auction, np.where((duals + size * own) * duals < 0, 0.0, duals + size * own))
            moved = Prices.of(
                auction, by_island, prices.reserve + size * auction.counting.T @ reserve, by_limit, constraint
            )
            prices = within_penalties(auction, moved)
        return search.result()


def _subgradient(auction: Auction, response: Response) -> tuple[Floats, Floats, ByLimit]:
    """By island, requirement and limit, without the parts that only push a zero price outward."""
    network, prices, plans = auction.network, response.prices, response.plans
    spread = network.dc_margins(prices.energy, prices.limits)
    dc_flows = np.where(
        spread == 0, -np.minimum(network.dc_range.reverse, 0.0), np.sign(spread) * network.dc_range.toward(spread)
    )
    injection = auction.by_bus(plans.output) - auction.demand - network.dc_incidence.T @ dc_flows
    energy = np.zeros((len(network.references), auction.hours))
    np.subtract.at(energy, network.island, injection)
    missing = missing_reserve(auction, response)
    reserve = np.where(auction.requirement_prices(prices.reserve) > 1e-12, missing, np.maximum(missing, 0.0))
    return energy, reserve, _beyond_limits(auction, prices, network.flows(injection), dc_flows)


def _missed_constraints(auction: Auction, response: Response) -> Floats:
    """By row, the bound that its price or its activity points to, less that activity."""
    rows, duals = auction.constraint_rows, OWN.duals(auction, response.prices)
    total = rows.sums @ activity_of(auction, response.plans).ravel()
    return np.asarray(
        np.select([duals > 0, duals < 0], [rows.least, rows.most], total.clip(rows.least, rows.most)) - total
    )


def _beyond_limits(auction: Auction, prices: Prices, line_flows: Floats, dc_flows: Floats) -> ByLimit:
    """For each limit that is priced or violated, its flow less the flow that its price allows."""
    monitored = auction.network.monitored
    keys = np.union1d(prices.limits.keys, monitored.excess(line_flows, 0.0, dc_flows).keys)
    price, flows, within = prices.limits.at(keys), monitored.flows(keys, line_flows, dc_flows), monitored.range(keys)
    direction = np.sign(np.where(price == 0, flows - within.forward, price))
    limits = within.toward(direction)
    return ByLimit(keys, flows - direction * (limits + auction.overload_curve(keys, limits).given_up(np.abs(price))))
