"""The statuses of a day in real time: the day-ahead ones, and those that the ISO adds each hour or in an emergency."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import cycle
from math import ceil, gcd, isfinite
from typing import NamedTuple

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Ints
from market.base.periods import HOUR
from market.clearing.branching.choice import INTEGRAL
from market.clearing.branching.tree import Tree
from market.clearing.milp import solve_milp
from market.clearing.options import ClearingOptions
from market.clearing.search import ClearingSearch
from market.grid.by_limit import keys_of
from market.plan import FREE, Plans, runs_of
from market.programs.commitment import PinnedModel, UnitCommitment
from market.programs.daily_room import DailyRoom
from market.programs.marginal import marginal_prices
from market.real_time.actuals import Forecaster
from market.real_time.reuse import LastOffers
from market.real_time.screening import Payments
from market.resources.energy.carrier import carries_energy
from market.resources.offer import Offer
from market.resources.roles.commitment import check_can_be_held
from market.solving.deadline import OutOfTimeError
from market.solving.solver import InfeasibleError

GRAIN_MINUTES = 15
"""Commitment is solved in periods of this length where the intervals allow, since ramps decide it."""
GAP = 1e-3
"""Its relative gap, unless the day-ahead market's is tighter."""
CUT_ROUNDS, SPLITS, MOST_SOLVES = 3, 3, 300
"""A commitment's tree has so many rounds of cuts, splits after each dive, and LPs before the MILP solver takes over."""


class Proposal(NamedTuple):
    """The statuses that a commitment has chosen, by resource and period of `grain` intervals."""

    model: UnitCommitment
    chosen: Bools
    grain: int
    is_urgent: bool

    def auction(self) -> Auction:
        return self.model.auction

    def payments(self, is_committed: Bools) -> Payments:
        """`is_committed` holds the day-ahead statuses, by interval from the first period on."""
        auction = self.model.auction
        solved = self.model.solved(np.where(auction.has_commitment[:, None], self.chosen, FREE))
        is_added = self.chosen & ~is_committed[:, :: self.grain][:, : auction.hours] & auction.has_commitment[:, None]
        return Payments.where_added(auction, solved.plans, marginal_prices(solved.model.system), is_added)


