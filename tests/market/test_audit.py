from dataclasses import replace

import numpy as np
import pytest

from market.audit import audit
from market.errors import AuditError
from market.plan import Plan
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.bids.block_bid import BlockBid
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.unit import InitialState, WarmUpHour
from pricing.clearing import clear_auction
from tests.fleets import random_auction, thermal

PRODUCTS = {"spin": ReserveProduct("spin", np.zeros(4)), "down": ReserveProduct("down", np.zeros(4), "down", 30)}
UNIT = thermal(
    hours=4,
    mw=[10, 50],
    cost=[100, 500],
    ramp_up=15,
    ramp_down=12,
    startup_limit=20,
    shutdown_limit=25,
    min_up=2,
    min_down=2,
    reserves=(ReserveOffer("spin"), ReserveOffer("down")),
)
BATTERY = StorageOffer(name="S", discharge_limit=np.full(4, 10.0), charge_limit=8, energy_limit=12, final_maximum=9)


@pytest.mark.parametrize(
    ("offer", "output", "reserve", "finding"),
    [
        (UNIT, [9, 10, 10, 10], {}, "hour 0: minimum output"),
        (UNIT, [20, 35, 50, 51], {}, "hour 3: maximum output"),
        (UNIT, [21, 21, 21, 21], {}, "hour 0: start-up limit"),
        (UNIT, [20, 26, 0, 0], {}, "hour 1: shut-down limit"),
        (UNIT, [20, 36, 36, 36], {}, "hour 1: ramp up"),
        (UNIT, [20, 30, 30, 30], {"spin": [0, 6, 0, 0]}, "hour 1: ramp up"),
        (UNIT, [20, 30, 17, 17], {}, "hour 2: ramp down"),
        (UNIT, [0, 10, 0, 0], {}, "hour 2: minimum up time"),
        (UNIT, [10, 10, 0, 10], {}, "hour 3: minimum down time"),
        (UNIT, [0, 0, 0, 0], {"spin": [1, 0, 0, 0]}, "hour 0: limit on reserve 'spin'"),
        (UNIT, [20, 20, 20, 20], {"down": [7, 0, 0, 0]}, "hour 0: limit on reserve 'down'"),
        (UNIT, [12, 20, 20, 20], {"down": [3, 0, 0, 0]}, "hour 0: minimum output"),
        (replace(UNIT, must_run=True), [0, 10, 10, 10], {}, "hour 0: off though bound to run"),
        (replace(UNIT, unavailable=True), [0, 0, 0, 10], {}, "hour 3: on though unavailable"),
        (replace(UNIT, warmup=(WarmUpHour(4, 0),)), [10, 10, 10, 10], {}, "hour 0: output while off or warming up"),
        (replace(UNIT, initial=InitialState(True, 9, 22, 4)), [0, 0, 0, 0], {}, "hour 0: shut-down limit from"),
        (RenewableOffer(name="W", maximum=np.ones(4)), [1, 2, 0, 0], {}, "hour 1: maximum output"),
        (RenewableOffer(name="W", maximum=np.ones(4)), [0] * 4, {"spin": [1] * 4}, "hour 0: limit on reserve"),
        (BATTERY, [-9, 0, 0, 0], {}, "hour 0: charge limit"),
        (BATTERY, [-8, -8, 8, 0], {}, "hour 1: energy limit"),
        (BATTERY, [-4, 5, -1, 0], {}, "hour 1: empty store"),
        (BATTERY, [-5, -5, 0, 0], {}, "final level 10"),
        (BlockBid(name="B", quantity=np.ones(4), price=1), [-1, -1, 0, 0], {}, "hour 2: block served in part"),
    ],
)
def test_each_breach_of_an_offer_is_found_and_nothing_else(offer, output, reserve, finding):
    plan = Plan(np.array(output) != 0, np.array(output), {name: np.array(mw) for name, mw in reserve.items()})
    (found,) = offer.audit(plan, PRODUCTS)
    assert found.startswith(finding)


@pytest.mark.parametrize(
    ("spoil", "finding"),
    [
        (lambda s: {"unserved": s.unserved + 1}, "balance at a bus"),
        (lambda s: {"flows": s.flows + np.array([1, 1, 1, 0])[:, None]}, "voltage law"),
        (lambda s: {"dc_flows": s.dc_flows + 20}, "DC line limit"),
        (lambda s: {"flows": s.flows + 100}, "line limit"),
        (lambda s: {"plans": replace(s.plans, reserve=0 * s.plans.reserve)}, "reserve requirement"),
        (lambda s: {"plans": replace(s.plans, cost=s.plans.cost + 1)}, "unit 'G0': cost is"),
        (lambda s: {"cost": s.cost + 1}, "cost is"),
        (lambda s: {"bound": s.cost + 1}, "lies above the cost"),
    ],
)
def test_each_breach_of_the_system_is_found(spoil, finding):
    auction = random_auction(2, buses=3, products=1, hours=3)
    schedule = clear_auction(auction)
    with pytest.raises(AuditError, match=finding):
        audit(auction, replace(schedule, **spoil(schedule)))
