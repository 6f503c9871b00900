"""A thermal unit's dispatch over consecutive on-hours, as rows that scale with the flow through them."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from market.reserve import Products
from market.resources.thermal.offer import ThermalOffer

ENERGY = -1
Terms = list[tuple[int, float]]


class Stretch(NamedTuple):
    first: int
    end: int
    """The hour after the last."""
    age: int
    """How long the run has lasted before `first`; beyond the warm-up, any larger number is the same."""
    stops: bool
    """Whether the unit is off in hour `end`."""
    is_rest: bool = False
    """Whether these are hours off instead, in each of which the unit may hold offline reserve."""


@dataclass
class Polytope:
    """Yu's (2e) to (2m), with reserve: `entries` x <= `limits` times the flow, and x >= 0."""

    fixed_cost: float = 0.0
    fixed_output: list[tuple[int, float]] = field(default_factory=list)
    """Hour and MW."""
    columns: list[tuple[float, int, int]] = field(default_factory=list)
    """Cost, hour, and the product's index or `ENERGY`."""
    entries: list[tuple[int, int, float]] = field(default_factory=list)
    limits: list[float] = field(default_factory=list)

    def column(self, cost: float, hour: int, product: int, most: float = inf) -> Terms:
        self.columns.append((cost, hour, product))
        terms = [(len(self.columns) - 1, 1.0)]
        self.at_most(terms, most)
        return terms

    def at_most(self, terms: Terms, limit: float) -> None:
        if limit < inf and (terms or limit < -1e-6):
            self.entries += [(len(self.limits), column, value) for column, value in terms]
            self.limits.append(limit)


def polytope_of(offer: ThermalOffer, products: Products, stretch: Stretch) -> Polytope:
    """Columns are output above the minimum by cost segment, and reserve."""
    if stretch.is_rest:
        return _standing_by(offer, products, range(stretch.first, stretch.end))
    dispatch, warmup = Polytope(), len(offer.warmup)
    before: tuple[Terms, float] | None = None
    if stretch.first == 0 and offer.initial.output is not None:
        before = [], offer.initial.output
    for hour in range(stretch.first, stretch.end):
        age = stretch.age + hour - stretch.first
        if age < warmup:
            dispatch.fixed_cost += offer.warmup[age].cost
            dispatch.fixed_output.append((hour, offer.warmup[age].output))
            continue
        cap = min(offer.maximum[hour], offer.startup_limit if age == warmup else inf)
        top = min(cap, offer.output_cap[hour])
        if stretch.stops and hour == stretch.end - 1:
            cap, top = min(cap, offer.stop_limits[0][hour]), min(top, offer.stop_limits[1][hour])
        above, shared = _add_hour(dispatch, offer, products, hour, cap, top)
        if age > warmup and before is not None:
            rise = offer.minimum[hour] - before[1]
            if offer.ramp_up_binds[hour]:
                dispatch.at_most(above + shared + _negated(before[0]), offer.ramp_up - rise)
            if offer.ramp_down_binds[hour]:
                dispatch.at_most(before[0] + _negated(above), offer.ramp_down + rise)
        before = above, offer.minimum[hour]
    return dispatch


def _standing_by(offer: ThermalOffer, products: Products, hours: range) -> Polytope:
    dispatch = Polytope()
    for hour in hours:
        held: Terms = []
        for offered in offer.reserves:
            if limit := offer.offline_limit(offered)[hour]:
                price = float(np.broadcast_to(offered.price, offer.hours)[hour])
                held += dispatch.column(price, hour, list(products).index(offered.product), limit)
        dispatch.at_most(held, offer.maximum[hour])
    return dispatch


def _add_hour(
    dispatch: Polytope, offer: ThermalOffer, products: Products, hour: int, cap: float, top: float
) -> tuple[Terms, Terms]:
    """Returns the output above the minimum, and the reserve that shares the ramp. `top` bounds output alone."""
    points, low = offer.curve_mw[hour].tolist(), offer.minimum[hour]
    dispatch.fixed_cost += offer.curve_cost[hour, 0]
    dispatch.fixed_output.append((hour, low))
    above, up, down, shared = (Terms() for _ in range(4))
    dispatch.at_most([], top - low)
    for start, end, slope in zip(points, points[1:], offer.slopes[hour].tolist(), strict=False):
        if min(end, top) > start:
            above += dispatch.column(slope, hour, ENERGY, min(end, top) - start)
    if cap <= low:
        return above, shared
    for offered in offer.reserves:
        product, limit = products[offered.product], offer.reserve_limit(offered, products)[hour]
        price = float(np.broadcast_to(offered.price, offer.hours)[hour])
        held = dispatch.column(price, hour, list(products).index(product.name), limit if limit < cap - low else inf)
        (up if product.is_up else down).extend(held)
        if product.shares_ramp:
            shared += held
    if up:
        dispatch.at_most(above + up, cap - low)
    if down:
        dispatch.at_most(down + _negated(above), 0.0)
    return above, shared


def _negated(terms: Terms) -> Terms:
    return [(column, -value) for column, value in terms]
