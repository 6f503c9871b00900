"""The cheapest choice of an order book's switches, among those that are not excluded.

A MILP chooses them against coarse curves, which never cost more than the true ones, so its bound holds. The true curves
then dispatch that choice. If they cost more, the coarse ones gain the steps near their prices, and the MILP goes again.
"""

from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market.auction import Auction
from market.base.arrays import Bools, Floats, Ints
from market.clearing.options import ClearingOptions
from market.errors import NoSolutionError
from market.plan import FREE
from market.prices import Prices
from market.programs.commitment import PinnedModel, SolvedDispatch, UnitCommitment
from market.resources.orders.merging import CoarseOrder
from market.resources.rows import ResourceRows, Switches, keep_blocks
from market.response import check_bids
from market.schedule import DUST, Schedule, stake_of
from market.solving.deadline import Deadline, OutOfTimeError
from market.solving.solver import InfeasibleError, MilpLimits, MilpSolution, MilpState

QUICK_MILP = {
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")},
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
}
"""HiGHS's options. A book's tree is small, and these would take many times as long as it."""
WORK_TO_BEGIN, WORK_PER_ENTRY = 0.02, 5e-5
"""The work of a MILP's root: a fixed part, and a part for each of its rows and columns."""


class BookSelection(NamedTuple):
    """`values` are by switch."""

    schedule: Schedule
    values: Bools
    bound: float
    """No selection that was allowed costs less."""


def switches_of(auction: Auction, rows: ResourceRows) -> Switches:
    """The acceptances, and then the statuses of other resources that have a commitment, whose part is -1."""
    is_other = auction.has_commitment & ~np.isin(np.arange(len(rows.on)), rows.acceptances.resource)
    resource, period = np.nonzero(is_other[:, None] & (rows.on >= 0))
    statuses = rows.on[resource, period], resource, np.full(len(period), -1), period
    return Switches._make(map(np.append, rows.acceptances, statuses))


