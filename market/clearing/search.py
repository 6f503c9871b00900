"""The state of one clearing: the best schedule, the best bound, and whether they are close enough."""

import logging
from dataclasses import replace
from functools import cached_property
from math import inf
from time import perf_counter

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats, Ints
from market.clearing.capacity import Capacities
from market.clearing.options import ClearingOptions
from market.errors import NoSolutionError, SolverError
from market.programs.commitment import SolvedDispatch, UnitCommitment
from market.schedule import Schedule, relative_gap

progress = logging.getLogger("hullmarket.clearing")


class ClearingSearch:
    def __init__(self, auction: Auction, options: ClearingOptions, watched: Ints | None = None) -> None:
        self._deadline = perf_counter() + (options.time_limit or inf)
        self.options, self.tuning = options, options.tuning
        self.model = UnitCommitment(auction, watched=watched)
        self.best: SolvedDispatch | None = None
        self.bound = -inf
        self.work = 0.0
        """Of its searches, as `Program` counts it."""
        self.last_work = inf

    @cached_property
    def responds_quickly(self) -> Bools:
        auction = self.model.auction
        return np.array([offer.responds_quickly(auction.products) for offer in auction.offers])

    @cached_property
    def capacities(self) -> Capacities:
        return Capacities(self.model.auction, self.model.rows)

    @property
    def cost(self) -> float:
        return self.best.schedule.cost if self.best else inf

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound)

    @property
    def cutoff(self) -> float:
        """A schedule must cost less than this to count as an improvement."""
        return self.cost - 1e-10 * abs(self.cost) if self.best else inf

    @property
    def needed_bound(self) -> float:
        """The bound that would certify the best schedule."""
        gap = max(self.options.gap - 1e-12, 1e-9)  # a hair less, so that rounding cannot report a miss
        return self.cost - gap * max(abs(self.cost), 1.0) if self.best else inf

    @property
    def needed_cost(self) -> float:
        """The cost that the bound would certify."""
        return self.bound / (1 - self.options.gap if self.bound > 0 else 1 + self.options.gap)

    @property
    def seconds_left(self) -> float:
        return self._deadline - perf_counter()

    @property
    def finished(self) -> bool:
        return self.bound >= self.needed_bound or self.work >= self.last_work or self.seconds_left <= 0

    def time_out(self) -> None:
        """A solver may give up a little before its limit."""
        self._deadline = -inf

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self.note(self.cost, self.bound)

    def offer(self, commitment: Ints, accepted: Ints | None = None) -> None:
        """Dispatch the commitment, and keep it if it is the cheapest so far."""
        dispatch = self.model.dispatch(commitment, accepted)
        if dispatch.schedule.cost < self.cutoff:
            self.best = dispatch
            self.note(self.cost, self.bound)

    def consider(self, values: Floats) -> None:
        """Offer the commitment of a solution of the model."""
        accepted = values[self.model.rows.acceptances.column]
        commitment = self.model.commitment_of(self.model.rows.plans(values))
        if len(accepted) and (np.abs(accepted - accepted.round()) < 1e-5).all():
            self.offer(commitment, accepted.round().astype(np.int8))
        else:
            self.offer(commitment)

    def note(self, cost: float, bound: float) -> None:
        """Log the progress, and start the last stretch of work once the gap is acceptable."""
        gap, hours = relative_gap(cost, bound), self.model.auction.period_hours
        if cost < inf:
            progress.debug(f"cost {cost * hours:,.2f}  bound {min(bound, cost) * hours:,.2f}  gap {gap:.4%}")
        elif bound > -inf:
            progress.debug(f"no schedule yet  bound {bound * hours:,.2f}")
        if (acceptable := self.options.acceptable_gap) and gap <= acceptable:
            self.last_work = min(self.last_work, 2 * self.work + self.tuning.patience)

    def reconsider_last_work(self) -> None:
        """A solver's own figures may have begun the last stretch. It counts only if the true gap bears them out."""
        if self.gap > (self.options.acceptable_gap or 0.0):
            self.last_work = inf

    def result(self) -> Schedule:
        if self.best is None:
            cause = "within the time limit: raise it" if self.seconds_left <= 0 else "that meets every offer"
            raise NoSolutionError(f"clearing found no schedule {cause}")
        if relative_gap(self.bound, self.cost) > 1e-6 and self.bound - self.cost > 0.05:
            raise SolverError(f"the bound {self.bound:.6f} lies above the cost {self.cost:.6f} of a schedule")
        return replace(self.best.schedule, bound=min(self.bound, self.cost), marginal_prices=self.best.prices)
