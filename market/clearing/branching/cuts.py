"""The cuts in a core's program. They serve clearing alone: no price comes from a program that has any."""

import numpy as np
from scipy import sparse

from market.base.arrays import Bools, Floats
from market.clearing.branching.core import Core
from market.clearing.branching.responses import Wishes
from market.clearing.branching.rounding import Separator
from market.clearing.capacity import Capacities
from market.clearing.tuning import TUNING, Tuning
from market.grid.by_limit import hour_of
from market.prices import Prices


class CutRows:
    def __init__(self, core: Core, capacities: Capacities, tuning: Tuning = TUNING) -> None:
        self._core, self._system = core, core.system
        self._separator = Separator(core.system, core.whole.rows, capacities, tuning)
        self._rows, self._heaviest = np.zeros(0, dtype=int), np.zeros(0)
        self._multipliers = sparse.csr_array((0, 0))

    def round_capacity(self, in_program: Floats, duals: Floats) -> bool:
        """Add rounding cuts that this solution violates; false if there is none.

        Earlier cuts take over some of the system rows' duals, so the sum of both is tried as well.
        """
        own, of_cuts = duals[self._system.rows], duals[self._rows] @ self._padded_multipliers()
        tried = [own, own + of_cuts] if of_cuts.any() else [own]
        cuts = self._separator.violated(self._core.values(in_program), in_program, tried)
        if cuts is None:
            return False
        self._multipliers = sparse.vstack([self._multipliers, cuts.multipliers], format="csr")
        self._heaviest = np.append(self._heaviest, abs(self._system.weights_of(cuts.multipliers)).max(axis=1).toarray())
        self._rows = np.append(self._rows, self._core.tie(cuts.traits, cuts.least, own=cuts.slacks))
        return True

    def limit_profit(self, resources: Bools, wishes: Wishes, in_program: Floats) -> bool:
        """Add a row for each of these resources: at the wishes' prices it earns no more than its best response."""
        if not resources.any():
            return False
        owner = self._core.whole.rows.owner
        columns = np.flatnonzero(resources[owner] & (np.abs(wishes.net_cost) > 1e-9))
        index = np.cumsum(resources)[owner[columns]] - 1, columns
        entries = sparse.csr_array((wishes.net_cost[columns], index), shape=(resources.sum(), len(owner)))
        least = entries @ self._core.values(in_program) - 0.999 * wishes.gain[resources]
        scale = 1 / abs(entries).max(axis=1).toarray().ravel()
        self._core.add_rows(sparse.diags_array(scale) @ entries, scale * least)
        return True

    def slacks_may_pay(self, prices: Prices, duals: Floats) -> bool:
        penalties, of_cuts = self._system.auction.penalties, np.maximum(duals[self._rows], 0.0) @ self._heaviest
        return bool(np.abs(prices.energy).max() + of_cuts > min(penalties.unserved, penalties.surplus))

    def allow_slacks(self, prices: Prices, duals: Floats) -> bool:
        """Add the buses' slacks that would pay, counting what they add to the cuts; false if there is none."""
        system, penalties, energy = self._system, self._system.auction.penalties, prices.energy.ravel()
        paid = np.maximum(duals[self._rows], 0.0)
        if not self.slacks_may_pay(prices, duals):
            return False
        weights = system.weights_of(self._padded_multipliers()[paid > 0])[:, : len(energy)]
        more, less = (paid[paid > 0] @ (sign * weights).maximum(0) for sign in (1, -1))
        gain = np.maximum(more + energy - penalties.unserved, less - energy - penalties.surplus)
        return self._add_slacks(gain > 1e-7)

    def allow_slacks_behind_lines(self) -> None:
        """Give every bus its slacks in the periods with a line's row, so that a bound needs no check of its duals."""
        auction = self._system.auction
        is_watched = np.isin(np.arange(auction.hours), hour_of(self._system.watched))
        self._add_slacks(np.broadcast_to(is_watched, auction.demand.shape))

    def _add_slacks(self, bus_periods: Bools) -> bool:
        system = self._system
        known = len(system.slacks().columns)
        if not system.allow_slacks(bus_periods):
            return False
        slacks = system.slacks()
        entries = sparse.coo_array((self._padded_multipliers() @ slacks.entries[:, known:]).maximum(0))
        system.program.set_entries(self._rows[entries.row], slacks.columns[known + entries.col], entries.data)
        return True

    def _padded_multipliers(self) -> sparse.csr_array:
        self._multipliers.resize(len(self._rows), len(self._system.rows))
        return self._multipliers
