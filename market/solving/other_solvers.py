"""Hand a MILP to any solver that Pyomo knows by name."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from math import inf, isfinite
from typing import Any

import numpy as np

from market.base.arrays import Floats, Ints
from market.errors import InfeasibleError, InputError, NoSolutionError, SolverError
from market.solving.deadline import Deadline, OutOfTimeError
from market.solving.solver_families import Report, cautious_bound, family_of

SOLVERS_INFINITY = 1e20
INFEASIBLE = ("infeasible", "infeasibleOrUnbounded")
"""Pyomo's words for a proof that there is no solution. No auction's cost is unbounded."""
INTERFACES = {
    "appsi_cbc": ("cbc",),  # the same program, whose bound and timed-out incumbent appsi_cbc drops
    "appsi_cplex": ("cplex_direct",),  # the same package, which appsi_cplex makes print a false licence error
    "appsi_gurobi": ("gurobi_direct",),  # the same package, whose shared environment appsi_gurobi closes
    "cplex": ("cplex", "cplex_direct"),
    "gurobi": ("gurobi", "gurobi_direct"),
    "scip": ("scip", "scip_direct"),
}
"""What to try for a name, in order. Pyomo's plain names look for a program, which pip's packages lack."""


def find_solver(name: str) -> Any:
    import pyomo.environ as pyo  # loads every solver plugin, which HiGHS users need not wait for

    with _calling(name):
        for interface in INTERFACES.get(name, (name,)):
            solver = pyo.SolverFactory(interface)
            if solver.available(exception_flag=False):
                return solver
    if name.startswith("scip") and "scip_direct" not in pyo.SolverFactory:
        raise InputError(f"solver '{name}' is not available: this Pyomo cannot use pyscipopt, so upgrade Pyomo")
    raise InputError(f"solver '{name}' is not available to Pyomo: install it, or use 'highs'")


def solve_with_pyomo(lp: Any, binaries: Ints, name: str, gap: float, seconds: float) -> tuple[float, Floats, float]:
    """Solve a row-wise `HighsLp`; returns objective, values and bound."""
    from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

    deadline, solver, family = Deadline(seconds), find_solver(name), family_of(name)
    is_empty = np.diff(lp.a_matrix_.start_) == 0  # Pyomo takes no such row
    if (np.maximum(lp.row_lower_, np.negative(lp.row_upper_))[is_empty] > 1e-6).any():
        raise InfeasibleError(f"{name} was not started: a row without any column is infeasible")
    model = _pyomo_model(lp, set(binaries.tolist()))
    if isinstance(solver, PersistentSolver):
        with _calling(name):
            solver.set_instance(model)
    if (seconds := deadline.seconds_left) <= 0:
        raise OutOfTimeError(f"the time limit came before {name} could start")
    with _calling(name):
        results = solver.solve(model, options=family.options(gap, seconds) if family else {}, load_solutions=False)
        condition = str(results.solver.termination_condition)
        has_solution = condition in ("optimal", "feasible", "maxTimeLimit") and _load(model, results)
    if not has_solution:
        # Out of time with nothing in hand, CBC may say "infeasible" and CPLEX "error".
        if condition in ("maxTimeLimit", "intermediateNonInteger") or deadline.seconds_left <= 0:
            raise OutOfTimeError(f"{name} reached the time limit with no solution")
        error = InfeasibleError if condition in INFEASIBLE else NoSolutionError
        raise error(f"{name} stopped with no solution: {condition}. {results.solver.message or ''}".strip())
    values = np.array([column.value for column in model.x.values()], dtype=float)
    objective, bound = float(np.array(lp.col_cost_) @ values + lp.offset_), results.problem.lower_bound
    report = Report(
        objective,
        bound=float(bound) if bound is not None and abs(bound) < SOLVERS_INFINITY else -inf,
        proven_gap=gap if family and condition == "optimal" else inf,
        log=getattr(solver, "_log", None) or "",
    )
    return objective, values, min(objective, family.bound(report) if family else cautious_bound(report))


@contextmanager
def _calling(name: str) -> Iterator[None]:
    """Keep a solver's banners and Pyomo's tracebacks off the screen, and name the solver if it fails."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with redirect_stdout(StringIO()):
            yield
    except Exception as error:  # each solver has exceptions of its own
        raise SolverError(f"solver '{name}' failed: {str(error).strip() or type(error).__name__}") from error
    finally:
        logger.setLevel(level)


def _load(model: Any, results: Any) -> bool:
    """False if the results hold no values; some interfaces return an empty solution rather than none."""
    if not len(results.solution) or not len(results.solution(0).variable):
        return False
    model.solutions.load_from(results)
    return True


def _pyomo_model(lp: Any, binaries: set[int]) -> Any:
    import pyomo.core as pyo

    def side(value: float) -> float | None:
        return value if isfinite(value) else None

    lower, upper, row_lower, row_upper = lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_
    start, index, value = lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(lp.num_col_),
        within=lambda _, j: pyo.Integers if j in binaries else pyo.Reals,
        bounds=lambda _, j: (side(lower[j]), side(upper[j])),
        initialize=lambda _, j: min(max(0.0, lower[j]), upper[j]),
    )

    def row(m: Any, i: int) -> Any:
        if start[i] == start[i + 1]:
            return pyo.Constraint.Skip
        body = sum(value[k] * m.x[index[k]] for k in range(start[i], start[i + 1]))
        return side(row_lower[i]), body, side(row_upper[i])

    model.rows = pyo.Constraint(range(lp.num_row_), rule=row)
    model.cost = pyo.Objective(expr=lp.offset_ + sum(c * model.x[j] for j, c in enumerate(lp.col_cost_) if c))
    return model
