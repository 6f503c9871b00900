from dataclasses import replace

import numpy as np
import pytest

from market.clearing.capacity import Capacities
from market.prices import Prices
from market.resources.feasibility import is_possible
from market.resources.rows import resource_rows
from market.response import Fleet
from tests.fleets import one_bus, random_products, random_thermal, with_outages

HOURS = 6


def variants(rng, offer):
    """It draws power, cannot stop, cannot start, or is derated."""
    offer = replace(
        offer, must_run=False, unavailable=False, initial=replace(offer.initial, output=None, is_cleared=True)
    )
    yield replace(offer, curve_mw=offer.curve_mw - rng.choice([15, 90]))
    yield replace(offer, shutdown_limit=0.0)
    yield replace(offer, startup_limit=0.0)
    yield with_outages(rng, offer)


@pytest.mark.parametrize("seed", range(4))
def test_no_best_response_supplies_more_than_the_capacity_of_its_state(seed):
    rng = np.random.default_rng(seed)
    products = random_products(rng, HOURS, 3)
    units = [unit for _ in range(4) for unit in variants(rng, random_thermal(rng, "G", HOURS, products))]
    units = [unit for unit in units if is_possible(unit, HOURS)]
    auction = one_bus([50] * HOURS, *(replace(u, name=f"G{i}") for i, u in enumerate(units)), reserves=products)
    capacities, fleet = Capacities(auction, resource_rows(auction.offers, auction.products)), Fleet(auction)
    for _ in range(6):
        prices = Prices.of(auction, rng.choice([-500, 30, 500], HOURS), rng.choice([0, 10, 900], (3, HOURS)))
        plans = fleet.respond(prices).plans
        starts = np.diff(1.0 * plans.on, prepend=[[unit.is_initially_on] for unit in units]) > 0
        traits = np.stack([plans.on, starts, plans.output]).ravel()
        states = (capacities.indicators @ traits).reshape(capacities.always.shape) + capacities.always
        assert states.min() == 0
        energy, reserve = rng.choice([-1, 0, 0.3, 1], plans.on.shape), rng.choice([-1, 0, 0.5, 2], (3, HOURS))
        supply = energy * plans.output + (reserve * plans.reserve).sum(axis=1)
        assert (supply <= (capacities.at(energy, reserve) * states).sum(axis=0) + 1e-6).all()
