"""One set of checks over each of Pyomo's names. A solver that is not installed is skipped."""

import os
import shutil
from functools import cache
from importlib.util import find_spec
from itertools import count
from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest

from market.clearing import through_hull
from market.clearing.options import ClearingOptions
from market.clearing.tuning import Tuning
from market.errors import InfeasibleError, NoSolutionError, SolverError
from market.solving import deadline, other_solvers, solver
from market.solving.deadline import OutOfTimeError
from market.solving.solver import MilpLimits, Program
from market.solving.solver_families import Report, family_of
from pricing.clearing import clear_auction
from tests.enumeration import Enumeration
from tests.fleets import random_auction

INSTALLED = {
    "appsi_highs": True,
    "cbc appsi_cbc": shutil.which("cbc"),
    "glpk": shutil.which("glpsol"),
    "scip scip_direct scip_persistent": find_spec("pyscipopt") and "scip_direct" in pyo.SolverFactory,
    "gurobi gurobi_direct gurobi_persistent gurobi_direct_v2 gurobi_persistent_v2 appsi_gurobi": find_spec("gurobipy"),
    "cplex cplex_direct cplex_persistent appsi_cplex": find_spec("cplex"),
}
SOLVERS = {
    name: pytest.param(name, marks=pytest.mark.skipif(not is_there, reason=f"{name} is not installed"))
    for names, is_there in INSTALLED.items()
    for name in names.split()
}
every_solver = pytest.mark.parametrize("name", SOLVERS.values())


def market_split(miss):
    """Cornuéjols and Dawande's problem, which no solver finishes: halve six sums, missing each by `miss` at most.

    It costs 100 plus the misses, and its relaxation, with every choice near a half, costs 100.
    """
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    program, halves = Program(), weights.sum(axis=1) // 2
    choices = program.add_columns(np.zeros(50), 0, 1)
    program.add_columns(np.ones(12), 0, miss)
    program.add_rows(np.hstack([weights, np.eye(6), -np.eye(6)]), halves, halves)
    program.add_to_objective(100)
    return program, choices


@every_solver
@pytest.mark.parametrize("way", ["hull", "milp"])
def test_the_optimum_is_found_and_shown_with_no_gap(name, way):
    auction = random_auction(7, units=2, hours=3, buses=3, storage=True)
    schedule = clear_auction(auction, ClearingOptions(gap=0, clearing=way, solver=name))
    assert schedule.cost == pytest.approx(Enumeration(auction).optimum())
    assert schedule.gap < 1e-6


@cache
def fleet_and_optimum(seed, **sizes):
    auction = random_auction(seed, **sizes)
    return auction, clear_auction(auction, ClearingOptions(gap=0, clearing="milp")).cost


@every_solver
def test_a_loose_gap_is_met_with_a_valid_bound(name):
    """A solver's further names reach the same search, and need only show that they pass on its gap and bound."""
    is_first_name = any(names.split()[0] == name for names in INSTALLED)
    for seed in range(4 if is_first_name else 1):
        auction, optimum = fleet_and_optimum(seed, units=5, hours=6)
        schedule = clear_auction(auction, ClearingOptions(gap=0.02, clearing="milp", solver=name))
        assert schedule.bound <= optimum + 1e-3 <= schedule.cost + 2e-3
        assert schedule.gap <= 0.02


@every_solver
@pytest.mark.parametrize("limit", [{"gap": 0.5}, {"seconds": 1}], ids=["gap", "seconds"])
def test_a_solver_that_stops_early_gives_its_incumbent_and_its_own_bound(name, limit):
    program, choices = market_split(miss=inf)
    found = program.solve_milp(choices, MilpLimits(solver=name, **limit))
    assert found.values[choices] == pytest.approx(found.values[choices].round(), abs=1e-4)
    assert found.objective > 100.5
    assert found.bound == pytest.approx(100, abs=1e-3)


@every_solver
def test_a_time_out_without_an_incumbent_is_told_from_a_failure(name):
    program, choices = market_split(miss=0)
    with pytest.raises(OutOfTimeError):
        program.solve_milp(choices, MilpLimits(solver=name, seconds=0.3))


