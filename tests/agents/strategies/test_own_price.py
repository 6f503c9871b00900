"""Learners by trial and error, where an action moves the price and spikes drown the difference between days."""

import os

import numpy as np
import pytest

from agents.price_effects.like_periods import LikePeriods
from agents.price_effects.own_price import own_rise
from agents.strategy import STRATEGIES
from agents.unit import LocalPrices, Outcome, Unit
from market.plan import Plan
from market.resources.renewable import RenewableOffer
from market.resources.thermal.unit import Tier
from tests.agents.markets import Rolling
from tests.agents.offers import model_of
from tests.fleets import one_bus, thermal

SEEDS = int(os.environ.get("MORE_SEEDS", 3))


def merit_order_day(truth, action, rivals, load, net_load):
    """A day that is cleared by sorting. `rivals` are (MW, price)."""
    offer, price, output = action.applied_to(truth), [], []
    for hour, mw in enumerate(load):
        steps = sorted([(p, size, False) for size, p in rivals] + [(offer.price[hour], offer.maximum[hour], True)])
        prices, sizes, is_own = map(np.array, zip(*steps, strict=True))
        taken = np.clip(mw - np.cumsum(sizes) + sizes, 0, sizes)
        price.append(prices[taken > 0][-1])
        output.append(taken[is_own][0])
    plan, prices = Plan(np.array(output) > 0, output), LocalPrices(np.array(price), {})
    known = {"unit": Unit(truth, {}), "action": action, "offered": offer, "net_load": net_load, "was_rejected": False}
    return Outcome(plan=plan, prices=prices, profit=float((prices.energy - truth.price) @ plan.output), **known)


WITHHOLD = {"strategy": "withhold", "share": 0.5}
CASES = {
    "markup sets the price": (200, 50, [(100, 20), (900, 120)], 250, 37, "markup", True),
    "adder sets the price": (80, 0, [(50, 20), (900, 300)], 110, 14, {"strategy": "markup", "add": 50}, True),
    "withholding lifts it": (80, 0, [(50, 20), (40, 100), (900, 900)], 112, 12, WITHHOLD, True),
    "markup loses to a rival": (200, 50, [(100, 20), (150, 54), (900, 120)], 350, 37, "markup", False),
    "withholding lifts nothing": (80, 0, [(500, 20)], 190, 37, WITHHOLD, False),
}
"""Own MW and cost, rivals, the mean and deviation of load, the action, and whether it pays."""


@pytest.mark.parametrize("algorithm", ["epsilon_greedy", "roth_erev"])
@pytest.mark.parametrize("case", CASES)
def test_a_learner_takes_what_pays_and_leaves_what_does_not(case, algorithm):
    mw, cost, rivals, mean, spread, entry, pays = CASES[case]
    truth = RenewableOffer(name="own", maximum=np.full(2, mw), price=cost)
    learner, shares = STRATEGIES.create("learning", menu=["truthful", entry], algorithm=algorithm), []
    for seed in range(SEEDS):
        rng, memory, taken = np.random.default_rng(seed), {}, []
        for load in rng.normal(mean, spread, (60, 2)):
            (action,) = learner.act([Unit(truth, {})], memory, rng)
            memory = learner.learn([merit_order_day(truth, action, rivals, load, load)], memory)
            taken.append(action.name != "truthful")
        shares.append(np.mean(taken[30:]))
    assert min(shares) > 0.7 if pays else max(shares) < 0.3


@pytest.mark.parametrize(("rule", "rise"), [("tlmp", 0.1 * 60), ("ch", 0.1 * (60 + 300 / 50))])
def test_a_unit_knows_by_how_much_it_raised_the_price_that_it_set(rule, rise):
    peaker = thermal("peaker", mw=[10, 50], cost=[600, 3000], startup_costs=(Tier(1, 300),))
    days = Rolling(one_bus([120], thermal("base", mw=[0, 100], cost=[0, 2000]), peaker), 1)
    dearer = ("markup", {"energy": 1.1, "start_up": 1.1})
    day = model_of(days, (rule,), {"base": dearer, "peaker": dearer}).trade()
    assert [own_rise(day.outcome(unit))[0] for unit in range(2)] == pytest.approx([0, rise])


def test_noise_between_like_periods_seldom_looks_like_an_effect():
    """The test is at 1%, so 12 false findings in 200 histories have a chance far under 0.1%."""
    rng, found = np.random.default_rng(3), 0
    for _ in range(200):
        periods = LikePeriods()
        for action in (0, 1, 0, 0, 0, 0, 1, 0, 0, 0):
            load = rng.normal(100, 20, 6)
            periods = periods.after(action, load, load + rng.normal(0, 30) + rng.normal(0, 10, 6), np.ones(6))
        least, most = periods.bounds(0, 1, 0.99)
        found += not least <= 0 <= most
    assert found < 12
