from dataclasses import replace

import numpy as np
import pytest

from market.resources.feasibility import is_possible
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.response import Fleet
from pricing.hull.cg import ColumnGeneration
from tests.enumeration import Enumeration
from tests.fleets import enriched, one_bus, random_auction, random_storage


def check_hull(auction):
    result, expected = ColumnGeneration(tol=1e-9).solve(auction), Enumeration(auction).hull_value()
    assert (result.lower, result.upper) == pytest.approx((expected, expected), rel=1e-7, abs=1e-4)
    assert all(point.upper is None or point.upper >= expected - 1e-4 for point in result.trace)
    assert Fleet(auction).respond(result.prices).dual_value == pytest.approx(result.lower, rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_stores_at_prices_of_zero_and_less(seed):
    """Plenty of wind makes it free or profitable to waste energy."""
    rng, auction = np.random.default_rng([seed, 3]), random_auction(seed, units=1, hours=4, buses=1 + seed % 2)
    buses = auction.network.buses
    wind = RenewableOffer(name="gale", bus=buses[0], maximum=rng.choice([0, 200, 200], 4), price=rng.choice([0, -40]))
    stores = [replace(random_storage(rng, 4, auction.reserves, rng.choice(buses)), name=name) for name in "AB"]
    check_hull(replace(auction, offers=(*auction.offers, wind, stores[0], enriched(rng, stores[1], auction.reserves))))


@pytest.mark.parametrize("seed", range(12))
def test_daily_limits_over_two_days(seed):
    rng, auction = np.random.default_rng([seed, 4]), random_auction(seed, units=2, hours=6)
    limits = ({"max_daily_mwh": rng.choice([1.5, 2.0]) * offer.capacity, "day_hours": 3} for offer in auction.offers)
    offers = (replace(offer, **limit).reconciled()[0] for offer, limit in zip(auction.offers, limits, strict=True))
    check_hull(replace(auction, offers=tuple(offer for offer in offers if is_possible(offer, 6))))


def test_a_store_that_must_keep_its_level_cannot_be_paid_for_wasting_energy():
    """Its relaxed block would take in more than it gives out. Truly it stands idle, and the wind serves the load."""
    levels = {"energy_limit": 20.0, "initial_level": 10.0, "final_minimum": 10.0, "final_maximum": 10.0}
    store = StorageOffer(name="S", discharge_limit=[10.0], charge_limit=10.0, charge_efficiency=0.5, **levels)
    result = ColumnGeneration().solve(one_bus([30], RenewableOffer(name="W", maximum=[100], price=-20), store))
    assert (result.lower, result.upper) == pytest.approx((-20 * 30, -20 * 30))
