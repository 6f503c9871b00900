"""Start costs that change from period to period."""

from dataclasses import replace

import numpy as np
import pytest

import sim
from market.errors import InputError
from market.resources.thermal.unit import InitialState, Tier
from scenarios.fingerprint import fingerprint
from scenarios.readers.case_file import case_data, read_case
from tests.fleets import one_bus, random_products, random_thermal, thermal
from tests.market.resources.test_best_response import check_response


def peaker_case(start_costs):
    base = thermal("base", 3, mw=[0, 100], cost=[0, 1000], initial=InitialState(on=True))
    peaker = thermal("peaker", 3, mw=[10, 50], cost=[300, 1500], startup_costs=(Tier(1, start_costs),))
    return one_bus([80, 80, 120], base, peaker)


@pytest.mark.parametrize("seed", range(60))
def test_the_dynamic_program_equals_the_milp_and_the_audit(seed):
    rng = np.random.default_rng(seed)
    hours = int(rng.choice([2, 5, 9]))
    products = random_products(rng, hours, rng.integers(0, 2))
    offer = random_thermal(rng, "G", hours, products)
    tiers = tuple(Tier(after, rng.choice([0, 40, 400], hours)) for after, _ in offer.startup_costs)
    check_response(rng, replace(offer, startup_costs=tiers), products, pinned_share=0.2)


@pytest.mark.parametrize(
    ("start_costs", "on", "added"),
    [([900, 500, 600], [0, 0, 1], 600), ([900, 100, 600], [0, 1, 1], 100 + 10 * (30 - 10))],
)
def test_a_unit_starts_early_where_that_is_cheaper(start_costs, on, added):
    cleared = sim.clear(peaker_case(start_costs), gap=0)
    assert cleared.schedule.plans.on[1].tolist() == on
    assert cleared.schedule.cost == pytest.approx(260 * 10 + 20 * 30 + added)


@pytest.mark.parametrize("method", ["cg", "bz", "euc"])
def test_the_hull_takes_the_cheapest_start(method):
    """Two fifths of the peaker start in hour 1, run at its minimum there, and then at its maximum."""
    cleared = sim.clear(peaker_case([900, 100, 600]), [{"rule": "ch", "method": method}], gap=0)
    assert cleared.prices["ch"].energy[0] == pytest.approx([10, 10, 30 + (100 + 10 * 20) / 50], abs=1e-3)


def test_they_follow_their_periods():
    peaker = peaker_case([900, 100, 600]).offers[1]
    assert peaker.take(np.array([2, 1])).startup_costs[0].cost.tolist() == [600, 100]
    assert peaker.take(np.array([1, 1])).startup_costs == (Tier(1, 100),)
    halves = peaker.resampled(60, 30).rescaled(0.5)
    assert (halves.startup_costs[0].cost * 0.5).tolist() == [900, 900, 100, 100, 600, 600]


def test_a_case_file_holds_them():
    case = peaker_case([900, 100, 600])
    data = case_data(case)
    assert data["units"][1]["startup_costs"] == [{"hours": 1, "cost": [900, 100, 600]}]
    assert fingerprint(read_case(data, "case")) == fingerprint(case) != fingerprint(peaker_case([900, 100, 601]))


@pytest.mark.parametrize(
    ("key", "cost", "fault"),
    [
        ("startup_costs", [1, 2], "has 2 values for 3 hours"),
        ("startup_costs", [1, -2, 3], "zero or more"),
        ("shutdown_costs", [1, 2, 3], "not one for each period"),
    ],
)
def test_faulty_ones_are_refused(key, cost, fault):
    data = case_data(peaker_case(0))
    data["units"][1][key] = [{"hours": 1, "cost": cost}]
    with pytest.raises(InputError, match=fault):
        read_case(data, "case")
