import gc
import json
import pickle
import weakref
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

from agents.action import Action
from agents.strategy import Strategy
from market.clearing.options import ClearingOptions
from market.errors import AuditError, NoDualsError, NoSolutionError
from market.plan import FREE
from market.resources.milp_response import MilpResponder
from pricing.clearing import clear_auction
from pricing.rule import RULES, PricingRule
from sim.loop.day_result import DayFailed
from sim.loop.market_model import MarketModel
from tests.agents.markets import START, Rolling, assert_same, crowded_market, run, setup_of
from tests.fleets import random_auction

ALL_RULES = ("tlmp", "elmp", "ir", "ch")
EXPLORER = ("learning", {"exploration": 1.0})


def with_rule(setup, rule):
    return replace(setup, design=replace(setup.design, rules={"tlmp": rule}))


def with_strategy(strategy):
    setup = setup_of(crowded_market(), agents={"D": ("truthful", {})})
    return replace(setup, roles=[replace(setup.roles[0], strategy=strategy), *setup.roles[1:]])


@pytest.mark.parametrize("seed", range(10))
def test_under_lost_opportunity_no_truthful_unit_gains_by_self_scheduling(seed):
    """The best profit comes from each unit's MILP, which the day loop does not use for thermal units."""
    auction = random_auction(seed, hours=4, buses=1 + seed % 3, storage=seed % 2 == 0, bids=True)
    (result,) = run(setup_of(Rolling(auction, 4), ALL_RULES, uplift="lost_opportunity"), 1)
    alone = MilpResponder(auction.offers, auction.products)
    for rule in result.rules:
        energy = rule.energy_price[auction.offer_buses]
        best = alone(energy, rule.reserve_price, np.full(energy.shape, FREE))
        revenue = (energy * best.output).sum(axis=1) + (rule.reserve_price * best.reserve).sum(axis=(1, 2))
        assert rule.true_profit == pytest.approx(revenue - best.cost, rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_record_keeps_the_identity_the_ledger_and_its_bound(seed):
    long = random_auction(seed, hours=5, buses=3, products=2, storage=True, bids=True)
    agents = {"G0": ("markup", {"energy": 1.3}), "G1": ("self_commit", {}), "battery": ("self_schedule", {})}
    (result,) = run(setup_of(Rolling(long, 3, lookahead=2), ALL_RULES, agents), 1)
    dispatch, names = result.dispatch, result.names
    assert dispatch.output.shape == (len(names.units), 3)
    assert dispatch.flows.shape == (len(names.lines), 3) == result.rules[0].line_price.shape
    assert names.lines[-1] == "dc"
    assert (np.abs(dispatch.flows) <= dispatch.limits[:, None] + dispatch.overload + 1e-5).all()
    wind = names.units.index("wind")
    assert dispatch.curtailed[wind] + dispatch.output[wind] == pytest.approx(long.offers[wind].maximum[:3])
    for rule in result.rules:
        uplift = rule.lost_opportunity.sum() + rule.revenue_shortfall
        assert result.cost - rule.dual_value == pytest.approx(uplift, abs=1e-2)
        receipts = rule.revenue.sum() + rule.uplift_paid.sum() + rule.congestion_rent
        assert rule.load_payment == pytest.approx(receipts, abs=1e-2)
        assert rule.dual_value - 1e-3 <= result.bound <= result.cost


def test_a_day_from_a_checkpoint_is_the_day_of_an_unbroken_run():
    agents = {"A": ("learning", {"algorithm": "roth_erev"}), "D": EXPLORER, "P": ("price_follower", {})}
    setup = setup_of(crowded_market([150, 90, 260]), agents=agents)
    unbroken = run(setup, 9)
    for yesterday, today in pairwise(unbroken):
        model = MarketModel(setup, yesterday.day + timedelta(days=1), yesterday.checkpoint)
        model.step()
        assert_same(model.result, today)
    assert set(json.loads(unbroken[-1].checkpoint)["memory"]) == {"A", "D", "P"}
    assert_same(pickle.loads(pickle.dumps(unbroken[-1])), unbroken[-1])


def test_an_agents_draws_follow_the_seed_and_ignore_other_agents():
    def choices(agents, seed=0):
        results = run(setup_of(crowded_market(), agents=agents, seed=seed), 12)
        return list(zip(*(result.offers.actions for result in results), strict=True))

    alone, in_company = choices({"D": EXPLORER}), choices({"A": EXPLORER, "D": EXPLORER})
    assert alone[1] == in_company[1] != in_company[0]
    assert alone[1] != choices({"D": EXPLORER}, seed=1)[1]


def test_a_finished_model_is_freed():
    model = MarketModel(setup_of(crowded_market()), START)
    model.step()
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_slacks_in_use_are_a_warning():
    (result,) = run(setup_of(crowded_market([410])), 1)
    assert result.warnings == ("10.000 MWh of unserved energy, first in hour 0",)
    assert result.rules[0].energy_price[0, 0] == pytest.approx(10_000)


def test_a_missed_gap_is_a_warning_and_lowers_the_bound(monkeypatch):
    monkeypatch.setattr("agents.auctioneer.clear_auction", lambda *of: replace(clear_auction(*of), bound=3600.0))
    (tlmp,), (ch,) = (run(setup_of(crowded_market(), [rule]), 1) for rule in ("tlmp", "ch"))
    assert tlmp.warnings == ("clearing stopped at a gap of 20.000%, above the 0.000% asked for",)
    assert tlmp.bound == ch.bound == pytest.approx(3600)  # the hull value is 2000 + 3000 / 2


def test_an_unconverged_hull_fails_the_day_unless_it_is_accepted_with_a_warning():
    setup = setup_of(Rolling(random_auction(3, hours=5), 5))
    options = {"method": "cg", "max_iterations": 1, "tol": 0.0}
    with pytest.raises(DayFailed, match="rule 'tlmp'"):
        run(with_rule(setup, RULES.create("ch", **options)), 1)
    (result,) = run(with_rule(setup, RULES.create("ch", accept_unconverged=True, **options)), 1)
    assert any(warning.startswith("rule 'tlmp': ") for warning in result.warnings)


@pytest.mark.parametrize("error", [NoSolutionError("no incumbent"), AuditError("ramp up")])
def test_a_failed_clearing_names_its_day_and_a_rerun_goes_on_from_the_last_one(monkeypatch, error):
    def fail(auction, options):
        raise error

    setup = setup_of(crowded_market([150, 155]), agents={"D": ("learning", {"menu": ["truthful", "self_commit"]})})
    model = MarketModel(setup, START)
    model.step()
    first = model.result
    with monkeypatch.context() as patch, pytest.raises(DayFailed) as caught:
        patch.setattr("agents.auctioneer.clear_auction", fail)
        model.step()
    failure = pickle.loads(pickle.dumps(caught.value))
    assert str(failure) == f"scenario 'base', world 'test', day 2030-01-02: {error}"
    assert model.result is first
    assert clear_auction(failure.auction).cost == pytest.approx(1000 + 55 * 50)  # with D's offer as made
    model.step()
    assert_same(model.result, run(setup, 2)[1])


def test_a_rule_without_duals_fails_the_day_by_its_label():
    class NoDuals(PricingRule):
        def price(self, auction, schedule):
            raise NoDualsError("the solver returned no duals")

    with pytest.raises(DayFailed, match="2030-01-01: rule 'tlmp': the solver returned no duals"):
        run(with_rule(setup_of(crowded_market()), NoDuals()), 1)


def test_a_failed_warm_up_day_says_so():
    setup = setup_of(replace(crowded_market(), warms_up=True))
    absent = ClearingOptions(clearing="milp", solver="no_such_solver")
    with pytest.raises(DayFailed, match=r"warm-up day: .*no_such_solver"):
        run(replace(setup, design=replace(setup.design, clearing=absent)), 1)


@pytest.mark.parametrize(
    ("actions", "learnt", "message"),
    [
        (Action("bare"), {}, "agent 'D'.*act must return a list of 1 Action"),
        ([], {}, "one for each unit"),
        ([Action("long", committed_hours=[True, True])], {}, "unit 'D': committed_hours needs one flag for each"),
        ([Action("fine")], None, "agent 'D'.*must return the memory"),
        ([Action("fine")], {"prices": np.zeros(1)}, "agent 'D'.*plain JSON"),
        ([Action("fine")], {"value": float("nan")}, "plain JSON"),
    ],
)
def test_a_strategy_that_breaks_the_interface_fails_the_day_by_name(actions, learnt, message):
    class Broken(Strategy):
        def act(self, units, memory, rng):
            return actions

        def learn(self, outcomes, memory):
            return learnt

    with pytest.raises(DayFailed, match=message):
        run(with_strategy(Broken()), 1)
