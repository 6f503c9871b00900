from itertools import count

import numpy as np
import pytest

from agents.clearing import clear_auction
from market.clearing import search, through_hull
from market.clearing.options import ClearingOptions
from market.errors import InputError, NoSolutionError
from pricing.hull.cg import ColumnGeneration
from tests.enumeration import Enumeration
from tests.fleets import random_auction

WAYS = ("hull", "milp")


@pytest.fixture(autouse=True)
def searching_as_if_large(monkeypatch):
    """These auctions would go straight to the MILP solver, or fit whole in the first tree."""
    for name, value in (("SMALL", 0), ("FIRST_STATUSES", 6), ("ROUNDS", 1)):
        monkeypatch.setattr(through_hull, name, value)


def check_against_enumeration(auction):
    reference = Enumeration(auction)
    optimum = reference.optimum()
    for way in WAYS:
        schedule = clear_auction(auction, ClearingOptions(gap=0, clearing=way))
        assert schedule.cost == pytest.approx(optimum, rel=1e-7, abs=1e-4)
        assert schedule.bound == pytest.approx(optimum, rel=1e-6, abs=1e-4)
    assert ColumnGeneration(tol=1e-9).solve(auction).lower == pytest.approx(reference.hull_value(), rel=1e-8, abs=1e-5)


@pytest.mark.parametrize("seed", range(50))
def test_clearing_and_hull_equal_enumeration_on_one_bus(seed):
    check_against_enumeration(random_auction(seed, units=3, hours=1 + seed % 4))


@pytest.mark.parametrize("seed", range(25))
def test_clearing_and_hull_equal_enumeration_with_lines_storage_and_bids(seed):
    check_against_enumeration(random_auction(seed, units=2, hours=1 + seed % 3, buses=4, storage=True, bids=True))


@pytest.mark.parametrize("seed", range(12))
def test_a_loose_gap_comes_with_a_valid_bound(seed):
    auction = random_auction(seed, units=8, hours=8, buses=1 + seed % 2 * 3, storage=True)
    optimum = clear_auction(auction, ClearingOptions(gap=0, clearing="milp")).cost
    for way in WAYS:
        schedule = clear_auction(auction, ClearingOptions(gap=0.004 * (1 + seed % 4), clearing=way))
        assert schedule.bound <= optimum + 1e-4 <= schedule.cost + 2e-4
        assert schedule.gap <= 0.004 * (1 + seed % 4)


@pytest.mark.parametrize("seed", range(10))
def test_a_small_auction_goes_from_the_hull_to_the_solver(seed, monkeypatch):
    monkeypatch.undo()
    check_against_enumeration(random_auction(seed, units=2, hours=3, buses=3, storage=True))


def test_clearing_repeats_exactly():
    first, second = (clear_auction(random_auction(3, units=8, hours=8, buses=4)) for _ in range(2))
    assert (first.cost, first.bound) == (second.cost, second.bound)
    assert np.array_equal(first.plans.output, second.plans.output)


@pytest.mark.parametrize("way", WAYS)
def test_a_time_limit_gives_an_honest_gap_or_an_error_that_names_it(way, monkeypatch):
    auction = random_auction(5, units=8, hours=8)
    optimum = clear_auction(auction, ClearingOptions(gap=0, clearing="milp")).cost
    monkeypatch.setattr(search, "perf_counter", count(step=1000).__next__)
    options = ClearingOptions(gap=0, clearing=way, time_limit=500)
    if way == "milp":
        with pytest.raises(NoSolutionError, match="time limit"):
            clear_auction(auction, options)
    else:
        schedule = clear_auction(auction, options)
        assert schedule.bound <= optimum + 1e-4 <= schedule.cost + 2e-4


def test_an_unknown_solver_is_refused_by_name():
    with pytest.raises(InputError, match="solver 'nonesuch' is not available"):
        clear_auction(random_auction(0), ClearingOptions(solver="nonesuch"))
