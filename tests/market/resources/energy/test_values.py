"""The value of carried energy, against the resource's own best response over the rest of the horizon."""

from dataclasses import replace

import numpy as np
import pytest

from market.plan import FREE, Plan
from market.reserve import ReserveOffer
from market.resources.energy.carrier import PricesAhead
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from tests.fleets import enriched, random_products, random_reserves, random_storage, thermal

HOURS = 6


def prices_for(rng, products):
    reserve = {product.name: rng.choice([0, 3, 25], HOURS) * rng.random(HOURS) for product in products}
    return PricesAhead(rng.uniform(0, 80, HOURS), reserve, {product.name: product for product in products})


def best(offer, prices, first=0):
    """The plan and its profit, from the period `first` on."""
    energy = prices.energy[None, first:]
    reserve = np.array([series[first:] for series in prices.reserve.values()]).reshape(-1, energy.size)
    plans = type(offer).responder([offer], prices.products)(energy, reserve, np.full(energy.shape, FREE))
    return plans[0], (energy * plans.output).sum() + (reserve * plans.reserve).sum() - plans.cost[0]


def test_a_battery_is_worth_its_dearest_hours_in_turn():
    battery = StorageOffer(name="b", discharge_limit=[10.0] * 3, charge_limit=0, energy_limit=30, initial_level=30)
    idle = Plan(np.zeros(3, dtype=bool), np.zeros(3))
    value = battery.values_ahead(idle, PricesAhead(np.array([99.0, 20, 50]), {}, {}), 0)[0]
    assert [value.gain(0, level) for level in (5, 10, 20, 30)] == pytest.approx([250, 500, 700, 700])


@pytest.mark.parametrize("seed", range(30))
def test_a_level_is_worth_what_the_store_can_earn_from_it(seed):
    rng = np.random.default_rng(seed)
    products = random_products(rng, HOURS, seed % 4)
    store = replace(random_storage(rng, HOURS, products), reserves=random_reserves(rng, products))
    store, prices, first = enriched(rng, store, products), prices_for(rng, products), 1 + seed % 3
    store = replace(store, spill_price=4.0 * (seed % 2))
    plan = best(store, prices)[0]
    store = store.as_planned(plan, prices.products)
    value = store.values_ahead(plan, prices, first - 1)[0]

    def earnings(level):
        """With the `end_value` of what an idle store would be left with, which its cost takes off."""
        rest = replace(store.take(np.arange(first, HOURS)), initial_level=level)
        left = rest.levels(Plan(np.zeros(rest.hours, dtype=bool), np.zeros(rest.hours)))[-1]
        return best(rest, prices, first)[1] + store.end_value * (left - level)

    most = min(value.most, value.planned) if store.spills and store.final_maximum < np.inf else value.most
    levels = np.linspace(value.least, most, 5)
    assert value.least - 1e-6 <= value.planned <= value.most + 1e-6
    expected = np.array([earnings(level) for level in levels])
    found, is_wanted = [value.gain(levels[0], level) for level in levels], np.diff(expected, prepend=-np.inf) >= 0
    assert np.all(found >= expected - expected[0] - 1e-5), "where energy is a burden, it is the concave envelope"
    is_wanted &= np.diff(expected, append=np.inf) >= 0
    assert np.compress(is_wanted, found) == pytest.approx((expected - expected[0])[is_wanted], abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_energy_under_a_daily_limit_is_worth_what_it_can_earn_that_day(seed):
    rng = np.random.default_rng(seed)
    products = random_products(rng, HOURS, seed % 3)
    fields = {"max_daily_mwh": 90.0, "day_hours": 5, "reserves": tuple(ReserveOffer(p.name, 1, 8) for p in products)}
    river = RenewableOffer(name="river", maximum=rng.uniform(10, 40, HOURS), minimum=2, price=12, **fields)
    unit = thermal("gas", HOURS, mw=[5, 20, 35], cost=[100, 400, 1000], must_run=True, **fields)
    offer, prices = (river, unit)[seed % 2], prices_for(rng, products)
    values = offer.values_ahead(best(offer, prices)[0], prices, 0)
    rest = replace(offer.take(np.arange(2, HOURS)), hours_into_day=2)
    left = np.linspace(values[1].least, 90, 5)
    expected = np.array([best(replace(rest, initial_daily_mwh=90 - mwh), prices, 2)[1] for mwh in left])
    assert [values[1].gain(left[0], mwh) for mwh in left] == pytest.approx(expected - expected[0], abs=1e-5)
    assert values[4] is None
