from dataclasses import replace

import numpy as np
import pytest

from agents.market_power.offer_rules import MarketMonitor
from agents.market_power.residual_supply import ResidualSupply
from market.resources.roles.financial import are_financial
from market.resources.thermal.unit import Tier
from tests.agents.offers import TwoMarkets, model_of, virtual
from tests.agents.test_whole_offers import ERRATIC, MITIGATION
from tests.fleets import one_bus, thermal
from tests.laws import assert_identity_and_ledger, assert_real_time_ledger, seeds
from tests.market.real_time.days import DAY, as_forecast, both_markets, day_ahead
from tests.market.real_time.seams import ALL_RULES, without_ramps


def village(*virtuals, load=105):
    peaker = thermal("peaker", mw=[10, 50], cost=[600, 3000], startup_costs=(Tier(1, 300),), fast_start=True)
    return one_bus([load], thermal("base", mw=[0, 100], cost=[0, 2000]), peaker, *virtuals)


@pytest.mark.parametrize("pricing", ["rolling", "ex_post"])
@pytest.mark.parametrize("minutes", [60, 15])
def test_a_virtual_offer_buys_back_its_position_and_is_charged_for_the_start_that_it_put_off(minutes, pricing):
    days = TwoMarkets(village(virtual("V", "sell", 10, 30)), 1, minutes=minutes)
    day = model_of(days, ("tlmp", "ch"), pricing=pricing).trade()
    assert_real_time_ledger(day.balanced)
    for rule, price, uplift in (("tlmp", 20, 700), ("ch", 66, 470)):
        ahead, money = day.cleared.settlements[rule], day.balanced.settlements[rule]
        assert (ahead.revenue[2], money.revenue[2]) == pytest.approx((5 * 30, -5 * price))
        assert (money.uplift_paid.sum(), money.uplift_charged[2]) == pytest.approx((uplift, uplift / 2))
        assert money.deviation_rate == pytest.approx(uplift / 10)
        assert day.total_profit(rule)[2] == pytest.approx(150 - 5 * price - uplift / 2)
    assert (day.true_cost[2], day.true_cost_as_run[2], day.system_cost) == pytest.approx((0, 0, 95 * 20 + 900))


def test_a_virtual_bid_sells_back_at_a_loss_and_is_paid_no_uplift():
    """It takes load from 90 to 120 a day ahead, where the peaker sets 60. In real time base sets 20."""
    day = model_of(TwoMarkets(village(virtual("V", "buy", 30, 90), load=90), 1), uplift="lost_opportunity").trade()
    assert day.total_profit("tlmp")[2] == pytest.approx(30 * (20 - 60))


def test_a_virtual_is_no_supply_to_the_monitor_and_has_no_cost_to_exceed():
    auction = village(virtual("V", "sell", 500, 30))
    assert ResidualSupply.of(auction).index([0]) == pytest.approx(50 / 105)
    screens = {"monitor": MarketMonitor(max_markup=0.0), "mitigation": MITIGATION}
    day = model_of(TwoMarkets(auction, 1), agents={"V": ("markup", {"energy": 3})}, **screens).trade()
    assert day.rejections[2] == "" and day.cleared.prices["tlmp"].energy[0, 0] == pytest.approx(90)


def with_virtuals(seed, auction, mw=12.0):
    rng, buses = np.random.default_rng([seed, 9]), auction.network.buses
    sides = ("sell", 0, 40), ("buy", 20, 90)
    new = (virtual(s, s, mw, rng.uniform(*prices), auction.hours, bus=str(rng.choice(buses))) for s, *prices in sides)
    return replace(auction, offers=(*auction.offers, *new))


@seeds(8)
def test_both_ledgers_and_the_true_limits_hold_with_virtuals_and_random_offers(seed):
    auction = with_virtuals(seed, without_ramps(seed, DAY + seed % 2, day_hours=DAY))
    load, minutes = np.random.default_rng(seed).uniform(0.7, 1.3, DAY), (60, 30)[seed % 3 == 2]
    days = TwoMarkets(auction, DAY, seed % 2, minutes=minutes, load=load)
    options = {"pricing": ("rolling", "ex_post")[seed % 4 == 1], "mitigation": MITIGATION if seed % 4 == 3 else None}
    rules = ALL_RULES if seed % 8 == 0 else ("tlmp", "ch")
    day = model_of(days, rules, dict.fromkeys(auction.names, ERRATIC), seed=seed, **options).trade()
    assert_identity_and_ledger(day.cleared)
    assert_real_time_ledger(day.balanced)
    run, is_virtual, parts = day.balanced.as_run, are_financial(auction.offers), 60 // minutes
    for true, plan in zip(day.conditions.in_periods(minutes).offers, run.schedule.plans, strict=True):
        true = true.take(np.arange(DAY * parts))
        if not getattr(true, "cyclic", False):
            free = true.without_final_limits().in_groups_of(parts) if true.kind == "storage" else true
            assert not list(free.audit(plan, run.auction.products)), true.name
    sold = day.cleared.schedule.plans.output[is_virtual]
    assert not run.schedule.plans.output[is_virtual].any() and not day.true_cost[is_virtual].any()
    for rule in rules:
        at_its_bus, money = auction.offer_buses[is_virtual], day.balanced.settlements[rule]
        real = day.balanced.prices[rule].energy[at_its_bus].reshape(2, DAY, parts).mean(axis=2)
        gaps = day.cleared.prices[rule].energy[at_its_bus] - real
        expected = (gaps * sold).sum(axis=1) - money.deviation_rate * np.abs(sold).sum(axis=1)
        assert day.total_profit(rule)[is_virtual] == pytest.approx(expected, abs=1e-3), rule
        assert money.uplift_charged.sum() <= (money.make_whole + money.margin_assurance).sum() + 1e-6


