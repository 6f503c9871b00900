"""The unit commitment: one model that serves the MILP, the dispatch LP and the relaxations."""

from copy import copy
from dataclasses import dataclass, replace
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats, Ints
from market.grid.by_limit import NO_KEYS
from market.plan import FREE, Plans
from market.prices import Prices
from market.programs.system import SystemProgram, SystemSolution, supply_of_rows
from market.resources.offer import Formulation
from market.resources.roles.acceptance import Acceptance
from market.resources.rows import resource_rows
from market.schedule import Schedule, build_schedule, full_limits
from market.solving.reduction import Polyhedron, Reduction, reduce_with_rows
from market.solving.solver import MilpLimits


class UnitCommitment:
    """Remembers which limits its solves had to watch, and starts each later solve with them."""

    def __init__(self, auction: Auction, formulation: Formulation = "tight", watched: Ints | None = None) -> None:
        self.auction = auction
        self.rows = resource_rows(auction.offers, auction.products, formulation)
        self.supply, self.fixed_supply = supply_of_rows(auction, np.arange(len(auction.offers)), self.rows)
        self.watched = NO_KEYS if watched is None else watched
        self.options: dict[str, Any] = {"presolve": "off"} if auction.is_order_book else {}
        """HiGHS's options for all of its programs. Presolve would spend long on a book's many columns alike."""

    @classmethod
    def near(cls, auction: Auction, schedule: Schedule, formulation: Formulation = "tight") -> Self:
        """The model, watching from the start the limits that the schedule fills."""
        return cls(auction, formulation, full_limits(auction, schedule))

    def without(self, resources: Bools) -> Self:
        """The model in which these resources supply nothing and cost nothing. All columns keep their places."""
        rows, model = self.rows, copy(self)
        (matrix, row_lower, row_upper, lower, upper), gone = rows.polyhedron, resources[rows.row_owner]
        bounds = (np.where(resources[rows.owner], 0.0, bound) for bound in (lower, upper))
        polyhedron = Polyhedron(matrix, np.where(gone, -inf, row_lower), np.where(gone, inf, row_upper), *bounds)
        model.rows = replace(rows, polyhedron=polyhedron, fixed_output=rows.fixed_output * ~resources[:, None])
        model.fixed_supply = supply_of_rows(self.auction, np.arange(len(resources)), model.rows)[1]
        return model

    def watch(self, keys: Ints) -> None:
        self.watched = np.union1d(self.watched, keys)

    def pinned(self, commitment: Ints, **options: Any) -> "PinnedModel":
        """The model with statuses pinned by resource and hour; `options` go to HiGHS."""
        return self.bounded(*self.rows.bounds(commitment), **options)

    def relaxed(self, **options: Any) -> "PinnedModel":
        """The model with no status pinned."""
        return self.pinned(np.full(self.rows.on.shape, FREE), **options)

    def _pinned_with(self, commitment: Ints, accepted: Ints | None) -> "PinnedModel":
        lower, upper = self.rows.bounds(commitment)
        if accepted is not None:
            columns, values = self.rows.acceptances.column[accepted != FREE], accepted[accepted != FREE]
            lower[columns], upper[columns] = np.maximum(lower[columns], values), np.minimum(upper[columns], values)
        return self.bounded(lower, upper)

    def bounded(self, lower: Floats, upper: Floats, **options: Any) -> "PinnedModel":
        reduction, source_rows = reduce_with_rows(self.rows.polyhedron._replace(lower=lower, upper=upper))
        system = SystemProgram(
            self.auction, self.fixed_supply + self.supply @ reduction.fixed, **self.options | options
        )
        columns, rows = system.add_blocks(self.rows, reduction, self.supply[:, reduction.kept])
        system.watch(self.watched)
        return PinnedModel(self, system, reduction, columns, rows, source_rows, (lower, upper))

    def commitment_of(self, plans: Plans) -> Ints:
        pins = [offer.commitment(plan) for offer, plan in zip(self.auction.offers, plans, strict=True)]
        is_weighed = self.auction.constraint_weights.weighs_status[:, None]  # then being on is never free
        return np.where(self.rows.on >= 0, np.where(is_weighed, plans.on, pins), FREE).astype(np.int8)

    def acceptances_of(self, plans: Plans, *, of_divisible: bool = False) -> Ints:
        """Pins for `rows.acceptances`. A part that is divisible stays open, unless it is asked for too."""
        switches = self.rows.acceptances
        pins = np.full(len(switches.column), FREE, dtype=np.int8)
        for unit in np.unique(switches.resource).tolist():
            offer, own = self.auction.offers[unit], switches.resource == unit
            assert isinstance(offer, Acceptance)
            is_open = np.reshape(offer.is_divisible, (-1, 1)) & (not of_divisible)
            pins[own] = np.where(is_open, FREE, offer.acceptances(plans[unit]))[
                switches.part[own], switches.period[own]
            ]
        return pins

    def dispatch(self, commitment: Ints, accepted: Ints | None = None) -> "SolvedDispatch":
        """The cheapest schedule with these commitments and acceptances."""
        _, solution, prices, values, plans = self.solved(commitment, accepted)
        schedule = build_schedule(self.auction, plans, *solution.beside_plans)
        return SolvedDispatch(schedule, prices, values, solution.objective)

    def solved(self, commitment: Ints, accepted: Ints | None = None) -> "Solved":
        """The LP with these pins, in which only commitments may end up fractional.

        Another status may be left free, since relaxing it seldom matters: the direction of idle storage. If
        the LP then gives that resource a plan that it cannot follow, its free hours are pinned as well.
        Without pins for the acceptances, the best are found.
        """
        offers = self.auction.offers
        while True:
            model = self._pinned_with(commitment, accepted)
            solution, prices = model.solve_lp()
            values = model.values(solution)
            if accepted is None and (np.abs((own := values[self.rows.acceptances.column]) - own.round()) > 1e-9).any():
                accepted = model.best_acceptances()
                continue
            plans = self.rows.plans(values)
            free = np.flatnonzero(((commitment == FREE) & (self.rows.on >= 0)).any(axis=1)).tolist()
            loose = [i for i in free if not offers[i].has_commitment]
            stuck = [i for i in loose if any(offers[i].audit(plans[i], self.auction.products))]
            if not stuck:
                return Solved(model, solution, prices, values, plans)
            commitment = commitment.copy()
            commitment[stuck] = np.where(commitment[stuck] == FREE, plans.on[stuck], commitment[stuck])