class BookSearch:
    def __init__(self, auction: Auction, options: ClearingOptions) -> None:
        check_bids(auction)
        keep_blocks(auction.offers)
        self._auction, self._options, self._deadline = auction, options, Deadline(options.time_limit or inf)
        self._model = UnitCommitment(auction)
        self.switches = switches_of(auction, self._model.rows)
        self._relaxed = self._model.relaxed()
        solution, self.relaxed_prices = self._relaxed.solve_lp(self._deadline.seconds_left)
        self._relaxed_cost = solution.objective
        found = {unit: CoarseOrder.of(offer) for unit, offer in enumerate(auction.offers)}
        self._coarse = {unit: order for unit, order in found.items() if order}
        self._master: tuple[PinnedModel, Switches] | None = None
        self._refine(self.relaxed_prices)
        self._cuts: list[tuple[Floats, float]] = []
        self._cuts_added = 0
        self.most_slack: Floats | None = None
        """By (unserved, surplus) and period, the MW beyond which no selection is of interest."""
        self.work = 0.0

    @property
    def is_spent(self) -> bool:
        """Without a gap that was asked for, its proofs get a fixed amount of work."""
        is_patient = self._options.acceptable_gap is None or self.work < self._options.tuning.book_work
        return not is_patient or self._deadline.seconds_left <= 0

    def allow_more_work(self, share: float) -> None:
        """Leave it at least this share of its work."""
        self.work = min(self.work, (1 - share) * self._options.tuning.book_work)

    def exclude(self, on: Bools, off: Bools) -> None:
        """No later selection has all of these switches on and all of those off."""
        self._cuts.append((1.0 * on - off, on.sum() - 1.0))

    def relaxed_cost(self, lower: Bools, upper: Bools) -> tuple[float, Floats]:
        """The least cost with the switches anywhere between these bounds, and their values there."""
        if not _bound(self._relaxed, self.switches.column, lower, upper):
            return inf, upper.astype(float)
        try:
            solution = self._relaxed.solve_lp()[0]
        except InfeasibleError:
            return inf, upper.astype(float)
        return solution.objective, self._relaxed.values(solution)[self.switches.column]

    def cheapest(self, barred: Bools | bool = False) -> BookSelection | None:
        """Return the cheapest selection in which the barred switches are off, or None if none is left."""
        best, bound, cost = None, self._relaxed_cost, inf
        while True:
            try:
                found, values = self._choose(np.broadcast_to(barred, len(self.switches.column)), best)
            except InfeasibleError:
                return best
            except OutOfTimeError:
                if best is None:
                    raise
                return best
            dispatch, bound = self._dispatch(values), max(bound, found.bound)
            if dispatch.schedule.cost < cost:
                cost, best = dispatch.schedule.cost, BookSelection(self._finished(dispatch), values, bound)
            assert best
            is_proved = cost - bound <= 1e-4 + 1e-11 * abs(cost)
            best = best._replace(bound=cost if is_proved else bound)
            is_refined = self._refine(dispatch.prices) | self._watch()
            if is_proved or not is_refined or self._is_near(cost, bound) or self.is_spent:
                return best

    def _is_near(self, cost: float, bound: float) -> bool:
        """Whether a gap that was asked for holds."""
        is_asked = self._options.acceptable_gap is None
        return is_asked and cost - bound <= self._options.gap * stake_of(cost, self._relaxed_cost)

    def _finished(self, dispatch: SolvedDispatch) -> Schedule:
        prices: dict[str, Any] = {"hull_prices": self.relaxed_prices, "marginal_prices": dispatch.prices}
        return replace(dispatch.schedule, stake=stake_of(dispatch.schedule.cost, self._relaxed_cost), **prices)

    def _refine(self, prices: Prices) -> bool:
        energy = prices.for_resources(self._auction)[0]
        if is_refined := any([order.refine(energy[unit]) for unit, order in self._coarse.items()]):  # noqa: C419
            self._master = None
        return is_refined

    def _watch(self) -> bool:
        return bool(self._master and self._master[0].system.watch(self._model.watched))

    def _choose(self, barred: Bools, start: BookSelection | None) -> tuple[MilpSolution, Bools]:
        master, switches = self._master = self._master or self._new_master()
        system, rows, kept = master.system, master.whole.rows, master.reduction.kept
        if not _bound(master, switches.column, np.zeros(len(barred), dtype=bool), ~barred):
            raise InfeasibleError("a switch that is barred cannot be off")
        self._add_cuts(master, switches.column)
        system.allow_slacks_behind_lines()
        if self.most_slack is not None:
            islands = len(self._auction.network.references)
            for columns, most in zip((system.raising, system.lowering), self.most_slack, strict=True):
                system.program.set_bounds(
                    columns[: islands * len(most)], 0.0, np.tile(most + DUST * (most > 0), islands)
                )
        self.work += WORK_TO_BEGIN + WORK_PER_ENTRY * (system.program.row_count + system.program.column_count)
        before, is_binary = self.work, np.isin(kept, rows.binaries)

        def stops(state: MilpState) -> bool:
            self.work = before + state.work
            return self.is_spent or (state.cost < inf and self._is_near(state.cost, state.bound))

        limits = MilpLimits(seconds=self._deadline.seconds_left, solver=self._options.solver, stops=stops)
        known = None
        if start and np.isin(kept[is_binary], switches.column).all():
            known = np.bincount(switches.column, start.values, len(rows.cost))[kept[is_binary]].astype(float)
        found = system.program.solve_milp(master.columns[is_binary], limits, known)
        values = master.reduction.restore(found.values[master.columns])
        self._model.watch(system.read(found.objective, found.values).violated.keys)
        return found, values[switches.column] > 0.5

    def _new_master(self) -> tuple[PinnedModel, Switches]:
        offers = (self._coarse[at].order if at in self._coarse else o for at, o in enumerate(self._auction.offers))
        auction = replace(self._auction, offers=tuple(offers), is_sound=True)
        model, self._cuts_added = UnitCommitment(auction, watched=self._model.watched), 0
        return model.relaxed(presolve="on", **QUICK_MILP), switches_of(auction, model.rows)

    def _add_cuts(self, master: PinnedModel, columns: Ints) -> None:
        for weights, most in self._cuts[self._cuts_added :]:
            whole = np.bincount(columns, weights, len(master.reduction.fixed))
            entries = sparse.csr_array(whole[None, master.reduction.kept])
            master.system.add_rows(entries, master.columns, -inf, most - whole @ master.reduction.fixed)
        self._cuts_added = len(self._cuts)

    def _dispatch(self, values: Bools) -> SolvedDispatch:
        commitment, is_status = np.full(self._model.rows.on.shape, FREE), self.switches.part < 0
        commitment[self.switches.resource[is_status], self.switches.period[is_status]] = values[is_status]
        return self._model.dispatch(commitment, values[~is_status].astype(np.int8))


def _bound(model: PinnedModel, columns: Ints, lower: Bools, upper: Bools) -> bool:
    """Bound these columns of the whole model, within their own bounds. False if those object."""
    small, kept, fixed = model.reduction
    at = np.minimum(np.searchsorted(kept, columns), len(kept) - 1)
    is_kept = kept[at] == columns if len(kept) else np.zeros(len(columns), dtype=bool)
    least, most, at = fixed[columns], fixed[columns], at[is_kept]
    least[is_kept], most[is_kept] = small.lower[at], small.upper[at]
    least, most = np.maximum(least, lower), np.minimum(most, upper)
    if (least > most + DUST).any():
        return False
    model.system.program.set_bounds(model.columns[at], np.minimum(least, most)[is_kept], most[is_kept])
    return True


def clear_book(auction: Auction, options: ClearingOptions) -> Schedule:
    try:
        found = BookSearch(auction, options).cheapest()
    except OutOfTimeError:
        raise NoSolutionError("clearing found no schedule within the time limit: raise it") from None
    if found is None:
        raise NoSolutionError("clearing found no schedule that meets every offer")
    return replace(found.schedule, bound=found.bound)