@every_solver
@pytest.mark.parametrize("row", [[2.0, 3.0], [0.0, 0.0]])
def test_an_infeasible_model_is_told_from_a_time_out_and_a_failure(name, row):
    program = Program()
    columns = program.add_columns([3, 4], 0, 1)
    program.add_rows(np.array([row]), 6, inf)
    with pytest.raises(InfeasibleError, match="infeasible"):
        program.solve_milp(columns, MilpLimits(solver=name, seconds=1e30))


@pytest.fixture
def stuck_solver(monkeypatch):
    """Whatever clearing asks, the solver works on a model that it cannot solve in the little time that it gets."""
    program, choices = market_split(miss=0)
    program._highs.ensureRowwise()
    lp, calls = program._highs.getLp(), []

    def solve(_lp, _binaries, name, gap, _seconds):
        calls.append(name)
        return other_solvers.solve_with_pyomo(lp, choices, name, gap, 0.1)

    monkeypatch.setattr(solver, "solve_with_pyomo", solve)
    return calls


@pytest.mark.parametrize("name", [SOLVERS[name] for name in ("appsi_highs", "scip", "cbc")])
def test_a_time_out_keeps_the_schedule_in_hand(name, stuck_solver, monkeypatch):
    auction, optimum = fleet_and_optimum(5, units=8, hours=8)
    tuning = Tuning(small_statuses=0, most_trials=0)
    monkeypatch.delattr(through_hull.HullClearing, "round_up")
    schedule = clear_auction(auction, ClearingOptions(gap=0, solver=name, time_limit=500).tuned(tuning))
    assert stuck_solver == [name]
    assert schedule.bound <= optimum + 1e-4 <= schedule.cost + 2e-4
    with pytest.raises(NoSolutionError, match="within the time limit"):
        clear_auction(auction, ClearingOptions(clearing="milp", solver=name, time_limit=500))


def test_building_the_model_counts_against_the_limit(monkeypatch):
    monkeypatch.setattr(deadline, "perf_counter", count(step=10).__next__)
    program, choices = market_split(miss=inf)
    with pytest.raises(OutOfTimeError, match="before appsi_highs could start"):
        program.solve_milp(choices, MilpLimits(solver="appsi_highs", seconds=5))


@pytest.mark.parametrize("name", [SOLVERS[name] for name in SOLVERS if "gurobi" in name or "cplex" in name])
def test_the_size_limit_of_a_licence_is_named(name):
    program = Program()
    columns = program.add_columns(-np.ones(3000), 0, 1)
    program.add_rows(np.ones((1, 3000)), -inf, 7.5)
    try:
        assert program.solve_milp(columns, MilpLimits(solver=name)).objective == pytest.approx(-7)  # a full licence
    except SolverError as error:
        assert f"solver '{name}' failed" in str(error) and "size" in str(error)


@pytest.mark.skipif(os.name != "posix", reason="the stand-in is a shell script")
def test_a_solver_that_crashes_is_named(tmp_path, monkeypatch, capfd):
    program = tmp_path / "glpsol"
    program.write_text('#!/bin/sh\n[ "$1" = --version ] && echo "GLPSOL 5.0" || kill -KILL $$\n')
    program.chmod(0o755)
    monkeypatch.setattr(other_solvers, "find_solver", lambda name: pyo.SolverFactory(name, executable=str(program)))
    model, choices = market_split(miss=inf)
    with pytest.raises(SolverError, match=r"solver 'glpk' failed: .*did not exit normally"):
        model.solve_milp(choices, MilpLimits(solver="glpk"))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "log", "bound"),
    [
        ("cplex", "", 200),
        ("cplex", "MIP - Integer optimal, tolerance", 200 * (1 - 0.02)),
        ("xpress_direct", "", 200 * (1 - 0.02)),
        (
            "cbc",
            "Cbc0011I Exiting as integer gap of 1.5 less than 1e-10 or 2%\nResult - Optimal solution found\n",
            198.5,
        ),
    ],
)
def test_an_incumbent_given_as_the_bound_is_believed_only_where_it_can_be(name, log, bound):
    assert family_of(name).bound(Report(objective=200, bound=200, proven_gap=0.02, log=log)) == bound
