"""The choice among an LP's optimal duals, which round numbers often leave open."""

import numpy as np

from market.auction import Needs
from market.base.arrays import Bools
from market.grid.by_limit import hour_of
from market.prices import Prices
from market.programs.system import SystemProgram, SystemSolution
from market.solving.matrices import one_in_each_column
from market.system_rows.families import OwnConstraints

NUDGE = 1e-4
"""The MW of load that are added at each bus to choose among optimal prices."""
LEEWAY = 1e-6
"""By which each own constraint is eased meanwhile, so that one that is only just met has no price."""
LEAD = 50
"""How many times as much a period is nudged whose price is chosen first."""


def marginal_prices(system: SystemProgram) -> Prices:
    return Nudges(system).solve()[1]


class Nudges:
    """Finds the cost of more energy. In an hour where more would take a slack, the optimal prices nearest zero.

    The choice is made by nudging demand. The last solve is without the nudge, so the duals are exactly optimal.
    """

    def __init__(self, system: SystemProgram) -> None:
        auction, network = system.auction, system.auction.network
        islands, others = len(network.references), np.arange(len(auction.reserves) + len(auction.constraints))
        nudged = np.append(network.island, islands + others)[:, None] * auction.hours + np.arange(auction.hours)
        signs = np.where(nudged < islands * auction.hours, -1.0, 1.0).ravel()
        supply = one_in_each_column(nudged.ravel(), signs, (islands + len(others)) * auction.hours).T
        self._system, self._columns = system, system.add_columns(np.zeros(supply.shape[1]), 0.0, 0.0, supply)
        row = np.arange(islands + len(others))[:, None]
        self._is_energy, self._room = row < islands, LEEWAY * (row >= islands + len(auction.reserves))

    def solve(self, first: int | None = None) -> tuple[SystemSolution, Prices]:
        """Where one period's price can only rise as another's falls, the period `first` gets the rise."""
        self._solve_nudged(first)
        self._system.program.set_bounds(self._columns, 0.0, 0.0)
        return self._system.solve()

    def propose(self, first: int) -> tuple[Prices, float]:
        """The nudged prices, and the bound that they put on the cost without the nudge.

        They are optimal if some solution meets that bound. That spares the last solve for a caller who has another.
        """
        (solution, prices), program = self._solve_nudged(first), self._system.program
        of_nudge = float(program.reduced_costs()[self._columns] @ solution.values[self._columns])
        program.set_bounds(self._columns, 0.0, 0.0)
        return prices, solution.objective - of_nudge

    def _solve_nudged(self, first: int | None) -> tuple[SystemSolution, Prices]:
        system, is_free = self._system, np.zeros(self._system.auction.hours, dtype=bool)
        nudge = NUDGE * np.where(np.arange(len(is_free)) == first, LEAD, 1.0)
        while True:
            lower = np.where(self._is_energy, np.where(is_free, -nudge, nudge), -self._room)
            upper = np.where(self._is_energy, nudge, np.where(is_free, nudge, self._room))
            system.program.set_bounds(self._columns, lower.ravel(), upper.ravel())
            solution, prices = system.solve()
            penalised = at_penalty(system.auction, prices)
            if not (penalised & ~is_free).any():
                return solution, prices
            is_free |= penalised


def at_penalty(auction: Needs, prices: Prices) -> Bools:
    """The hours in which a flat penalty sets some price. A step of a demand curve is an offer like any other."""
    penalties = auction.penalties
    shares = (
        prices.energy / penalties.unserved,
        prices.energy / -penalties.surplus,
        auction.requirement_prices(prices.reserve) / penalties.reserve_shortfall,
    )
    is_at = np.vstack(shares).max(axis=0) > 1 - 1e-9
    is_at[hour_of(prices.limits.keys[np.abs(prices.limits.values) / penalties.overload > 1 - 1e-9])] = True
    if auction.constraints:
        rows, duals = auction.constraint_rows, OwnConstraints().duals(auction, prices)
        is_missed = (np.abs(duals) >= rows.above * (1 - 1e-9)) & (rows.above == rows.below) & (rows.above > 0)
        is_at |= (is_missed @ rows.sums).reshape(-1, auction.hours).any(axis=0)
    return is_at
