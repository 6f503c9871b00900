"""What other tools' files bring: couplers, a limit's own price, units that draw power, and levels that are set."""

from dataclasses import replace

import numpy as np
import pytest

import sim
from market.auction import Auction
from market.errors import InputError
from market.lines import Line
from market.network import Network
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.unit import InitialState
from tests.fleets import (
    one_bus,
    random_products,
    random_storage,
    random_thermal,
    real_market,
    thermal,
    with_couplers_and_own_prices,
)
from tests.laws import assert_identity_and_ledger
from tests.market.resources.test_best_response import check_response


def unusual(seed, **sizes):
    for attempt in range(seed, 10**6, 1000):
        try:
            return with_couplers_and_own_prices(attempt, real_market(attempt, **sizes))
        except InputError:
            continue  # its couplers form a loop
    raise AssertionError


@pytest.mark.parametrize("seed", range(4))
def test_a_coupler_is_the_limit_of_a_vanishing_reactance(seed):
    network = replace(unusual(seed, buses=5).network, contingencies="all")
    near = replace(
        network, lines=tuple(replace(line, reactance=line.reactance or 1e-8, coupler=False) for line in network.lines)
    )
    rng = np.random.default_rng(seed)
    injection, prices = rng.normal(size=(5, 1)), rng.normal(size=(len(network.lines), 1))

    def figures(own):
        after = own.monitored.power_flow.outage_factors(own.monitored.outages)
        parts = own.flows(injection), own.congestion(prices), own.shift_factors(1), after
        return np.concatenate([part.ravel() for part in parts])

    assert figures(network) == pytest.approx(figures(near), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_identity_and_the_ledger_hold_with_couplers_and_own_prices(seed):
    auction = unusual(seed, units=2, hours=2)
    cleared = sim.clear(auction, ["tlmp", "ir", "ch", "min_make_whole"], gap=0)
    assert_identity_and_ledger(cleared)
    assert sim.price(auction, "level", tol=1e-5).hull.lower == pytest.approx(
        cleared.settlements["ch"].dual_value, rel=1e-4
    )


@pytest.mark.parametrize("seed", range(30))
def test_the_best_response_of_a_unit_that_draws_power_equals_its_milp(seed):
    rng = np.random.default_rng(seed)
    products = random_products(rng, 5, 3)
    offer, shift = random_thermal(rng, "G", 5, products), rng.choice([15, 40, 90])
    state = offer.initial
    output = state.output - shift if state.on and state.output is not None else state.output
    offer = replace(offer, curve_mw=offer.curve_mw - shift, initial=replace(state, output=output, is_cleared=True))
    check_response(rng, offer, products, formulation=rng.choice(["tight", "basic"]))


@pytest.mark.parametrize("seed", range(8))
def test_the_best_response_of_a_store_with_a_maximum_level_equals_its_milp(seed):
    rng = np.random.default_rng(seed)
    products = random_products(rng, 4, 2)
    store = replace(
        random_storage(rng, 4, products),
        maximum_level=rng.choice([9, 14, np.inf], 4),
        charge_price=3.0,
        inflow=rng.choice([0, 4.0]),
    )
    check_response(rng, store, products)


def test_in_shorter_periods_a_lower_maximum_level_is_due_only_at_the_end():
    store = StorageOffer(name="s", discharge_limit=np.ones(3), charge_limit=1, energy_limit=9, maximum_level=[8, 5, 7])
    assert store.resampled(60, 30).maximum_level.tolist() == [8, 8, 8, 5, 7, 7]


@pytest.mark.parametrize("seed", range(4))
def test_one_lp_serves_a_network_without_commitment_as_the_searches_would(seed, monkeypatch):
    auction, rng = real_market(seed, units=0, hours=3), np.random.default_rng(seed)
    units = [
        thermal(
            bus,
            3,
            bus=bus,
            mw=[-9, 5, 60],
            cost=np.cumsum([0, 14 * price, 55 * (price + 9)]),
            must_run=True,
            ramp_up=20,
        )
        for bus, price in zip(auction.network.buses, rng.uniform(5, 50, 4), strict=True)
    ]
    demand = auction.demand + rng.uniform(0, 9, auction.demand.shape)  # uneven, so that prices are unique
    auction = replace(auction, offers=(*units, *auction.offers), demand=demand)
    quick = sim.clear(auction, gap=0)
    monkeypatch.setattr(type(units[0]), "has_open_commitment", True)
    slow = sim.clear(auction, gap=0)
    assert quick.schedule.cost == pytest.approx(slow.schedule.cost)
    for rule, prices in slow.prices.items():
        assert quick.prices[rule].energy == pytest.approx(prices.energy, abs=1e-4)


def test_only_a_unit_that_must_run_is_taken_to_draw_power():
    pump = thermal(mw=[-10, 10], cost=[-300, 300], initial=InitialState(on=True))
    with pytest.raises(InputError, match="minimum output is -10: it must be zero or more, unless the unit is must_run"):
        one_bus([5], pump)
    auction = one_bus([5], replace(pump, must_run=True), thermal("cheap", mw=[0, 12], cost=[0, 120]))
    cleared = sim.clear(auction)
    assert (cleared.schedule.cost, cleared.prices["ch"].energy[0, 0]) == pytest.approx((120 - 7 * 30, 30))


def test_a_network_without_commitment_whose_store_would_waste_energy_is_still_cleared_exactly():
    store = StorageOffer(
        name="store",
        bus="B",
        discharge_limit=[10.0],
        charge_limit=10.0,
        energy_limit=10.0,
        initial_level=6.0,
        final_maximum=8.0,
        charge_efficiency=0.5,
    )
    unit = thermal(bus="A", mw=[0, 50], cost=[0, -500], must_run=True)
    auction = Auction(
        offers=(unit, store),
        demand=np.array([[0.0], [20.0]]),
        network=Network(("A", "B"), (Line("AB", "A", "B", 1.0),)),
    )
    assert sim.clear(auction).schedule.cost == pytest.approx(-10 * (20 + 2 / 0.5))
