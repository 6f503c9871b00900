"""All access to HiGHS. A `Program` stays alive between solves, and every status is checked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from market.base.arrays import Floats, Ints
from market.base.threads import SOLVER_THREADS
from market.errors import InfeasibleError, NoDualsError, NoSolutionError, SolverError
from market.solving.callbacks import HeldError
from market.solving.deadline import Deadline, OutOfTimeError
from market.solving.other_solvers import solve_with_pyomo

Status = highspy.HighsModelStatus
PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1
DEVEX = 1
"""The edge weights that suit many short solves, since they need no setting up."""
STEEPEST_EDGE = 2
ROW_PRICING = 1
FEASIBLE = 2
WORK_PER_PIVOT = 6e-9
"""The work of one pivot, for each row and column of the program."""
PIVOTS_TO_BEGIN = 120
STOPPED_ON_REQUEST = (Status.kTimeLimit, Status.kObjectiveTarget, Status.kInterrupt)


class LpSolution(NamedTuple):
    objective: float
    values: Floats
    duals: Floats


class Basis(NamedTuple):
    statuses: Any
    rows: int
    columns: int


class MilpSolution(NamedTuple):
    objective: float
    values: Floats
    bound: float


class MilpState(NamedTuple):
    cost: float
    bound: float
    work: float


@dataclass(frozen=True, kw_only=True)
class MilpLimits:
    gap: float = 0.0
    absolute_gap: float = 1e-7
    seconds: float = inf
    target: float = -inf
    """Stop at the first solution that costs no more."""
    stops: Callable[[MilpState], bool] | None = None
    """Asked again and again during the search, and heeded once there is a solution."""
    solver: str = "highs"
    """Other solvers get the gap and the seconds only."""


class Program:
    """A minimisation, built from sparse matrices."""

    def __init__(self, **options: Any) -> None:
        self._highs = highspy.Highs()
        # HiGHS fixes its thread count at the first solve, and someone else in the process may have solved.
        threads = self._highs.getThreadSchedulerNumThreads()
        self.set_options(output_flag=False, threads=threads if threads > 0 else SOLVER_THREADS, parallel="off")
        self.set_options(small_matrix_value=1e-12, **options)
        self._offset = 0.0
        self._is_milp = False
        self.work = 0.0
        """The work of its LPs so far, from their sizes and pivots: about seconds, but the same on every machine."""

    @property
    def column_count(self) -> int:
        return int(self._highs.getNumCol())

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"option {name}")

    def add_columns(self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike, entries: Any = None) -> Ints:
        """`entries` is a sparse matrix by existing row and new column."""
        first, count = self.column_count, np.size(cost)
        matrix = sparse.csc_array((0, count)) if entries is None else _sparse(entries).tocsc()
        _check(self._highs.addCols(count, *_spread(count, cost, lower, upper), *_parts(matrix)), "columns")
        return np.arange(first, first + count)

    def add_rows(self, entries: Any, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """`entries` is a sparse matrix by new row and existing column."""
        matrix = _sparse(entries).tocsr()
        first, count = self.row_count, matrix.shape[0]
        _check(self._highs.addRows(count, *_spread(count, lower, upper), *_parts(matrix)), "rows")
        return np.arange(first, first + count)

    def truncate(self, rows: int, columns: int) -> None:
        """Delete all but so many of the first rows and columns. The next solve starts from the rest of the basis."""
        _check(self._highs.deleteRows(*_selection(np.arange(rows, self.row_count))), "rows")
        _check(self._highs.deleteCols(*_selection(np.arange(columns, self.column_count))), "columns")

    def add_to_objective(self, constant: float) -> None:
        self._offset += constant
        _check(self._highs.changeObjectiveOffset(self._offset), "objective")

    def set_costs(self, columns: Ints, cost: ArrayLike) -> None:
        _check(self._highs.changeColsCost(*_selection(columns, cost)), "costs")

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        _check(self._highs.changeColsBounds(*_selection(columns, lower, upper)), "bounds")

    def set_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        _check(self._highs.changeRowsBounds(*_selection(rows, lower, upper)), "row bounds")

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        """Slow: for a few entries only."""
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            _check(self._highs.changeCoeff(*entry), "entries")

    def solve_lp(self, *, primal: bool = False, seconds: float = inf) -> LpSolution:
        """Continues from the last basis; primal simplex suits that after new columns or costs."""
        self.set_options(simplex_strategy=PRIMAL_SIMPLEX if primal else DUAL_SIMPLEX)
        status = self._run(seconds)
        if status != Status.kOptimal:
            raise self._failure(status)
        return self.solution()

    def solution(self) -> LpSolution:
        """Return the solution of the latest LP, which must have been solved to its optimum."""
        solution = self._highs.getSolution()
        if not solution.dual_valid:
            raise NoDualsError("HiGHS solved a linear program but gave no duals")
        return LpSolution(self._highs.getObjectiveValue(), _array(solution.col_value), _array(solution.row_dual))

    def least_below(self, cutoff: float, seconds: float = inf) -> float:
        """The LP's optimum, or infinity as soon as it is known not to lie below the cutoff."""
        self.set_options(objective_bound=cutoff, simplex_strategy=DUAL_SIMPLEX)
        status = self._run(seconds, also_final=(Status.kObjectiveBound, Status.kInfeasible))
        self.set_options(objective_bound=inf)
        if status not in (Status.kOptimal, Status.kObjectiveBound, Status.kInfeasible):
            raise self._failure(status)
        objective = float(self._highs.getObjectiveValue())
        return objective if status == Status.kOptimal and objective < cutoff else inf

    def entries(self) -> Any:
        """Sparse, by row and column."""
        _, starts, rows, values = self._highs.getColsEntries(*_selection(np.arange(self.column_count)))
        count = self._highs.getNumNz()
        parts = values[:count], rows[:count], np.append(starts, count)
        return sparse.csc_array(parts, shape=(self.row_count, self.column_count))

    def costs(self) -> Floats:
        return _array(self._highs.getLp().col_cost_)

    def bounds(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The rows' lower and upper bounds, and then the columns'."""
        lp = self._highs.getLp()
        return _array(lp.row_lower_), _array(lp.row_upper_), _array(lp.col_lower_), _array(lp.col_upper_)

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def reduced_costs(self) -> Floats:
        return _array(self._highs.getSolution().col_dual)

    def basis(self) -> Basis:
        return Basis(self._highs.getBasis(), self.row_count, self.column_count)

    def restore(self, basis: Basis) -> None:
        """Start the next solve from an earlier basis. Newer rows are slack in it, and newer columns at a bound."""
        statuses, kinds = basis.statuses, highspy.HighsBasisStatus
        if not statuses.valid:
            return
        if (basis.rows, basis.columns) != (self.row_count, self.column_count):
            rows, columns = statuses.row_status, statuses.col_status
            statuses.row_status = rows + [kinds.kBasic] * (self.row_count - len(rows))
            statuses.col_status = columns + [kinds.kLower] * (self.column_count - len(columns))
        _check(self._highs.setBasis(statuses), "basis")

    def solve_milp(self, binaries: Ints, limits: MilpLimits, start: Floats | None = None) -> MilpSolution:
        """The given columns are integer for this solve only. `start` holds their values in a known solution."""
        if not len(binaries):
            objective, values, _ = self.solve_lp(seconds=limits.seconds)
            return MilpSolution(objective, values, objective)
        if limits.solver != "highs":
            self._highs.ensureRowwise()
            lp = self._highs.getLp()
            return MilpSolution(*solve_with_pyomo(lp, binaries, limits.solver, limits.gap, limits.seconds))
        self.set_options(mip_rel_gap=limits.gap, mip_abs_gap=limits.absolute_gap, objective_target=limits.target)
        self.set_options(simplex_strategy=DUAL_SIMPLEX)
        self._set_integrality(binaries, 1)
        try:
            self._highs.clearSolver()
            if start is not None:
                _check(self._highs.setSolution(*_selection(binaries, start)), "start")
            with HeldError() as held:
                if limits.stops:
                    self._highs.cbMipInterrupt.subscribe(partial(self._ask, limits.stops, held))
                status = self._run(limits.seconds)
            info = self._highs.getInfo()
            if status not in (Status.kOptimal, *STOPPED_ON_REQUEST) or info.primal_solution_status != FEASIBLE:
                raise self._failure(status)
            return MilpSolution(info.objective_function_value, self.values(), info.mip_dual_bound)
        finally:
            self._set_integrality(binaries, 0)
            self.set_options(objective_target=-inf)
            self._highs.cbMipInterrupt.clear()

    def _ask(self, stops: Callable[[MilpState], bool], held: HeldError, event: Any) -> None:
        """A node is counted as one LP of some hundred pivots."""
        found = event.data_out
        work = self._work_of(PIVOTS_TO_BEGIN) * found.mip_node_count
        wanted = held.call(stops, MilpState(found.mip_primal_bound, found.mip_dual_bound, work))
        event.interrupt(bool(held.error or (wanted and found.mip_primal_bound < inf)))

    def _work_of(self, pivots: int) -> float:
        return WORK_PER_PIVOT * (self.row_count + self.column_count) * (pivots + PIVOTS_TO_BEGIN)

    def _run(self, seconds: float, also_final: tuple[Any, ...] = ()) -> Any:
        """Presolve has called feasible models infeasible, and a warm start can stall: try once without."""
        deadline = Deadline(seconds)
        status = self._run_once(seconds)
        if status not in (Status.kOptimal, *STOPPED_ON_REQUEST, *also_final):
            self._highs.clearSolver()
            presolve = self._highs.getOptions().presolve
            self.set_options(presolve="off", simplex_strategy=DUAL_SIMPLEX)
            status = self._run_once(deadline.seconds_left)
            self.set_options(presolve=presolve)
        return status

    def _run_once(self, seconds: float) -> Any:
        # For an LP, but not for a MILP, HiGHS counts the time of all earlier solves against the limit.
        self.set_options(time_limit=max(seconds, 0.0) + (0.0 if self._is_milp else self._highs.getRunTime()))
        failed = self._highs.run() == highspy.HighsStatus.kError
        self.work += self._work_of(max(self._highs.getInfo().simplex_iteration_count, 0))
        return Status.kSolveError if failed else self._highs.getModelStatus()

    def _failure(self, status: Any) -> NoSolutionError:
        error = {Status.kInfeasible: InfeasibleError, Status.kTimeLimit: OutOfTimeError}.get(status, NoSolutionError)
        return error(f"HiGHS stopped with no solution: {self._highs.modelStatusToString(status).lower()}")

    def _set_integrality(self, columns: Ints, kind: int) -> None:
        self._is_milp = bool(kind)
        kinds = np.full(len(columns), kind, dtype=np.uint8)
        _check(self._highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds), "integrality")


def _check(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused the {what} of a model; are some numbers extremely large?")


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


def _spread(count: int, *values: ArrayLike) -> list[Floats]:
    return [np.full(count, value, dtype=float) for value in values]


def _selection(indices: Ints, *values: ArrayLike) -> tuple[Any, ...]:
    return len(indices), indices.astype(np.int32), *_spread(len(indices), *values)


def _sparse(entries: Any) -> Any:
    return entries if sparse.issparse(entries) else sparse.csr_array(entries)


def _parts(matrix: Any) -> tuple[Any, ...]:
    return matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
