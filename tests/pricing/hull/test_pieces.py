from itertools import permutations

import numpy as np
import pytest

from market.response import Fleet
from pricing.hull import columns
from pricing.hull.cg import ColumnGeneration
from pricing.hull.pieces import Cutter, whole_plans
from tests.fleets import random_auction, random_prices, real_market


@pytest.mark.parametrize("make", [random_auction, real_market])
def test_pieces_of_different_plans_join_into_schedules_at_the_sum_of_their_costs(make):
    joined = 0
    for seed in range(12):
        auction = make(seed, units=4, hours=16, buses=1)
        fleet = Fleet(auction)
        base, *others = (fleet.respond(random_prices(3 * seed + k, auction)).plans for k in range(3))
        cutter = Cutter(auction.offers, base, 1 + seed % 3)
        for unit, offer in enumerate(auction.offers):
            parts = [cutter.pieces(plans, np.array([unit])) for plans in others]
            for first, second in permutations(parts):
                pieces = type(first)._make(map(np.concatenate, zip(first, second, strict=True)))
                shares = list(whole_plans(base[unit], pieces, np.full(len(pieces.cost), 0.5), 1e-9))
                assert sum(weight for weight, *_ in shares) == pytest.approx(1)
                assert sum(weight * more for weight, _, more in shares) == pytest.approx(pieces.cost.sum() / 2)
                for _, plan, more in shares:
                    assert list(offer.audit(plan, auction.products)) == []
                    assert offer.hourly_cost(plan).sum() == pytest.approx(base.cost[unit] + more, abs=1e-6)
                joined += min(len(first.cost), len(second.cost)) > 1
    assert joined >= 10


@pytest.mark.parametrize("seed", range(8))
def test_a_master_of_pieces_reaches_the_value_of_whole_schedules(seed, monkeypatch):
    monkeypatch.setattr(columns, "SHORT_SPAN", 2)
    auction = random_auction(seed, units=5, hours=10, buses=1 + seed % 2 * 2)
    ours, printed = (ColumnGeneration(tol=1e-9, stabilise=stabilise).solve(auction) for stabilise in (True, False))
    assert (ours.lower, ours.upper) == pytest.approx((printed.lower, printed.lower), rel=1e-8)
