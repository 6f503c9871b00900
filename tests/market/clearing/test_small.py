from dataclasses import replace

import numpy as np
import pytest

from market.audit import audit
from market.clearing import small
from market.clearing.clear import clear
from market.clearing.options import ClearingOptions
from market.clearing.small import clear_small
from market.clearing.tuning import SmallEffort, Tuning
from tests.fleets import near_tie, random_auction, real_market

EXACT = ClearingOptions(gap=0.0)


@pytest.mark.parametrize("seed", range(16))
def test_the_tree_finds_the_optimum_of_the_milp(seed):
    draw = real_market if seed % 2 else lambda seed, **sizes: random_auction(seed, buses=3, bids=True, **sizes)
    auction = draw(seed, units=4, hours=6)
    optimum = clear(auction, EXACT).cost
    start = np.random.default_rng(seed).random((len(auction.offers), 6)) < 0.5 if seed % 3 else None
    exact, loose = clear_small(auction, EXACT, start), clear_small(auction, ClearingOptions(gap=0.05, polish=False))
    audit(auction, exact)
    assert (exact.cost, exact.bound) == pytest.approx((optimum, optimum), rel=1e-7, abs=1e-4)
    assert loose.gap <= 0.05
    assert loose.bound <= optimum + 1e-7 * abs(optimum) + 1e-4


def test_the_tree_needs_no_milp_to_settle_a_near_tie(monkeypatch):
    monkeypatch.setattr(small, "solve_milp", None)
    assert clear_small(near_tie(), ClearingOptions(gap=0.01)).cost == pytest.approx(800 + 700)


def test_the_milp_takes_over_from_a_tree_that_has_had_its_lps():
    options = EXACT.tuned(replace(Tuning(), small=SmallEffort(cut_rounds=0, most_solves=0)))
    assert clear_small(near_tie(), options).cost == pytest.approx(800 + 700)
