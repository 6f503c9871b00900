"""Hand a MILP to any solver that Pyomo knows by name."""

import logging
from math import inf, isfinite
from typing import Any

import numpy as np

from market.arrays import Floats, Ints
from market.errors import InputError, NoSolutionError

LIMIT_OPTIONS = {
    "appsi_highs": ("mip_rel_gap", "time_limit"),
    "cbc": ("ratioGap", "seconds"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "timelimit"),
}
"""Each solver's names for the gap and the time limit. One that is not listed runs with its defaults."""


def find_solver(name: str) -> Any:
    import pyomo.environ as pyo  # loads every solver plugin, which HiGHS users need not wait for

    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # Pyomo logs a traceback for an unknown name
    try:
        solver = pyo.SolverFactory(name)
        available = solver.available(exception_flag=False)
    finally:
        logger.setLevel(level)
    if not available:
        raise InputError(f"solver '{name}' is not available to Pyomo: install it, or use 'highs'")
    return solver


def solve_with_pyomo(lp: Any, binaries: Ints, name: str, gap: float, seconds: float) -> tuple[float, Floats, float]:
    """Solve a row-wise `HighsLp`; returns objective, values and bound."""
    solver = find_solver(name)
    model = _pyomo_model(lp, set(binaries.tolist()))
    names = next((names for family, names in LIMIT_OPTIONS.items() if name.startswith(family)), ())
    values = (gap, max(1, int(seconds))) if seconds < inf else (gap,)
    results = solver.solve(model, options=dict(zip(names, values, strict=False)), load_solutions=False)
    condition = str(results.solver.termination_condition)
    if not len(results.solution) or condition not in ("optimal", "feasible", "maxTimeLimit"):
        raise NoSolutionError(f"{name} stopped with no solution: {condition}")
    model.solutions.load_from(results)
    solution = np.array([column.value for column in model.x.values()], dtype=float)
    objective = float(np.array(lp.col_cost_) @ solution + lp.offset_)
    return objective, solution, _bound(results, objective, gap if condition == "optimal" and names else inf)


def _bound(results: Any, objective: float, proven_gap: float) -> float:
    """Some interfaces report the incumbent as the bound, so such a bound counts only to the gap asked for."""
    reported = results.problem.lower_bound
    reported = float(reported) if reported is not None and isfinite(reported) else -inf
    scale = max(abs(objective), 1.0)
    return reported if -inf < reported < objective - 1e-7 * scale else objective - proven_gap * scale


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
