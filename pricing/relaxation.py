"""Prices of a large relaxed unit commitment, from the few statuses that are in doubt."""

import numpy as np

from market.base.arrays import Bools, Floats
from market.plan import FREE
from market.prices import Prices
from market.programs.commitment import PinnedModel
from market.programs.marginal import marginal_prices
from market.response import Fleet
from market.schedule import relative_gap

SHIFTS = (0.97, 1.0, 1.03)
INTEGRAL = 1e-7


def prices_by_parts(relaxed: PinnedModel, cleared: Bools, guess: Prices) -> Prices:
    """Pin the cleared statuses, and free those that resources would change, until the prices prove optimal.

    The proof is the whole LP held at those prices. Its resources then come apart, so it is quick to solve.
    """
    model, auction = relaxed.whole, relaxed.whole.auction
    fleet, committed = Fleet(auction), np.array([[offer.has_commitment] for offer in auction.offers])
    shifted = (Prices(guess.energy * shift, guess.reserve * shift, guess.line * shift) for shift in SHIFTS)
    pins = np.where(committed, cleared.astype(int), FREE)
    for statuses in (*(fleet.respond(prices).plans.on for prices in shifted), _held_at(relaxed, guess)[1]):
        pins[np.abs(statuses - pins) > INTEGRAL] = FREE
    while True:
        part = model.pinned(pins)
        prices, cost = marginal_prices(part.system), part.solve_lp()[0].objective
        bound, statuses = _held_at(relaxed, prices)
        broken = (pins != FREE) & (np.abs(statuses - pins) > INTEGRAL)
        if relative_gap(cost, bound) <= 1e-11 or not broken.any():
            return prices
        pins[broken] = FREE


def _held_at(relaxed: PinnedModel, prices: Prices) -> tuple[float, Floats]:
    """The relaxation's dual value at these prices, and the statuses that attain it."""
    system = relaxed.system
    system.watch(prices.limits.keys)
    duals = system.duals_of(prices)
    system.confine_duals(duals, duals)
    solution = system.solve_once()[0]
    return solution.objective, relaxed.whole.rows.statuses(relaxed.values(solution))
