from dataclasses import replace

import numpy as np
import pytest

from market.plan import FREE
from market.resources.milp_response import MilpResponder
from market.resources.renewable import RenewableOffer
from market.resources.thermal import response
from market.resources.thermal.dynamic import daily
from market.resources.thermal.response import DailyResponder, RelaxedDailyResponder, fits_daily_search
from market.resources.thermal.unit import Tier
from tests.fleets import enriched, random_products, random_reserves, random_thermal, thermal
from tests.market.resources.test_best_response import check_response


def limited(rng, offer):
    day = int(rng.choice([3, 5, 24]))
    limit = rng.choice([0, 1, 2, 1.4, 2.7, 4]) * offer.capacity
    begun = {"hours_into_day": 2, "initial_daily_mwh": limit / 3} if rng.random() < 0.3 else {}
    return replace(offer, max_daily_mwh=limit, day_hours=day, **begun)


def profit(plans, energy, reserve):
    return (energy * plans.output).sum() + (reserve * plans.reserve).sum() - plans.cost[0]


@pytest.mark.parametrize("seed", range(80))
def test_the_search_equals_the_milp(seed):
    rng = np.random.default_rng(seed)
    hours = int(rng.choice([2, 5, 9, 12]))
    products = random_products(rng, hours, rng.integers(0, 4))
    offer = enriched(rng, random_thermal(rng, "G", hours, products), products)
    if seed % 8 == 0:
        most = rng.uniform(0, 30, hours)
        offer = RenewableOffer(name="W", maximum=most, minimum=most / 9, reserves=random_reserves(rng, products))
    check_response(rng, limited(rng, offer), products, rng.choice([0, 0, 0.15]))


def block_loaded():
    """It must stop after two of three hours, where a mixture would run all three for two thirds of one start."""
    return thermal(hours=3, mw=[10, 10], cost=[100, 100], startup_costs=(Tier(1, 300),), max_daily_mwh=20)


def test_a_mixture_earns_more_than_any_plan(monkeypatch):
    monkeypatch.setattr(response, "MilpResponder", None)
    energy, reserve, free = np.array([[31.0, 30, 29]]), np.zeros((0, 3)), np.full((1, 3), FREE)
    exact, relaxed = (
        own([block_loaded()], {})(energy, reserve, free) for own in (DailyResponder, RelaxedDailyResponder)
    )
    assert exact.output[0] == pytest.approx([10, 10, 0])
    assert profit(exact, energy, reserve) == pytest.approx(210 + 200 - 300)
    assert profit(relaxed, energy, reserve) == pytest.approx(2 / 3 * (210 + 200 + 190 - 300))


@pytest.mark.parametrize("room", [{"MOST_NODES": 2}, {"MOST_PLANS": 2}])
def test_a_search_that_runs_out_of_room_leaves_the_answer_to_the_milp(monkeypatch, room):
    monkeypatch.setattr(daily, *next(iter(room.items())))
    plans = DailyResponder([block_loaded()], {})(np.array([[31.0, 30, 29]]), np.zeros((0, 3)), np.full((1, 3), FREE))
    assert plans.output[0] == pytest.approx([10, 10, 0])


@pytest.mark.parametrize("seed", range(10))
def test_charges_for_being_on_count(seed):
    rng = np.random.default_rng(seed)
    offer = replace(random_thermal(rng, "G", 6), max_daily_mwh=70, must_run=False)
    energy, reserve, free = rng.uniform(10, 90, (1, 6)), np.zeros((0, 6)), np.full((1, 6), FREE)
    charges = np.array([[rng.uniform(-300, 300, 6), np.zeros(6)]])
    found, expected = (own([offer], {})(energy, reserve, free, charges) for own in (DailyResponder, MilpResponder))
    assert profit(found, energy, reserve) == pytest.approx(profit(expected, energy, reserve), abs=1e-5)


def test_a_target_or_drawn_power_needs_the_milp():
    assert fits_daily_search(block_loaded(), {})
    assert not fits_daily_search(replace(block_loaded(), target_price=5.0), {})
    assert not fits_daily_search(thermal(mw=[-10, 10], cost=[0, 100], max_daily_mwh=5), {})


def free_to_start(rng, hours):
    low, no_load, slope = rng.uniform(2, 9), rng.uniform(0, 60), rng.uniform(10, 25)
    curve = {"mw": [low, 10], "cost": [no_load + slope * low, no_load + slope * 10]}
    return thermal(hours=hours, **curve, min_up=int(rng.choice([1, 1, 2])), max_daily_mwh=rng.uniform(15, 150))


@pytest.mark.parametrize("seed", range(25))
def test_a_unit_that_starts_for_nothing_needs_no_milp_at_level_prices(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    offer, reserve, free = free_to_start(rng, 36), np.zeros((0, 36)), np.full((1, 36), FREE)
    energy = rng.choice([20.0, 40.0, 40.0, 40.0, 40.01], (1, 36))
    expected = profit(MilpResponder([offer], {})(energy, reserve, free), energy, reserve)
    monkeypatch.setattr(response, "MilpResponder", None)
    exact, relaxed = (own([offer], {})(energy, reserve, free) for own in (DailyResponder, RelaxedDailyResponder))
    assert not list(offer.audit(exact[0], {}))
    assert exact.cost[0] == pytest.approx(offer.hourly_cost(exact[0]).sum())
    assert profit(exact, energy, reserve) == pytest.approx(expected, abs=1e-4)
    assert profit(relaxed, energy, reserve) >= expected - 1e-4


@pytest.mark.parametrize("limits", [(15, 25), (np.inf, 5), (25, np.inf)])
def test_each_day_may_have_its_own_limit(limits):
    offer = thermal(hours=6, mw=[0, 10], cost=[0, 100], day_hours=3, max_daily_mwh=list(np.repeat(limits, 3)))
    energy, reserve, free = np.full((1, 6), 30.0), np.zeros((0, 6)), np.full((1, 6), FREE)
    for responder in (DailyResponder, MilpResponder):
        output = responder([offer], {})(energy, reserve, free).output[0]
        assert output.reshape(2, 3).sum(axis=1) == pytest.approx(np.minimum(limits, 30))
    assert offer.faults == []
    assert replace(offer, day_hours=2).faults == ["max_daily_mwh changes within a day"]
