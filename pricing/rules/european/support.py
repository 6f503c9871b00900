"""The prices that support a schedule, and among them those that leave the least loss.

They are the optimal duals of its dispatch with all acceptances fixed. From one such dual `y`, the others are the
`y + d` that keep the sign of every reduced cost at a bound, and leave every other at zero. Each accepted part adds one
row in `d`: revenue + loss >= cost.
"""

from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market.auction import Auction
from market.base.arrays import Bools, Floats, Ints
from market.plan import FREE, OFF
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.programs.system import SystemProgram, supply_of
from market.resources.roles.acceptance import Acceptance
from market.response import Fleet
from market.schedule import Schedule
from market.solving.reduction import Polyhedron, reduce
from market.solving.solver import LpSolution, Program

AT_BOUND = 1e-6
"""The MW within which a row or column counts as at its bound."""
SAME_PRICE = 1e-6
NO_LOSS = 1e-4
"""A loss of up to so many dollars is rounding."""
FAR = 1e3
"""Ranges are found with the penalties this many times further away, which shows the ends that only they set."""


class Loser(NamedTuple):
    resource: int
    part: int
    """-1 for a resource as a whole."""
    periods: slice
    loss: float = 0.0


class SupportingPrices:
    def __init__(self, auction: Auction, schedule: Schedule) -> None:
        self._auction, model = auction, UnitCommitment.near(auction, schedule)
        accepted = model.acceptances_of(schedule.plans, of_divisible=True)
        self._system = system = model.solved(model.commitment_of(schedule.plans), accepted).model.system
        system.allow_slacks_behind_lines()
        system.solve()
        optimum = system.program.solution()
        self._duals, self._program = optimum.duals[system.rows], Program(presolve="off")
        self._moves, self._penalty_rows, self._penalty_room = _add_optimal_duals(self._program, system, optimum)
        self._count = self._program.column_count
        self._posted = sparse.csr_array(system.weights_of(sparse.eye_array(len(system.rows), format="csr")).T)
        self.losers = self._least_losses(schedule)
        """The worst first, at the prices with the least loss in all."""

    def _least_losses(self, schedule: Schedule) -> list[Loser]:
        parts, supply, cost = _accounts(self._auction, schedule)
        if not parts:
            return []
        program, earnings = self._program, supply.T @ self._posted
        losses = program.add_columns(np.ones(len(parts)), 0.0, inf)
        entries = sparse.hstack([earnings @ self._moves, sparse.eye_array(len(parts))])
        program.add_rows(entries, cost - earnings @ self._duals, inf)
        lost = np.maximum(program.solve_lp().values[losses], 0.0)
        program.set_costs(losses, 0.0)
        program.set_bounds(losses, 0.0, lost * (1 + 1e-9) + 1e-8)
        losing = np.flatnonzero(lost > NO_LOSS + 1e-9 * np.abs(cost))
        return [parts[at]._replace(loss=float(lost[at])) for at in losing[np.argsort(-lost[losing], kind="stable")]]

    def middle(self) -> Prices:
        """Each price as near to the middle of its range as the others allow.

        A penalty is nobody's offer. So a range that it ends counts as its other end, and one between two as zero.
        """
        program, duals, penalties = self._program, self._duals, self._auction.penalties
        highest = max(penalties.unserved, penalties.surplus, penalties.reserve_shortfall, penalties.overload)
        program.set_row_bounds(self._penalty_rows, -inf, self._penalty_room + FAR * highest)
        cells, low, high = self._ranges()
        program.set_row_bounds(self._penalty_rows, -inf, self._penalty_room)
        if self._moves.nnz:
            weights = self._posted[cells]
            has_low, has_high = (np.abs(end) <= highest for end in (low, high))
            wanted = (low * has_low + high * has_high) / np.maximum(1 * has_low + has_high, 1)
            width = np.where(has_low & has_high, np.maximum(high - low, 1e-2), 1.0)
            above, below = (program.add_columns(1 / width, 0.0, inf) for _ in range(2))
            each = sparse.eye_array(program.column_count, format="csr")
            distance = weights @ self._moves @ each[: self._count] - each[above] + each[below]
            program.add_rows(distance, wanted - weights @ duals, wanted - weights @ duals)
            duals = duals + self._moves @ program.solve_lp().values[: self._count]
        return replace(self._system.prices_of(duals), warnings=tuple(self._warnings()))

    def _ranges(self) -> tuple[Ints, Floats, Floats]:
        """The cells of supply whose price is open, and its ends."""
        each, known = sparse.eye_array(len(self._duals), format="csr"), dict[bytes, Floats]()

        def ends(weights: Any) -> Floats:
            """Return the least and the most by which a weighted sum of the system rows' duals can change."""
            scale = weights.data[np.argmax(np.abs(weights.data))]
            if (key := weights.indices.tobytes() + (weights.data / scale).round(9).tobytes()) not in known:
                known[key] = self._ends(sparse.csr_array(weights @ self._moves) / scale)
            return np.sort(known[key] * scale)

        rows = np.flatnonzero(np.diff(self._moves.indptr))
        is_open = np.zeros(len(self._duals))
        is_open[rows] = [np.ptp(ends(each[[row]])) > SAME_PRICE for row in rows]
        moving = sparse.csr_array(self._posted @ sparse.diags_array(is_open))
        moving.eliminate_zeros()
        moving.sort_indices()
        cells = np.flatnonzero(np.diff(moving.indptr))
        low, high = (
            np.reshape([ends(moving[[cell]]) for cell in cells], (-1, 2)).T + (self._posted @ self._duals)[cells]
        )
        is_wide = high - low > SAME_PRICE
        return cells[is_wide], low[is_wide], high[is_wide]

    def _ends(self, weights: Any) -> Floats:
        program, found = self._program, []
        for sign in (1.0, -1.0):
            program.set_costs(weights.indices, sign * weights.data)
            found.append(sign * program.solve_lp(primal=True).objective)
        program.set_costs(weights.indices, 0.0)
        return np.array(found)

    def _warnings(self) -> list[str]:
        if not self.losers:
            return []
        names = list(dict.fromkeys(f"'{self._auction.names[loser.resource]}'" for loser in self.losers))
        more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
        return [f"it found no schedule without a loss, so make-whole is due to {', '.join(names[:5])}{more}"]


