"""What real time keeps from one program to the next, or leaves out of it, changes no result."""

from dataclasses import replace

import numpy as np
import pytest

from market.constraints.constraint import Constraint
from market.real_time.reuse import LastOffers
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.renewable import RenewableOffer
from market.resources.thermal.unit import InitialState, Tier
from tests.fleets import one_bus, thermal
from tests.market.real_time.days import as_forecast, both_markets

PEAKER = thermal(
    "peaker",
    3,
    mw=[10, 50],
    cost=[600, 3000],
    min_down=2,
    startup_costs=(Tier(1, 100), Tier(5, 300)),
    reserves=(ReserveOffer("spin", 2.0),),
    initial=InitialState(hours=5),
)


@pytest.mark.parametrize(
    ("change", "is_reused"),
    [
        ({}, True),
        ({"initial": InitialState(hours=9)}, True),
        ({"initial": InitialState(hours=4)}, False),
        ({"initial": InitialState(on=True, hours=5)}, False),
        ({"held_off": np.array([False, False, True])}, False),
        ({"reserves": (ReserveOffer("spin", 3.0),)}, False),
        ({"startup_costs": (Tier(1, 100), Tier(5, 301))}, False),
    ],
)
def test_an_offer_is_reused_only_if_its_schedules_and_costs_are_the_same(change, is_reused):
    """After five hours off, a start costs what it always will."""
    spin = (ReserveProduct(name="spin", requirement=np.zeros(3)),)
    last, later = LastOffers(), replace(PEAKER, **change)
    last.reused_in(one_bus([20] * 3, PEAKER, reserves=spin))
    assert last.reused_in(one_bus([20] * 3, later, reserves=spin)).offers[0] is (PEAKER if is_reused else later)


def test_output_that_must_be_taken_counts_in_the_balance_and_in_a_constraint():
    """The river and the cheap unit share an outlet of 60 MW, so the dear unit gives the other 40."""
    cheap, dear = (
        thermal(name, 2, mw=[0, 100], cost=[0, 100 * price], must_run=True, initial=InitialState(on=True))
        for name, price in (("cheap", 20), ("dear", 50))
    )
    river = RenewableOffer(name="river", maximum=np.full(2, 30.0), minimum=30.0, price=70.0)
    outlet = Constraint(name="outlet", output={"cheap": 1.0, "river": 1.0}, most=60.0)
    auction = replace(one_bus([100, 100], cheap, dear, river), constraints=(outlet,))
    actuals, flow = as_forecast(auction, 30, 2), np.array([30.0, 35, 10, 25])
    actuals.must_take[2], actuals.available[2] = 1.0, flow
    balanced = both_markets(auction, actuals, ["tlmp"], interval_minutes=30)[1]
    assert balanced.as_run.schedule.plans.output == pytest.approx(np.array([60 - flow, np.full(4, 40), flow]))
    assert balanced.prices["tlmp"].energy == pytest.approx(50)
    assert balanced.prices["tlmp"].constraint == pytest.approx(50 - 20)
