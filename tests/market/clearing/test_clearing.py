import logging
from dataclasses import replace
from itertools import count
from unittest.mock import Mock

import numpy as np
import pytest

from agents.clearing import clear_auction
from market.clearing import search, through_hull
from market.clearing.milp import solve_milp
from market.clearing.options import ClearingOptions
from market.clearing.tuning import Tuning
from market.errors import InputError, NoSolutionError
from market.plan import ON
from market.solving.solver import InfeasibleError, Program
from pricing.hull.cg import ColumnGeneration
from pricing.rule import RULES
from tests.enumeration import Enumeration
from tests.fleets import one_bus, random_auction, real_market, thermal

WAYS = ("hull", "milp")
AS_IF_LARGE = Tuning(small_statuses=0, first_statuses=6, first_splits=1, most_trials=3)
"""These auctions would go straight to the MILP solver, or fit whole in the first tree."""
TREE_ALONE = replace(AS_IF_LARGE, most_trials=1000)


def cleared(auction, tuning=AS_IF_LARGE, **options):
    return clear_auction(auction, ClearingOptions(**options).tuned(tuning))


def check_against_enumeration(auction, tuning=AS_IF_LARGE):
    reference = Enumeration(auction)
    optimum = reference.optimum()
    for way in WAYS:
        schedule = cleared(auction, tuning, gap=0, clearing=way)
        assert schedule.cost == pytest.approx(optimum, rel=1e-7, abs=1e-4)
        assert schedule.bound == pytest.approx(optimum, rel=1e-6, abs=1e-4)
    assert ColumnGeneration(tol=1e-9).solve(auction).lower == pytest.approx(reference.hull_value(), rel=1e-8, abs=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_clearing_and_hull_equal_enumeration_on_one_bus(seed):
    check_against_enumeration(random_auction(seed, units=3, hours=1 + seed % 4))


@pytest.mark.parametrize("seed", range(3))
def test_a_huge_system_stops_at_the_rounded_hull_only_if_that_meets_the_gap(monkeypatch, seed):
    auction, huge = random_auction(seed, units=3, hours=3), replace(AS_IF_LARGE, countless_units=0)
    check_against_enumeration(auction, huge)
    monkeypatch.setattr(through_hull, "Tree", None)
    assert cleared(auction, huge, gap=0.999, polish=False).cost >= Enumeration(auction).optimum() - 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_clearing_and_hull_equal_enumeration_with_lines_storage_and_bids(seed):
    check_against_enumeration(random_auction(seed, units=2, hours=1 + seed % 3, buses=4, storage=True, bids=True))


@pytest.mark.parametrize("seed", range(4))
def test_a_loose_gap_comes_with_a_valid_bound(seed):
    auction = random_auction(seed, units=8, hours=8, buses=1 + seed % 2 * 3, storage=True)
    optimum = cleared(auction, gap=0, clearing="milp").cost
    for way in WAYS:
        schedule = cleared(auction, gap=0.004 * (1 + seed % 4), clearing=way)
        assert schedule.bound <= optimum + 1e-4 <= schedule.cost + 2e-4
        assert schedule.gap <= 0.004 * (1 + seed % 4)


@pytest.mark.parametrize("seed", range(4))
def test_a_small_auction_goes_from_the_hull_to_the_solver(seed):
    check_against_enumeration(random_auction(seed, units=2, hours=3, buses=3, storage=True), Tuning())


def test_clearing_repeats_exactly():
    first, second = (cleared(random_auction(3, units=8, hours=8, buses=4)) for _ in range(2))
    assert (first.cost, first.bound) == (second.cost, second.bound)
    assert np.array_equal(first.plans.output, second.plans.output)


@pytest.mark.parametrize("way", WAYS)
def test_a_time_limit_gives_an_honest_gap_or_an_error_that_names_it(way, monkeypatch):
    auction = random_auction(5, units=8, hours=8)
    optimum = cleared(auction, gap=0, clearing="milp").cost
    monkeypatch.setattr(search, "perf_counter", count(step=1000).__next__)
    options = ClearingOptions(gap=0, clearing=way, time_limit=500).tuned(AS_IF_LARGE)
    if way == "milp":
        with pytest.raises(NoSolutionError, match="time limit"):
            clear_auction(auction, options)
    else:
        schedule = clear_auction(auction, options)
        assert schedule.bound <= optimum + 1e-4 <= schedule.cost + 2e-4


def test_a_false_verdict_of_infeasible_proves_no_bound(monkeypatch):
    state = search.ClearingSearch(one_bus([50], thermal(mw=[0, 100], cost=[100, 1100])), ClearingOptions())
    state.raise_bound(550.0)
    monkeypatch.setattr(Program, "solve_milp", Mock(side_effect=InfeasibleError))
    solve_milp(state, np.array([[ON]]), otherwise=5000.0)
    assert state.bound == 550


def test_an_unknown_solver_is_refused_by_name():
    with pytest.raises(InputError, match="solver 'nonesuch' is not available"):
        cleared(random_auction(0), solver="nonesuch")


def without_the_solver(monkeypatch):
    monkeypatch.setattr(through_hull, "solve_milp", lambda *_: pytest.fail("the tree gave up"))


@pytest.mark.parametrize("seed", range(10))
def test_the_tree_alone_proves_the_optimum_from_a_core_of_few_statuses(seed, monkeypatch):
    auction = random_auction(seed, units=7, hours=6, buses=1 + seed % 2 * 3, bids=seed % 3 == 0)
    optimum = cleared(auction, gap=0, clearing="milp").cost
    without_the_solver(monkeypatch)
    schedule = cleared(auction, TREE_ALONE, gap=1e-7)
    assert (schedule.cost, schedule.bound) == pytest.approx((optimum, optimum), rel=2e-7, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_no_bound_on_the_way_passes_the_optimum_of_a_market_with_every_feature(seed, monkeypatch):
    auction = real_market(seed, units=6, hours=5)
    optimum = cleared(auction, gap=0, clearing="milp").cost
    bounds = []
    monkeypatch.setattr(search.ClearingSearch, "note", lambda self, *_: bounds.append(self.bound))
    schedule = cleared(auction, replace(AS_IF_LARGE, most_trials=20), gap=0)
    assert schedule.cost == pytest.approx(optimum, rel=1e-7, abs=1e-4)
    assert max(bounds) <= optimum + 1e-7 * abs(optimum) + 1e-4


@pytest.mark.parametrize(("seed", "polish"), [(0, False), (1, True), (2, True)])
def test_a_tighter_gap_passes_through_the_looser_ones(seed, polish, monkeypatch, caplog):
    without_the_solver(monkeypatch)
    auction, paths = random_auction(seed, units=9, hours=8), []
    for gap in (0.05, 0.005, 1e-6):
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "hullmarket.clearing"):
            cleared(auction, TREE_ALONE, gap=gap, polish=polish)
        paths.append(list(caplog.messages))
    assert "cost" in paths[0][-1]
    assert paths[2][: len(paths[1])] == paths[1]
    assert paths[1][: len(paths[0])] == paths[0]


@pytest.mark.parametrize("way", WAYS)
def test_only_an_unnamed_gap_is_given_up_and_only_once_an_acceptable_one_holds(way):
    impatient = replace(AS_IF_LARGE, patience=-1e9, acceptable_gap=0.05)
    auctions = [random_auction(seed, units=9, hours=8) for seed in range(4)]
    unnamed = [cleared(auction, impatient, clearing=way, polish=False) for auction in auctions]
    worst = int(np.argmax([schedule.gap for schedule in unnamed]))
    assert 0.001 < unnamed[worst].gap <= 0.05
    assert "above the 0.100% asked for" in unnamed[worst].gap_warnings(ClearingOptions().gap)[0]
    assert cleared(auctions[worst], impatient, gap=0.001, clearing=way).gap <= 0.001


@pytest.mark.parametrize("seed", range(2))
def test_no_price_sees_a_cut(seed):
    """The plain MILP has none."""
    auction = random_auction(seed, units=6, hours=5, buses=3)
    schedules = [cleared(auction, gap=0, clearing=way) for way in WAYS]
    for rule in ("tlmp", "ir"):
        ours, plain = (RULES.create(rule).price(auction, schedule) for schedule in schedules)
        assert ours.energy == pytest.approx(plain.energy, abs=1e-5)
