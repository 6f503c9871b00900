"""The prices that need the least make-whole."""

from functools import partial
from math import inf
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from market.auction import Auction
from market.base.arrays import Floats
from market.prices import Prices
from market.programs.system import supply_of
from market.resources.roles.financial import are_financial
from market.schedule import Schedule, full_limits
from market.solving.solver import Program
from market.uplift.claims import Liability
from market.uplift.make_whole import Netting
from pricing.hull.price_space import PriceSpace, posted_vector
from pricing.rule import PricingRule
from pricing.rules.tlmp import Tlmp

LEAST_WEIGHT = 1e-4
"""The least weight of a price's distance, as a share of the mean, so that one without load moves only if it must."""


class MinimumMakeWhole(PricingRule):
    """The prices with the least total make-whole that leave the network and reserve no deficit, nearest to `tlmp`.

    So only a limit that is full has a price, and only a requirement that is not exceeded. The distance is absolute,
    and weighted by load and by requirement (Bichler, Knoerr and Maldonado).
    """

    is_ex_post: ClassVar[bool] = True

    def price(self, auction: Auction, schedule: Schedule) -> Prices:
        return _least_make_whole(auction, schedule, Liability(partial(Netting().claims, auction, schedule.plans)))

    def price_against(self, auction: Auction, schedule: Schedule, liability: Liability) -> Prices:
        return _least_make_whole(auction, schedule, liability)


def _least_make_whole(auction: Auction, schedule: Schedule, liability: Liability) -> Prices:
    """What the marginal prices put a price on may keep one, so that those are always among the choices."""
    marginal = liability.marginal or Tlmp().price(auction, schedule)
    space = PriceSpace(auction, np.union1d(full_limits(auction, schedule), marginal.limits.keys))
    program, posted = _without_deficit(space, schedule, marginal), np.arange(space.posted)
    resources, output, reserve, cost, on = liability.claims(marginal)
    revenue = supply_of(auction, resources, output, reserve, on).T
    is_owed = 1.0 * ~are_financial(auction.offers)[resources]
    paid = program.add_columns(is_owed, 0.0, inf)
    program.add_rows(revenue @ _picking(posted, program) + _picking(paid, program), cost, inf)
    least = program.solve_lp().objective
    program.add_rows(is_owed[None] @ _picking(paid, program), -inf, least + 1e-9 * max(least, 1.0))
    program.set_costs(paid, 0.0)
    weights = _weights(auction, schedule, space.posted)
    above, below = (program.add_columns(weights, 0.0, inf) for _ in range(2))
    distance = _picking(posted, program) - _picking(above, program) + _picking(below, program)
    program.add_rows(distance, posted_vector(marginal), posted_vector(marginal))
    return space.prices(program.solve_lp().values)


def _weights(auction: Auction, schedule: Schedule, count: int) -> Floats:
    """Return the weight of each posted price's distance, in MW. What an exchange's orders buy counts as load."""
    bought = auction.by_bus(np.maximum(-schedule.plans.output, 0.0) * auction.are_orders[:, None])
    weights = np.append(np.abs(auction.demand) + bought, np.abs(auction.requirements))
    weights = np.pad(weights, (0, count - len(weights)))
    if not weights.any():  # tiny weights would all pass for zero with the solver
        return np.ones(count)
    return np.maximum(weights, LEAST_WEIGHT * max(float(weights.mean()), 1e-3))


def _without_deficit(space: PriceSpace, schedule: Schedule, marginal: Prices) -> Program:
    matrix, least, most, lower, upper = space.polyhedron
    program = Program()
    program.add_columns(np.zeros(len(lower)), lower, upper)
    program.add_rows(matrix, least, most)
    program.set_bounds(space.with_room(schedule, marginal), 0.0, 0.0)
    return program


def _picking(columns: np.ndarray, program: Program) -> Any:
    return sparse.eye_array(program.column_count, format="csr")[columns]
