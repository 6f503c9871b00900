"""The level method (Borquez, section 2.7.1)."""

import numpy as np
from pydantic import Field
from scipy import sparse

from market.auction import Auction
from market.base.arrays import Floats
from market.errors import NoSolutionError
from market.prices import Prices
from market.programs.system import SystemProgram, total_supply
from market.solving.reduction import Polyhedron
from pricing.hull.method import HullMethod, HullResult, Search
from pricing.hull.price_space import PriceSpace, posted_vector
from pricing.hull.quadratic import QuadraticProgram
from pricing.hull.start import first_prices, price_scale


class Level(HullMethod):
    """Kelley's cuts on the dual value, each step projected onto a level set of their model.

    The level lies the share `alpha` of the way from the lower bound to the upper.
    """

    alpha: float = Field(default=0.2, gt=0, lt=1)

    may_explain = False

    def solve(self, auction: Auction, start: Prices | None = None) -> HullResult:
        search, cuts = Search(auction, self), Cuts(auction)
        prices = first_prices(auction, start)
        scale, everyone = price_scale(auction, prices), np.arange(len(auction.offers))
        while True:
            plans = search.evaluate(prices).plans
            cuts.add(float(plans.cost.sum()), total_supply(auction, plans, everyone))
            upper, at_top = cuts.highest()
            search.end_iteration(upper)
            if search.finished:
                return search.result()
            try:
                prices = cuts.project(prices, search.lower + self.alpha * (search.upper - search.lower), scale)
            except NoSolutionError:  # the level set is too thin for the QP; the model's top is in it
                prices = at_top


class Cuts:
    """Each is the whole fleet's response: q(prices) <= priced requirements + cost - prices x supply."""

    def __init__(self, auction: Auction) -> None:
        self._space, self._master = PriceSpace(auction), SystemProgram(auction, presolve="off")
        self._one_in_all = self._master.program.add_rows(sparse.csr_array((1, 0)), 1.0, 1.0)
        self._costs: list[float] = []
        self._supplies: list[Floats] = []

    def add(self, cost: float, supply: Floats) -> None:
        in_row = sparse.coo_array(([1.0], (self._one_in_all, [0])))
        self._master.add_columns([cost], 0.0, np.inf, supply[:, None], in_row)
        self._costs.append(cost)
        self._supplies.append(supply)

    def highest(self) -> tuple[float, Prices]:
        """Return the top of the cuts' model in dollars, and its prices: (2.60), solved as its dual."""
        solution, prices = self._master.solve()
        if not self._space.covers(self._master.watched):
            self._space = PriceSpace(self._master.auction, self._master.watched)
        return solution.cost, prices

    def project(self, prices: Prices, level: float, scale: float) -> Prices:
        """Return the nearest prices at which the model reaches the level: (2.61), for a step in units of `scale`."""
        space = self._space
        slopes = space.value - np.pad(self._supplies, ((0, 0), (0, len(space.value) - space.posted)))
        here = np.pad(posted_vector(prices), (0, len(space.value) - space.posted))
        norms = np.maximum(np.linalg.norm(slopes, axis=1), 1e-9)
        rise = (level - np.array(self._costs) - slopes @ here) / norms / scale
        matrix, least, most, lower, upper = space.polyhedron
        least, most = (least - matrix @ here) / scale, (most - matrix @ here) / scale
        rows = sparse.vstack([matrix, sparse.csr_array(slopes / norms[:, None])])
        sides = np.append(least, rise), np.append(most, np.full(len(rise), np.inf))
        distance = sparse.diags_array(1.0 * (np.arange(len(here)) < space.posted))
        step = QuadraticProgram(distance, Polyhedron(rows, *sides, (lower - here) / scale, (upper - here) / scale))
        return space.prices(here + scale * step.solve(np.zeros(len(here))))