class Commitments:
    """Arrays are by resource and interval, over the day and its look-ahead. `offers` always begin at `now`."""

    def __init__(
        self,
        forecaster: Forecaster,
        on: Bools,
        day_ahead_minutes: int,
        hours: int,
        clearing: ClearingOptions,
        planned: Plans | None = None,
    ) -> None:
        day, interval = forecaster.day_ahead, forecaster.day_ahead.period_minutes
        check_can_be_held(day.offers, "real time")
        grain = gcd(day_ahead_minutes, GRAIN_MINUTES)
        self._forecaster, self._grain = forecaster, grain // interval if grain % interval == 0 else 1
        self.step = max(HOUR, day_ahead_minutes) // interval
        """The intervals from one commitment to the next."""
        self._horizon = -(-hours * HOUR // interval // self.step) * self.step
        self._clearing = clearing.model_copy(update={"gap": min(GAP, clearing.gap)})
        self.notice = np.array([offer.notice(HOUR / interval, day.products) for offer in day.offers])
        self.on = on.copy()
        """As the ISO now intends it."""
        self._promised = on.copy()
        """What is not cancelled: the day-ahead commitment, and the starts that units have been told of."""
        self._last = LastOffers()
        self.room = DailyRoom(day, planned, np.isfinite(self.notice)) if planned and day.constraints else None

    def commit(self, now: int, offers: Sequence[Offer], limits: Ints) -> None:
        self.adopt(now, offers, self.propose(now, offers, limits))

    def propose(self, now: int, offers: Sequence[Offer], limits: Ints, urgent: int = 0) -> Proposal | None:
        """`limits` are those that have bound of late. None if no unit can be added.

        An `urgent` commitment looks so many intervals ahead, each on its own. It stops no unit, and may start one as
        soon as its notice has passed.
        """
        if not np.isfinite(self.notice).any():
            return None
        length = min(urgent or self._horizon, self.on.shape[1] - now)
        changes = np.flatnonzero(np.diff([self.on, self._promised])[..., now : now + length - 1].any(axis=(0, 1))) + 1
        grain = 1 if urgent or (changes % self._grain).any() else self._grain
        standing = self.on[:, now : now + length : grain]
        auction = self._auction(now, offers, length, grain, bool(urgent))
        try:
            return Proposal(*_solve(auction, standing, self._clearing, limits), grain, bool(urgent))
        except InfeasibleError:
            return Proposal(*_solve(auction.reconciled(), standing, self._clearing, limits), grain, bool(urgent))

    def adopt(self, now: int, offers: Sequence[Offer], proposal: Proposal | None) -> bool:
        """Whether that changes any status."""
        if proposal is None:
            return False
        chosen = np.repeat(proposal.chosen, proposal.grain, axis=1)
        changed = np.isfinite(self.notice) & (chosen != self.on[:, now : now + chosen.shape[1]]).any(axis=1)
        for unit in np.flatnonzero(changed).tolist():
            self._adopt(now, unit, offers[unit], chosen[unit], proposal.is_urgent)
        self._notify(now)
        return bool(changed.any())

    def could_add(self, now: int, intervals: int) -> bool:
        """Whether some unit is off within so many intervals that either needs little enough notice or runs now."""
        is_in_time = (np.arange(intervals) >= self.notice[:, None] - 1e-9) | self.on[:, max(now - 1, 0), None]
        return bool((~self.on[:, now : now + intervals] & is_in_time)[np.isfinite(self.notice)].any())

    def lose(self, now: int, unit: int, offer: Offer) -> None:
        """The unit is off against the plan. The run that it was promised lapses, and it has to be added anew."""
        for plan in (self._promised[unit, now:], self.on[unit, now:]):
            plan[: runs_of(plan)[0][1] if plan[0] else 0] = False
        self.refit(now, unit, offer)

    def cancel(self, now: int, unit: int, offer: Offer, intervals: Bools) -> None:
        """The unit cannot be on in these intervals from now, whatever was promised."""
        for plan in (self._promised, self.on):
            plan[unit, now : now + len(intervals)] &= ~intervals
        kept = self.on[unit, now : now + len(intervals)].copy()
        self.refit(now, unit, offer)
        self.on[unit, now : now + len(intervals)] = kept

    def refit(self, now: int, unit: int, offer: Offer, wanted: Bools | None = None) -> None:
        wanted = (self.on[unit, now:] if wanted is None else wanted) | self._promised[unit, now:]
        may_change = ((now + np.arange(offer.hours)) % self._grain == 0) | np.diff(
            wanted, prepend=offer.is_initially_on
        )
        self.on[unit, now:] = offer.followable(wanted, may_change, self._grain)

    def _auction(self, now: int, offers: Sequence[Offer], length: int, grain: int, is_urgent: bool) -> Auction:
        on, promised = self.on[:, now : now + length], self._promised[:, now : now + length]
        interval, bound = np.arange(length), []
        is_boundary = np.diff(on, prepend=on[:, :1]) | np.diff(promised, prepend=promised[:, :1]) | (interval == 0)
        is_boundary |= (now + interval) % (self._grain if is_urgent else self.step) == 0
        for unit, whole in enumerate(offers):
            offer = whole.take(interval)
            if isfinite(notice := self.notice[unit]):
                is_running = np.logical_or.accumulate(promised[unit] | whole.is_initially_on)
                allowed = (interval >= notice - 1e-9) | is_running | on[unit]
                may_change = is_boundary[unit] | (is_urgent & (interval == ceil(notice - 1e-9)))
                may_change = np.repeat(may_change.reshape(-1, grain).any(axis=1), grain)
                offer = offer.held_to(on[unit] & (promised[unit] | is_urgent), allowed, may_change)
                if not self._promised[unit, now + length : now + length + 1].all():
                    offer = offer.with_stop_ahead()
            elif offer.has_commitment:
                offer = whole.heading_for(self.on[unit, now:], length).held_to(on[unit])
            if carries_energy(offer) and offer.closing_value:  # prices would fall if it had more to sell later
                offer = offer.closing_with(offer.closing_value.up_to_plan())
            bound.append(offer)
        auction = self._forecaster.auction(now, bound, self._forecaster.outlook(now, now + length))
        if self.room:
            auction = auction.with_constraints([*auction.constraints, *self.room.limits(now, length)])
        auction = auction.in_periods(grain * auction.period_minutes)
        return auction if is_urgent else self._last.reused_in(auction)

    def _adopt(self, now: int, unit: int, offer: Offer, chosen: Bools, is_urgent: bool) -> None:
        """A unit that is added up to the horizon's end stays on beyond it, until a later commitment says otherwise."""
        last = now + len(chosen) - 1
        wanted = np.full(offer.hours, chosen[-1] and not self._promised[unit, last])
        if is_urgent and chosen[-1] == self.on[unit, last]:  # it saw less far than the plan that stands
            wanted = self.on[unit, now:].copy()
        wanted[: len(chosen)] = chosen
        for first, end in runs_of(~chosen):  # there is no time for a restart that it has not been told of
            is_sudden = end < min(self.notice[unit] - 1e-9, len(chosen)) and not self._promised[unit, now + end]
            wanted[first:end] |= is_sudden and (first > 0 or offer.is_initially_on)
        self.refit(now, unit, offer, wanted)

    def _notify(self, now: int) -> None:
        """A start that the next commitment would be too late for becomes binding."""
        for unit in np.flatnonzero(np.isfinite(self.notice) & (self.notice > 0)).tolist():
            for first, _ in runs_of(self.on[unit, now:]):
                if 0 < first < self.notice[unit] + self.step - now % self.step - 1e-9:
                    self._promised[unit, now + first : now + first + self._grain] = True


def _solve(auction: Auction, standing: Bools, options: ClearingOptions, limits: Ints) -> tuple[UnitCommitment, Bools]:
    """The standing plan stays unless another is cheaper by more than the gap. Mostly the relaxation decides."""
    search = ClearingSearch(auction, options, keys_of(limits[:, None], np.arange(auction.hours)).ravel())
    rows, free = search.model.rows, np.full(standing.shape, FREE)
    committed = auction.has_commitment[:, None]
    search.model.options = {"presolve": "off"}  # it takes longer than these LPs do
    model = search.model.pinned(free)
    solution, _ = model.solve_lp()
    if (np.abs(rows.statuses(model.values(solution)) - standing) * committed).max() <= INTEGRAL:
        return search.model, standing
    search.raise_bound(solution.objective)
    with suppress(InfeasibleError):  # in these longer periods the standing plan may just miss a limit
        search.offer(np.where(committed, standing, FREE))
    with suppress(OutOfTimeError):
        if not search.finished and options.clearing == "hull":
            _branch(search, model)
        if not search.finished:
            search.model.options = {}
            solve_milp(search, free)
    return search.model, np.where(committed, search.result().plans.on, standing)


def _branch(search: ClearingSearch, relaxed: PinnedModel) -> None:
    """Few statuses are in doubt, so a tree on the solved relaxation mostly ends before a MILP solver has begun."""
    tree = Tree(search, relaxed)
    tree.cut_root(CUT_ROUNDS)
    for splits in cycle((0, SPLITS)):
        search.raise_bound(tree.bound)
        if search.finished or tree.is_exhausted or tree.solves >= MOST_SOLVES:
            return
        if splits:
            tree.split_lowest(splits, probes=1)
        else:
            tree.dive()
