import signal
import subprocess
import sys

import highspy
import numpy as np
import pytest
from scipy import sparse

from market.errors import NoDualsError, NoSolutionError, SolverError
from market.solving.reduction import Polyhedron, reduce
from market.solving.solver import InfeasibleError, MilpLimits, Program


def at_least(need):
    """Two binaries of sizes 2 and 3 that cost 3 and 4."""
    program = Program()
    columns = program.add_columns([3, 4], 0, 1)
    program.add_rows(np.array([[2.0, 3.0]]), need, np.inf)
    return program, columns


def test_one_program_serves_as_lp_and_milp_in_turn():
    program, columns = at_least(4)
    assert program.solve_milp(columns, MilpLimits())[::2] == (7, 7)
    relaxed = program.solve_lp()
    assert (relaxed.objective, relaxed.duals[0]) == pytest.approx((4 + 3 / 2, 3 / 2))


def test_an_infeasible_program_says_so():
    program, columns = at_least(6)
    for solve in (program.solve_lp, lambda: program.solve_milp(columns, MilpLimits())):
        with pytest.raises(InfeasibleError, match="infeasible"):
            solve()


def test_a_false_verdict_of_presolve_is_retried_without_it(monkeypatch):
    status = highspy.Highs.getModelStatus
    wrong = highspy.HighsModelStatus.kInfeasible
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda h: status(h) if h.getOptions().presolve == "off" else wrong
    )
    program, columns = at_least(2)
    assert program.solve_milp(columns, MilpLimits()).objective == 3


def knapsack():
    sizes, program = np.random.default_rng(0).integers(10, 99, (3, 14)), Program()
    columns = program.add_columns(sizes.sum(axis=0), 0, 1)
    program.add_rows(sizes, sizes.sum(axis=1) / 2, np.inf)
    return program, columns


@pytest.mark.parametrize(
    ("stops", "error"),
    [(lambda _: signal.raise_signal(signal.SIGINT), KeyboardInterrupt), (lambda _: 1 / 0, ZeroDivisionError)],
)
def test_ctrl_c_or_an_error_in_a_callback_ends_the_search_and_is_raised(stops, error):
    (program, columns), before = knapsack(), signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(error):
        program.solve_milp(columns, MilpLimits(stops=stops))
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_a_search_that_is_told_to_stop_at_once_first_finds_a_solution():
    program, columns = knapsack()
    optimum = program.solve_milp(columns, MilpLimits()).objective
    found = program.solve_milp(columns, MilpLimits(stops=lambda _: True))
    assert found.bound <= optimum + 1e-6 <= found.objective + 2e-6


def test_a_failed_run_is_not_read_as_an_objective_of_zero(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    with pytest.raises(NoSolutionError, match="solve error"):
        at_least(2)[0].solve_lp()


def test_missing_duals_are_an_error_of_their_own(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getSolution", lambda _: highspy.HighsSolution())
    with pytest.raises(NoDualsError):
        at_least(2)[0].solve_lp()


def test_a_model_that_highs_refuses_is_an_error():
    with pytest.raises(SolverError, match="refused the rows"):
        at_least(2)[0].add_rows(np.array([[1e300, 1.0]]), 0, 1)


def test_a_thread_count_fixed_earlier_in_the_process_is_respected():
    script = (
        "import highspy; h = highspy.Highs(); h.silent(); h.setOptionValue('threads', 3); h.addVar(0, 1); h.run()\n"
        "from market.solving.solver import Program\n"
        "p = Program(); p.add_columns([2.0], 4, 5); print(p.solve_lp().objective)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "8.0\n"


def test_reduction_follows_a_chain_of_forced_values():
    """x0 = 0 and x1 + x2 <= x0 leave x3 + x4 >= 1 + x1, and 2 x4 <= 1 + x2 as a bound."""
    matrix = sparse.csr_array([[-1.0, 1, 1, 0, 0], [0, -1, 0, 1, 1], [0, 0, -1, 0, 2]])
    rows = np.array([-np.inf, 1, -np.inf]), np.array([0, np.inf, 1])
    small, kept, _ = reduce(Polyhedron(matrix, *rows, np.zeros(5), np.array([0.0, 1, 1, 1, 1])))
    assert (kept.tolist(), small.matrix.toarray().tolist(), small.upper.tolist()) == ([3, 4], [[1, 1]], [1, 0.5])
    with pytest.raises(InfeasibleError):
        reduce(Polyhedron(matrix, *rows, np.zeros(5), np.array([0.0, 1, 1, 0.4, 1])))
