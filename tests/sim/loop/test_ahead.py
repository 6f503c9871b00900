import pytest

import sim
from market.base import threads
from scenarios.readers.case_file import write_case
from sim.loop import ahead
from tests.fleets import random_auction

VIEWS = ("daily_results", "hourly_prices", "hourly_dispatch")


@pytest.fixture
def study(tmp_path):
    write_case(random_auction(1, units=3, hours=24), tmp_path / "case.json")
    (tmp_path / "study.toml").write_text(
        'system = "case.json"\ndays = 3\nrules = ["tlmp", "ch"]\n[market]\ngap = 0.05\nlookahead_hours = 2\n'
        "[scenarios]\nload_error = 0.05\n"
    )
    return sim.load_study(tmp_path / "study.toml")


def run(study, path, monkeypatch, cores):
    """The views, and how many auctions the run's own process cleared."""
    cleared_here = []
    with monkeypatch.context() as patch:
        patch.setattr(threads, "_limit", cores)
        patch.setattr(ahead, "WORTH_A_PROCESS", 0)
        patch.setattr(
            ahead, "clear_auction", lambda *given, own=ahead.clear_auction: cleared_here.append(1) or own(*given)
        )
        done = sim.run(study, path, samples=1)
    assert done.failures == ()
    return [done.results.view(name).to_dict() for name in VIEWS], len(cleared_here)


def test_a_second_core_clears_the_later_days_to_identical_results_and_is_not_missed(study, tmp_path, monkeypatch):
    alone, _ = run(study, tmp_path / "one.db", monkeypatch, 1)
    monkeypatch.setattr(ahead.sys, "path", [*ahead.sys.path, tmp_path])  # imports pass over what is not text
    helped, cleared_here = run(study, tmp_path / "two.db", monkeypatch, 2)
    assert helped == alone
    assert cleared_here <= 2
    monkeypatch.setattr(ahead.sys, "executable", "false")
    abandoned, in_all = run(study, tmp_path / "three.db", monkeypatch, 2)
    assert abandoned == alone
    assert in_all == cleared_here + 2
