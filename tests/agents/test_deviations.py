"""The crowded market, solved by hand.

Truthful: A and 50 MW of P cost 4500. P sets the tlmp price, 50. The hull takes A and half of D, so the ch
price is D's average cost, 30. D stays off and earns nothing.

D self-commits: its offer falls to 1000 for 100 MW and it displaces A, at a true cost of 5500. P still sets
the tlmp price, so D earns 5000 - 3000. The hull takes D and half of A, so the ch price falls to 20. That
covers D's offer, so there is no make-whole, and D earns 2000 - 3000.
"""

from functools import cache

import numpy as np
import pytest

from agents.market_power.offer_rules import MarketMonitor
from agents.strategy import STRATEGIES
from agents.unit import Unit
from sim.loop.trading import Trading
from tests.agents.markets import crowded_market, run, setup_of

A, D, P = range(3)
MENU = ["truthful", "self_commit"]
MARKUP = {"strategy": "markup", "label": "markup", "energy": 1.5}


def one_day(rule, agents=None, **settings):
    (result,) = run(setup_of(crowded_market(), [rule], agents, **settings), 1)
    return result


@pytest.mark.parametrize(
    ("rule", "strategy", "price", "profit"),
    [
        ("tlmp", "truthful", 50, 0),
        ("tlmp", "self_commit", 50, 5000 - 3000),
        ("ch", "truthful", 30, 0),
        ("ch", "self_commit", 20, 2000 - 3000),
    ],
)
def test_self_commitment_pays_under_tlmp_and_not_under_ch(rule, strategy, price, profit):
    (settled,) = one_day(rule, {"D": (strategy, {})}).rules
    assert settled.energy_price[0, 0] == pytest.approx(price, abs=1e-3)
    assert settled.true_profit[D] == pytest.approx(profit, abs=0.1)


def test_the_record_holds_the_offer_both_costs_and_the_self_committed_share():
    result = one_day("tlmp", {"D": ("self_commit", {})})
    assert result.offers.actions == ("truthful", "self_commit", "truthful")
    assert result.offers.no_load_factor.tolist() == [1, 0, 1]
    assert result.dispatch.unit_cost == pytest.approx([0, 1000, 2500])
    assert result.dispatch.unit_true_cost == pytest.approx([0, 3000, 2500])
    assert (result.cost, result.true_cost) == pytest.approx((3500, 5500))
    assert result.offers.self_committed_share == pytest.approx(100 / (100 + 100 + 200))


def test_a_rejected_offer_is_recorded_and_replaced_by_the_cost_based_one():
    agents = {"P": ("markup", {"energy": 1.5})}
    allowed = one_day("tlmp", agents, monitor=MarketMonitor(offer_cap=75))
    refused = one_day("tlmp", agents, monitor=MarketMonitor(offer_cap=70))
    assert allowed.rules[0].energy_price[0, 0] == pytest.approx(75)
    assert not any(allowed.offers.rejections)
    assert refused.rules[0].energy_price[0, 0] == pytest.approx(50)
    assert refused.offers.rejections == ("", "", "energy at 75 $/MWh is above the offer cap of 70")
    assert refused.offers.energy_factor[P] == 1.5
    assert refused.cost == pytest.approx(refused.true_cost)


def test_hours_that_a_follower_commits_itself_earn_no_make_whole():
    """After a price of 50, D binds itself. At a load of 90 it then sets the price, 10, and loses its no-load."""
    first, second = run(setup_of(crowded_market([150, 90]), agents={"D": ("price_follower", {})}), 2)
    assert (first.offers.actions[D], second.offers.actions[D]) == ("truthful", "price_follower")
    assert second.offers.self_committed[:, 0].tolist() == [False, True, False]
    assert second.rules[0].make_whole[D] == 0
    assert second.rules[0].true_profit[D] == pytest.approx(-2000)


@pytest.mark.parametrize(("rule", "learnt"), [("tlmp", "self_commit"), ("ch", "truthful")])
def test_a_learner_in_the_day_loop_settles_on_the_better_action(rule, learnt):
    agents = {"D": ("learning", {"menu": MENU, "exploration": 0})}
    results = run(setup_of(crowded_market(), [rule], agents), 5)
    assert [result.offers.actions[D] for result in results] == [*MENU, learnt, learnt, learnt]


@cache
def played(rule, units, action, demand=150):
    """The outcomes of a day in the real market. It carries nothing over, so learners can replay them."""
    seen, outcome = [], Trading.outcome
    menu = [MARKUP if action == "markup" else action, "self_schedule"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Trading, "outcome", lambda *of: seen.append(outcome(*of)) or seen[-1])
        run(setup_of(crowded_market([demand]), [rule], {units: ("learning", {"menu": menu})}), 1)
    return seen


@pytest.fixture(autouse=True)
def remembered_best_responses(monkeypatch):
    monkeypatch.setattr(Unit, "best_response", cache(Unit.best_response))


def late_share(action, rule, units, seed, *, days=60, loads=(150,), **options):
    """How often a learner takes the action in the last third of its days."""
    learner, memory, rng, taken = (STRATEGIES.create("learning", **options), {}, np.random.default_rng(seed), [])
    own = [outcome.unit for outcome in played(rule, units, "truthful")]
    for load in rng.choice(loads, days):
        taken.append(learner.act(own, memory, rng)[0].name)
        memory = learner.learn(played(rule, units, taken[-1], load), memory)
    return np.mean(np.array(taken[-days // 3 :]) == action)


@pytest.mark.parametrize("algorithm", ["epsilon_greedy", "roth_erev"])
def test_over_many_seeds_the_learner_finds_the_deviation_under_tlmp_and_drops_it_under_ch(algorithm):
    for seed in range(40):
        assert late_share("self_commit", "tlmp", "D", seed, menu=MENU, algorithm=algorithm) > 0.5
        assert late_share("self_commit", "ch", "D", seed, menu=MENU, algorithm=algorithm) < 0.5


@pytest.mark.parametrize("algorithm", ["epsilon_greedy", "roth_erev"])
def test_a_deviation_that_pays_only_by_raising_the_price_is_learnt(algorithm):
    """P earns 50 * (75 - 50) by its markup, though at 75 it seems to miss 150 * (75 - 50)."""
    options = {"menu": ["truthful", MARKUP], "algorithm": algorithm, "exploration": 0.2, "days": 120}
    assert np.mean([late_share("markup", "tlmp", "P", seed, **options) for seed in range(15)]) > 0.7


def test_luck_with_the_weather_does_not_decide_what_is_learnt():
    """A earns 3000 at a load of 150 and nothing at 90, on either action, so it has no cause to leave the first."""
    for action in MENU:
        assert [played("tlmp", "A", action, load)[0].profit for load in (150, 90)] == pytest.approx([3000, 0])
    shares = [late_share("self_commit", "tlmp", "A", seed, menu=MENU, loads=(150, 90)) for seed in range(30)]
    assert np.mean(shares) < 0.1  # exploration alone gives 0.05


def test_an_owner_learns_from_its_joint_profit():
    """Alone, D gains 2000 by displacing A. Their owner would lose A's 3000 for it, and does not."""
    joint = [sum(outcome.profit for outcome in played("tlmp", "A+D", action)) for action in MENU]
    assert joint == pytest.approx([3000, 2000])
    assert all(late_share("self_commit", "tlmp", "A+D", seed, menu=MENU) < 0.5 for seed in range(10))
