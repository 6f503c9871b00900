"""The state of one clearing: the best schedule, the best bound, and whether they are close enough."""

from dataclasses import replace
from math import inf
from time import perf_counter

from market.auction import Auction
from market.base.arrays import Floats, Ints
from market.clearing.options import ClearingOptions
from market.errors import NoSolutionError, SolverError
from market.programs.commitment import SolvedDispatch, UnitCommitment
from market.schedule import Schedule, relative_gap


class ClearingSearch:
    def __init__(self, auction: Auction, options: ClearingOptions, watched: Ints | None = None) -> None:
        self._deadline = perf_counter() + (options.time_limit or inf)
        self.options = options
        self.model = UnitCommitment(auction, watched=watched)
        self.best: SolvedDispatch | None = None
        self.bound = -inf

    @property
    def cost(self) -> float:
        return self.best.schedule.cost if self.best else inf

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
        return self.bound >= self.needed_bound or self.seconds_left <= 0

    def time_out(self) -> None:
        """A solver may give up a little before its limit."""
        self._deadline = -inf

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def offer(self, commitment: Ints) -> None:
        """Dispatch the commitment, and keep it if it is the cheapest so far."""
        dispatch = self.model.dispatch(commitment)
        if dispatch.schedule.cost < self.cutoff:
            self.best = dispatch

    def consider(self, values: Floats) -> None:
        """Offer the commitment of a solution of the model."""
        self.offer(self.model.commitment_of(self.model.rows.plans(values)))

    def result(self) -> Schedule:
        if self.best is None:
            cause = "within the time limit: raise it" if self.seconds_left <= 0 else "that meets every offer"
            raise NoSolutionError(f"clearing found no schedule {cause}")
        if relative_gap(self.bound, self.cost) > 1e-6 and self.bound - self.cost > 0.05:
            raise SolverError(f"the bound {self.bound:.6f} lies above the cost {self.cost:.6f} of a schedule")
        return replace(self.best.schedule, bound=min(self.bound, self.cost), marginal_prices=self.best.prices)