class Solved(NamedTuple):
    model: "PinnedModel"
    solution: SystemSolution
    prices: Prices
    values: Floats
    plans: Plans


@dataclass(frozen=True, eq=False)
class SolvedDispatch:
    schedule: Schedule
    prices: Prices
    values: Floats
    """Of every column of the model."""
    objective: float


@dataclass(frozen=True, eq=False)
class PinnedModel:
    whole: UnitCommitment
    system: SystemProgram
    reduction: Reduction
    columns: Ints
    """Where the columns that the reduction kept are in the program."""
    rows: Ints
    """The same for its rows."""
    source_rows: Ints
    """Which of the whole model's rows those are."""
    bounds: tuple[Floats, Floats]
    """Of the whole model's columns, as they were given."""

    def solve_lp(self, seconds: float = inf) -> tuple[SystemSolution, Prices]:
        solved = self.system.solve(seconds=seconds)
        self.whole.watch(self.system.watched)
        return solved

    def values(self, solution: SystemSolution) -> Floats:
        """The value of every column of the whole model."""
        return self.reduction.restore(solution.values[self.columns])

    def best_acceptances(self) -> Ints:
        acceptances = self.whole.rows.acceptances.column
        self.system.allow_slacks_behind_lines()
        found = self.system.program.solve_milp(self.columns[np.isin(self.reduction.kept, acceptances)], MilpLimits())
        return self.reduction.restore(found.values[self.columns])[acceptances].round().astype(np.int8)

    def status_columns(self) -> Ints:
        """By resource and hour, where the status is in the program; -1 if it is pinned or there is none."""
        place = np.full(len(self.reduction.fixed) + 1, -1)
        place[self.reduction.kept] = self.columns
        return place[self.whole.rows.on]
