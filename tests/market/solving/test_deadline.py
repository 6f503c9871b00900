"""One limit covers all the solves of a job. On the clock of these tests, each run of HiGHS takes ten seconds."""

import numpy as np
import pytest

from market.programs.commitment import UnitCommitment
from market.programs.system import SystemProgram
from market.solving import deadline
from market.solving.solver import InfeasibleError, Program
from tests.fleets import random_auction


@pytest.fixture
def limits(monkeypatch):
    """The seconds that each run was given."""
    given, run_once = [], Program._run_once

    def record(program, seconds):
        given.append(seconds)
        return run_once(program, seconds)

    monkeypatch.setattr(Program, "_run_once", record)
    monkeypatch.setattr(deadline, "perf_counter", lambda: 10 * len(given))
    return given


def test_a_retry_gets_what_is_left(limits):
    program = Program()
    program.add_columns([1.0], 0, 1)
    program.add_rows(np.ones((1, 1)), 2, 3)
    with pytest.raises(InfeasibleError):
        program.solve_lp(seconds=100)
    assert limits == [100, 90]


def test_rounds_of_line_rows_and_of_bus_slacks_get_what_is_left(limits, monkeypatch):
    rounds = set()

    def noting(method):
        def noted(*arguments):
            if again := method(*arguments):
                rounds.add(method.__name__)
            return again

        return noted

    for name in ("watch_violated", "allow_slacks"):
        monkeypatch.setattr(SystemProgram, name, noting(getattr(SystemProgram, name)))
    for seed in range(10):
        model = UnitCommitment(random_auction(seed, hours=4, buses=4))
        limits.clear()
        model.relaxed().solve_lp(seconds=1000)
        assert limits == [1000 - 10 * run for run in range(len(limits))]
    assert rounds == {"watch_violated", "allow_slacks"}