@seeds(4)
def test_a_convex_market_with_virtuals_needs_no_uplift(seed):
    cleared = day_ahead(with_virtuals(seed, without_ramps(seed, DAY + seed, convex=True, day_hours=DAY)), ALL_RULES)
    assert_identity_and_ledger(cleared)
    for rule, money in cleared.settlements.items():
        assert (money.make_whole.sum(), money.lost_opportunity.sum()) == pytest.approx((0, 0), abs=0.02), rule


@seeds(4)
def test_virtuals_that_offset_each_other_change_nothing_in_real_time(seed):
    plain = without_ramps(seed, DAY, day_hours=DAY)
    pair = (virtual(s, s, 9, p, DAY, bus=plain.network.buses[0]) for s, p in (("sell", -150), ("buy", 900)))
    auction = replace(plain, offers=(*plain.offers, *pair))
    cleared, balanced = both_markets(auction, as_forecast(auction, 60, DAY), ["tlmp", "ch"], interval_minutes=60)
    physical = cleared.schedule.cost - cleared.schedule.plans.cost[-2:].sum()
    assert balanced.as_run.schedule.cost == pytest.approx(physical, abs=1e-3)
    for money in balanced.settlements.values():
        assert (np.abs(money.uplift_paid).max(), money.revenue.sum()) == pytest.approx((0, 0), abs=1e-3)


@seeds(4)
def test_a_small_virtual_bears_a_small_charge_and_no_price_depends_on_a_later_actual(seed):
    auction, days = with_virtuals(seed, without_ramps(3 * seed, DAY, day_hours=DAY), mw=1e-3), []
    for last in (1.0, 1.6):
        actuals = as_forecast(auction, 60, DAY)
        actuals.requirements[:] *= 6
        actuals.demand[:, -1] *= last
        days.append(both_markets(auction, actuals, ["tlmp", "ch"], interval_minutes=60)[1])
    for rule, money in days[0].settlements.items():
        assert money.uplift_charged.sum() <= 0.01 * (money.make_whole + money.margin_assurance).sum() + 0.1
        assert np.array_equal(*(day.prices[rule].energy[:, :-1] for day in days))


def sloped(*virtuals):
    """The price rises by 1 $/MWh with each 2 MW."""
    mw = np.arange(0.0, 202, 2)
    return one_bus([101], thermal("fleet", mw=mw, cost=mw**2 / 4), *virtuals)


def traded(days, count, **options):
    model, history = model_of(days, agents=dict.fromkeys(("sell", "buy"), ("trader", options))), []
    for _ in range(count):
        model.step()
        history.append(model.result.real_time.convergence["tlmp"])
    return np.array(history).T


@pytest.mark.parametrize(("error", "limit", "position"), [(20, 60, 20), (-20, 60, 20), (20, 8, 8)])
def test_traders_close_a_lasting_gap_as_far_as_their_limit_allows(error, limit, position):
    days = TwoMarkets(sloped(virtual("sell", "sell", 0, 0), virtual("buy", "buy", 0, 0)), 1, load=1 + error / 101)
    gap, sold, bought, profit = traded(days, 14, limit=limit)
    assert gap[0] == pytest.approx(-error / 2)
    assert gap[-4:] == pytest.approx(-np.sign(error) * (20 - position) / 2, abs=1.01)
    assert (bought - sold)[-4:] == pytest.approx(np.sign(error) * position, abs=2.01)
    assert max(sold.max(), bought.max()) <= limit + 1e-9 and profit.sum() >= 0


def test_a_trader_leaves_a_gap_that_its_charges_would_eat():
    """Real time starts the peaker for 5 MW more load. Its price stays 20, which is 5 above the day-ahead one."""
    base = thermal("base", mw=[0, 90, 100], cost=[0, 1350, 1550])
    auction = village(virtual("sell", "sell", 20, 0), virtual("buy", "buy", 20, 99), load=85)
    days = TwoMarkets(replace(auction, offers=(base, *auction.offers[1:])), 1, load=105 / 85)
    gap, sold, bought, _ = traded(days, 4)
    assert gap == pytest.approx(-5) and not sold.any() and not bought.any()
