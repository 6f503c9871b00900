"""Cheap first guesses at the hull prices."""

from collections.abc import Iterator

import numpy as np

from market.auction import Auction, Needs
from market.base.arrays import Floats
from market.grid.by_limit import ByLimit, hour_of
from market.prices import Prices
from market.response import Response
from market.system_rows.families import OWN_CELLS
from pricing.hull.method import Search

FIRST_STEP, LAST_STEP = 0.5, 0.005
"""As shares of the hour's price, or of a typical one if that is more."""
MOMENTUM, MEMORY = 0.7, 0.85
AGAINST_BOUND = 0.1
"""The weight of an imbalance that only pushes a price against its lower bound."""


def first_prices(auction: Auction, start: Prices | None) -> Prices:
    """Where a method begins: at the caller's guess, if there is one."""
    return merit_order_prices(auction).for_auction(auction) if start is None else within_penalties(auction, start)


def merit_order_prices(auction: Auction) -> Prices:
    """Each hour's price if units ran at their best average cost, with no network and no links between hours."""
    least, widths, costs = zip(*(offer.supply_steps() for offer in auction.offers), strict=True)
    nothing = np.zeros((auction.hours, 1))
    width, cost = np.hstack([*widths, nothing]), np.hstack([*costs, nothing])
    order = np.argsort(np.where(width > 0, cost, -np.inf), axis=1)
    supplied = np.cumsum(np.take_along_axis(width, order, axis=1), axis=1)
    needed = np.maximum(auction.demand.sum(axis=0) - np.sum(least, axis=0), 1e-9)
    marginal = np.minimum((supplied < needed[:, None]).sum(axis=1), width.shape[1] - 1)
    price = np.take_along_axis(cost, order, axis=1)[np.arange(auction.hours), marginal]
    return Prices.of(auction, np.clip(price, -auction.penalties.surplus, auction.penalties.unserved))


def price_scale(auction: Auction, prices: Prices) -> float:
    """A typical price, since tolerances and steps must suit markets in cents as well as in dollars."""
    positive = np.abs(prices.energy[prices.energy != 0])
    if positive.size:
        return float(np.median(positive))
    offered = np.abs(np.concatenate([offer.supply_steps()[2][0] for offer in auction.offers]))
    return min(float(np.median(offered[offered > 0])), auction.penalties.unserved) if offered.any() else 1.0


def ascent(auction: Auction, search: Search, start: Prices, steps: int) -> Iterator[Response]:
    """Move energy and reserve prices along their imbalance, by Adam's rule (Kingma and Ba) with shrinking steps.

    Momentum carries the prices along the ridges that start-up costs make, where a plain ascent zigzags.
    """
    network, penalties, scale = auction.network, auction.penalties, price_scale(auction, start)
    islands = len(network.references)
    point = np.vstack([start.energy[network.references], auction.requirement_prices(start.reserve)])
    is_energy = (np.arange(len(point)) < islands)[:, None]
    lowest = np.where(is_energy, -penalties.surplus, 0.0)
    highest = np.where(is_energy, penalties.unserved, penalties.reserve_shortfall)
    mean, square = np.zeros((2, *point.shape))
    for count, step in enumerate(np.geomspace(FIRST_STEP, LAST_STEP, steps), 1):
        reserve = auction.counting.T @ point[islands:]
        prices = within_penalties(auction, Prices.of(auction, point[:islands], reserve, start.limits, start.constraint))
        response = search.evaluate(prices)
        yield response
        if search.seconds_left <= 0:
            return
        missing = np.zeros(point.shape)
        np.add.at(missing, network.island, auction.demand - auction.by_bus(response.plans.output))
        missing[islands:] = missing_reserve(auction, response)
        missing[(point <= lowest) & (missing < 0)] *= AGAINST_BOUND
        mean += (1 - MOMENTUM) * (missing - mean)
        square += (1 - MEMORY) * (missing**2 - square)
        direction = mean / (1 - MOMENTUM**count) / np.sqrt(square / (1 - MEMORY**count) + 1e-9)
        size = np.maximum(scale, np.abs(point[:islands]).max(axis=0))
        point = np.clip(point + step * size * direction, lowest, highest)


def missing_reserve(auction: Auction, response: Response) -> Floats:
    """By requirement and hour: what is wanted at the response's prices, less what counts toward it."""
    given_up = auction.reserve_curve.given_up(auction.requirement_prices(response.prices.reserve))
    return auction.requirements - given_up - auction.counting @ response.plans.reserve.sum(axis=0)


def within_penalties(auction: Needs, prices: Prices) -> Prices:
    """The prices, moved to where the dual value is defined: an hour that is outside shrinks toward zero."""
    network, penalties = auction.network, auction.penalties
    priced = _within_overload_penalty(auction, prices.limits)
    posted = {
        rows.name: rows.posted(auction, np.clip(rows.duals(auction, prices), *rows.bounds(auction).dual_range))
        for rows in OWN_CELLS
    }
    at_references = prices.energy[network.references]
    energy = Prices.of(auction, at_references, line=priced).energy if priced else at_references
    excess = np.maximum(energy / penalties.unserved, -energy / penalties.surplus).max(axis=0, initial=1.0)
    shrunk = ByLimit(priced.keys, priced.values / excess[hour_of(priced.keys)])
    return Prices.of(auction, at_references / excess, line=shrunk, **posted)


def _within_overload_penalty(auction: Needs, priced: ByLimit) -> ByLimit:
    """A limit that this auction lacks, or that is infinite, loses its price."""
    if not priced:
        return priced
    monitored, penalty = auction.network.monitored, auction.penalties.overload
    priced = priced.where(monitored.exist(priced.keys))
    is_limited = np.isfinite(monitored.range(priced.keys).toward(priced.values))
    return ByLimit.of(priced.keys, np.clip(priced.values, -penalty, penalty) * is_limited)
