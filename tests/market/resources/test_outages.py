from dataclasses import replace
from math import inf

import numpy as np
import pytest

import sim
from market.resources.feasibility import is_possible
from market.resources.offer import MOST_ENTRIES
from market.resources.thermal.unit import InitialState, Tier, WarmUpHour
from tests.enumeration import Enumeration
from tests.fleets import one_bus, random_auction, random_products, random_storage, random_thermal, thermal, with_outages
from tests.market.resources.test_best_response import check_response

RULES = ["tlmp", "elmp", "ir", "ch", "aic"]


def beside_a_peaker(unit, available):
    hours = len(available)
    peaker = thermal("peaker", hours, mw=[0, 100], cost=[0, 5000])
    return sim.clear(one_bus([100] * hours, unit.limited_to(np.array(available, float)), peaker), RULES, gap=0)


def coal(hours, age=9, **fields):
    initial = InitialState(True, age, 100)
    return thermal("coal", hours, mw=[40, 100], cost=[400, 1000], **{"initial": initial} | fields)


def test_an_outage_in_sight_is_met_within_the_ramps_and_pays_its_stop_and_start():
    switching = {"startup_costs": (Tier(1, 7),), "shutdown_costs": (Tier(1, 3),)}
    unit = coal(6, ramp_down=30, shutdown_limit=40, min_down=2, **switching)
    cleared = beside_a_peaker(unit, [inf, inf, inf, 39, inf, inf])
    equally_cheap = [100, 70, 40, 0, 0, 100], [70, 40, 0, 0, 100, 100]
    assert cleared.schedule.plans.output[0].round(6).tolist() in equally_cheap
    assert (cleared.schedule.cost, cleared.warnings) == (pytest.approx(310 * 10 + 290 * 50 + 3 + 7), ())


@pytest.mark.parametrize("hindrance", [{"min_up": 20}, {"ramp_down": 5, "shutdown_limit": 40}])
def test_an_outage_that_cannot_be_met_is_a_free_trip(hindrance):
    cleared = beside_a_peaker(coal(4, shutdown_costs=(Tier(1, 999),), **hindrance), [inf, inf, 0, inf])
    assert cleared.schedule.plans.output[0] == pytest.approx([100, 100, 0, 100])
    assert cleared.schedule.cost == pytest.approx(300 * 10 + 100 * 50)
    assert cleared.warnings == (
        "unit 'coal', hour 2: it cannot stop in time for its outage, so it trips, free of charge",
    )


def test_a_derate_beyond_the_ramp_waives_it_for_that_hour_alone():
    cleared = beside_a_peaker(coal(4, ramp_up=5, ramp_down=5, must_run=True), [inf, 60, inf, inf])
    assert cleared.schedule.plans.output[0] == pytest.approx([100, 60, 65, 70])
    assert "hour 1: it cannot ramp to its limits of 40 to 60 MW" in cleared.warnings[0]


def test_must_run_gives_way_for_the_outage_and_the_minimum_down_time():
    cleared = beside_a_peaker(coal(5, min_down=3, must_run=True), [inf, 0, inf, inf, inf])
    assert cleared.schedule.plans.on[0].tolist() == [1, 0, 0, 0, 1]
    assert cleared.warnings == ("unit 'coal', hour 1: it cannot run, so must_run gives way",)


@pytest.mark.parametrize(("available", "output"), [([inf, 0, 0, 0], [0] * 4), ([inf, inf, inf, 0], [5, 5, 100, 0])])
def test_a_unit_that_is_warming_up_trips_too(available, output):
    unit = coal(4, initial=InitialState(True, 1), warmup=(WarmUpHour(5, 0),) * 3, min_up=9)
    assert beside_a_peaker(unit, available).schedule.plans.output[0] == pytest.approx(output)


def test_a_store_that_is_out_need_not_reach_its_final_level():
    store = replace(random_storage(np.random.default_rng(0), 2), initial_level=0, final_minimum=20, charge_efficiency=1)
    cleared = beside_a_peaker(store, [4, 0])
    assert cleared.schedule.plans.output[0] == pytest.approx([-4, 0])
    assert "can only end 0.0% to 20.0% full" in cleared.warnings[0]


@pytest.mark.parametrize("seed", range(150))
def test_every_unit_keeps_a_schedule_and_the_dynamic_program_equals_the_milp(seed):
    rng = np.random.default_rng(seed)
    hours = int(rng.choice([2, 5, 9]))
    products = random_products(rng, hours, rng.integers(0, 4))
    offer = random_thermal(rng, "G", hours, products)
    offer = with_outages(rng, replace(offer, initial=replace(offer.initial, is_cleared=True)))
    assert is_possible(offer, hours) and offer.reconciled()[1] == ()
    check_response(rng, offer, products, formulation=rng.choice(["tight", "basic"]))


@pytest.mark.parametrize("seed", range(30))
def test_clearing_and_hull_methods_equal_enumeration(seed):
    rng, auction = np.random.default_rng(seed), random_auction(seed, units=2, hours=4)
    units = [replace(offer, initial=replace(offer.initial, is_cleared=True)) for offer in auction.offers[:2]]
    auction = replace(auction, offers=(*(with_outages(rng, unit) for unit in units), auction.offers[2]))
    reference = Enumeration(auction)
    assert sim.clear(auction, RULES, gap=0).schedule.cost == pytest.approx(reference.optimum(), abs=1e-4)
    for method in ("cg", "euc", "bz"):
        assert sim.price(auction, method, tol=1e-9).hull.lower == pytest.approx(reference.hull_value(), abs=1e-3)


def test_every_list_of_an_offer_has_a_limit():
    many = np.arange(MOST_ENTRIES + 1.0)
    unit = thermal(mw=many, cost=many, startup_costs=tuple(map(Tier, range(len(many)), many)))
    assert [fault.split()[0] for fault in unit.faults] == ["curve_mw", "curve_cost", "startup_costs"]
