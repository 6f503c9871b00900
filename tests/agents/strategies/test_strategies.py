import json
from importlib.metadata import EntryPoint

import numpy as np
import pytest

from agents.action import Action
from agents.strategy import STRATEGIES
from agents.unit import LocalPrices, Outcome, Unit
from market.errors import InputError
from market.plan import Plan
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.thermal.unit import InitialState, Tier
from market.response import Fleet
from tests.fleets import random_auction, random_prices, thermal

OPTIONS = {"markup": {"energy": 1.2}}


def generator(hours=4, **fields):
    """200 $/h of no-load cost, 20 $/MWh and 500 $ a start."""
    return thermal(hours=hours, mw=[10, 30], cost=[400, 800], startup_costs=(Tier(1, 500),), **fields)


def outcome(unit, energy, reserve=None, action=None):
    hours = len(energy)
    return Outcome(
        unit=unit,
        action=action or Action("truthful"),
        was_rejected=False,
        plan=Plan(np.zeros(hours), np.zeros(hours)),
        prices=LocalPrices(np.array(energy, dtype=float), reserve or {}),
        profit=0.0,
    )


def act(strategy, unit, memory):
    (action,) = strategy.act([unit], memory, np.random.default_rng(0))
    return action


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("truthful", {}, 20 * 30 + 200 + 500 + 3 * 2),
        ("markup", {"energy": 1.5, "no_load": 2, "start_up": 3}, 1.5 * 20 * 30 + 2 * 200 + 3 * 500 + 3 * 2),
        ("self_commit", {}, 20 * 30 + 3 * 2),
        ("self_schedule", {}, 0),
    ],
)
def test_offered_cost_of_a_start_and_an_hour_with_reserve(name, options, expected):
    true = generator(hours=1, reserves=(ReserveOffer("spin", price=3.0),))
    offer = act(STRATEGIES.create(name, **options), Unit(true, {}), {}).applied_to(true)
    assert offer.hourly_cost(Plan([True], [30.0], {"spin": np.array([2.0])})).sum() == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", STRATEGIES.names())
def test_every_strategy_makes_feasible_offers_for_every_kind_and_keeps_plain_memory(name, seed):
    auction = random_auction(seed, hours=5, storage=seed == 0, bids=True)
    strategy, memory = STRATEGIES.create(name, **OPTIONS.get(name, {})), {}
    units = [Unit(offer, auction.products) for offer in auction.offers]
    for day in range(5):
        prices, before = random_prices(day, auction), json.dumps(memory)
        actions = strategy.act(units, memory, np.random.default_rng(day))
        offers = tuple(action.applied_to(unit.offer) for action, unit in zip(actions, units, strict=True))
        plans = Fleet(auction.with_hours(np.arange(5), offers)).respond(prices).plans
        for unit, plan in zip(units, plans, strict=True):
            assert not list(unit.offer.audit(plan, auction.products))
        reserve = dict(zip(auction.products, prices.reserve, strict=True))
        outcomes = [outcome(u, prices.energy[0], reserve, a) for u, a in zip(units, actions, strict=True)]
        learnt = strategy.learn(outcomes, memory)
        assert json.dumps(memory) == before
        memory = json.loads(json.dumps(learnt, allow_nan=False))
    assert bool(memory) == strategy.adapts


def follow(unit, *days, reserve=None, **options):
    follower, memory = STRATEGIES.create("price_follower", **options), {}
    for energy in days:
        memory = follower.learn([outcome(unit, energy, reserve)], memory)
    return act(follower, unit, memory)


def test_a_follower_without_a_forecast_is_truthful():
    assert follow(Unit(generator(), {})).committed_hours is None


def test_a_follower_commits_itself_only_if_the_gain_covers_the_start():
    # Two hours at 30 MW earn 2 * (30 * price - 800), which passes 500 at a price of 35.
    unit = Unit(generator(), {})
    assert follow(unit, [0, 36, 36, 0]).committed_hours.tolist() == [False, True, True, False]
    assert follow(unit, [0, 34, 34, 0]).committed_hours is None
    assert follow(unit, [0, 36, 36, 0], min_gain=61).committed_hours is None


def test_the_forecast_is_an_exponential_average():
    unit, days = Unit(generator(), {}), ([0, 60, 60, 0], [0, 20, 20, 0])
    assert follow(unit, *days, recency=0.5).committed_hours.any()  # 40 $/MWh
    assert follow(unit, *days, recency=0.75).committed_hours is None  # 30 $/MWh


def test_the_forecast_repeats_over_the_look_ahead():
    # The last hour alone earns 280, less than a start; with tomorrow's first it earns 560.
    hours = follow(Unit(generator(hours=6), {}), [36, -50, -50, 36]).committed_hours
    assert hours.tolist() == [False, False, False, True, True, False]


def test_a_follower_waits_out_its_minimum_down_time():
    resting = generator(min_down=3, initial=InitialState(on=False, hours=1))
    assert follow(Unit(resting, {}), [90] * 4).committed_hours.tolist() == [False, False, True, True]


def test_a_follower_counts_reserve_revenue():
    products = {"spin": ReserveProduct("spin", np.ones(4))}
    unit = Unit(generator(reserves=(ReserveOffer("spin"),)), products)
    assert follow(unit, [20] * 4).committed_hours is None
    assert follow(unit, [20] * 4, reserve={"spin": np.full(4, 17.0)}).committed_hours.all()  # 4 * 140 > 500


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lerning", {}, "did you mean 'learning'"),
        ("markup", {}, "give a factor"),
        ("markup", {"energy": -1}, "energy: should be greater"),
        ("markup", {"startup": 2}, "did you mean 'start_up'"),
        ("learning", {"algorithm": "q"}, "roth_erev"),
        ("learning", {"menu": ["truthful"]}, "at least 2"),
        ("learning", {"menu": ["truthful", "truthful"]}, "lists 'truthful' twice"),
        ("learning", {"menu": ["truthful", "learning"]}, "entry 2: a learner cannot be on a menu"),
        ("learning", {"menu": [{"energy": 2}, "selfcommit"]}, "(?s)entry 1: strategy is missing.*entry 2"),
    ],
)
def test_bad_options_are_refused_with_the_remedy(name, options, message):
    with pytest.raises(InputError, match=message):
        STRATEGIES.create(name, **options)


@pytest.mark.parametrize("factor", [-0.1, np.nan, np.inf])
def test_a_factor_must_be_a_number_of_zero_or_more(factor):
    with pytest.raises(InputError, match="action 'odd'"):
        Action("odd", no_load=factor)


def test_an_installed_strategy_is_found_by_its_entry_point(monkeypatch):
    point = EntryPoint("theirs", "agents.strategies.self_commit:SelfCommit", "hullmarket.strategies")
    monkeypatch.setattr("market.base.registry.entry_points", lambda group: [point] if group == point.group else [])
    assert act(STRATEGIES.create("theirs"), Unit(generator(), {}), {}).factors == (1, 0, 0)