def _add_optimal_duals(program: Program, system: SystemProgram, optimum: LpSolution) -> tuple[Any, Ints, Floats]:
    """Add the columns of `d` that can move, and their rows.

    Returns the change in the system rows' duals by column, and the rows that unused penalties give, with their room.
    """
    matrix, (row_lower, row_upper, lower, upper) = system.program.entries(), system.program.bounds()
    least, most = _room(optimum.duals, matrix @ optimum.values, row_lower, row_upper)
    fall, rise = _room(system.program.reduced_costs(), optimum.values, lower, upper)
    slacks = system.slacks()
    flat = slacks.columns[np.isinf(slacks.upper) & np.isinf(rise[slacks.columns])]
    is_penalty = np.isin(np.arange(len(lower)), flat[system.program.costs()[flat] > 0])
    by_column = sparse.csr_array(matrix.T)
    small, kept, _ = reduce(Polyhedron(by_column[~is_penalty], -rise[~is_penalty], -fall[~is_penalty], least, most))
    program.add_columns(np.zeros(len(kept) + 1), np.append(small.lower, 0.0), np.append(small.upper, 0.0))
    program.add_rows(small.matrix, small.row_lower, small.row_upper)
    rows = program.add_rows(by_column[is_penalty][:, kept], -inf, -fall[is_penalty])
    picks = sparse.eye_array(matrix.shape[0], format="csr")[system.rows][:, kept]
    return sparse.csr_array(sparse.hstack([picks, sparse.csr_array((len(system.rows), 1))])), rows, -fall[is_penalty]


def _room(duals: Floats, values: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """By how much each dual may fall and rise: it is positive only at a lower bound, and negative at an upper one."""
    at_lower: Bools = values - lower <= AT_BOUND
    at_upper: Bools = upper - values <= AT_BOUND
    fall = np.where(at_upper, -inf, -np.maximum(duals, 0.0) * at_lower)
    return fall, np.where(at_lower, inf, np.maximum(-duals, 0.0) * at_upper)


def _accounts(auction: Auction, schedule: Schedule) -> tuple[list[Loser], Any, Floats]:
    """What must not lose, with its supply and its cost. A unit may lose what stopping would cost it.

    So one that cannot stop is exempt. One without a commitment can lose only if it cannot stand idle, and is too.
    """
    plans, parts, output, cost = schedule.plans, [], [], []
    if (is_unit := auction.are_committed_units & plans.on.any(axis=1)).any():
        pins = np.where(is_unit[:, None], OFF, np.full(plans.on.shape, FREE)).astype(np.int8)
        stopping = Fleet(auction, idle=~is_unit).respond(Prices.of(auction, 0.0), pins).plans.cost
        for unit in np.flatnonzero(is_unit & np.isfinite(stopping)).tolist():
            parts.append(Loser(unit, -1, slice(0, auction.hours)))
            output.append(plans.output[unit])
            cost.append(plans.cost[unit] - max(stopping[unit], 0.0))
    for unit, offer in enumerate(auction.offers):
        for accepted in offer.accepted_parts(plans[unit]) if isinstance(offer, Acceptance) else ():
            parts.append(Loser(unit, accepted.part, accepted.periods))
            output.append(accepted.output)
            cost.append(accepted.cost)
    if not parts:
        return [], None, np.zeros(0)
    resources, on = np.array([part.resource for part in parts]), np.zeros((len(parts), auction.hours))
    for status, part in zip(on, parts, strict=True):
        status[part.periods] = plans.on[part.resource, part.periods]
    return parts, supply_of(auction, resources, np.array(output), plans.reserve[resources], on), np.array(cost)
