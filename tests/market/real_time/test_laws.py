"""What must be true of any market wherever an auction is cut: at midnight, at a window's ends, between two markets."""

from dataclasses import replace

import numpy as np
import pytest

from market.programs.commitment import UnitCommitment
from market.resources.renewable import RenewableOffer
from market.resources.thermal.unit import InitialState, Tier
from market.uplift.make_whole import switching_costs
from tests.fleets import one_bus, thermal
from tests.laws import assert_identity_and_ledger, assert_real_time_ledger, seeds
from tests.market.real_time.days import DAY, as_forecast, auctioneer, both_markets, day_ahead, random_day
from tests.market.real_time.seams import ALL_RULES, without_ramps


@seeds(8)
def test_a_convex_market_needs_no_uplift_at_any_look_ahead(seed):
    cleared = day_ahead(without_ramps(seed, DAY + seed % 4, convex=True, day_hours=(DAY, 24)[seed % 3 == 0]), ALL_RULES)
    assert_identity_and_ledger(cleared)
    for rule, money in cleared.settlements.items():
        assert (money.make_whole.sum(), money.lost_opportunity.sum()) == pytest.approx((0, 0), abs=0.02), rule


@seeds(16)
def test_the_marginal_price_is_the_cost_of_one_more_mwh_in_the_whole_clearing(seed):
    """Every bus and period of the day gets a little more load, and the cleared statuses stay."""
    cleared, more = day_ahead(without_ramps(seed, DAY + 1 + seed % 4, day_hours=DAY), ["tlmp"]), 1e-4
    assert_identity_and_ledger(cleared)
    auction, schedule = cleared.whole

    def cost(added):
        model = UnitCommitment(replace(auction, demand=auction.demand + added))
        return model.solved(model.commitment_of(schedule.plans)).solution.objective

    ahead = cost(more * (np.arange(auction.hours) >= DAY))
    assert cleared.prices["tlmp"].energy.sum() == pytest.approx((cost(more) - ahead) / more, abs=0.01)


@seeds(10)
def test_real_time_changes_nothing_when_all_comes_as_forecast(seed):
    auction = without_ramps(seed, DAY + seed % 3, day_hours=DAY)
    options = {"lookahead_minutes": (0, 60, 180)[seed // 3 % 3], "commitment_hours": 1 + seed % 4}
    options |= {"interval_minutes": 60, "pricing": ("rolling", "ex_post")[seed % 5 == 0]}
    cleared, balanced = both_markets(auction, as_forecast(auction, 60, DAY), ALL_RULES, **options)
    assert balanced.as_run.schedule.cost == pytest.approx(cleared.schedule.cost, abs=1e-3)
    for rule, money in balanced.settlements.items():
        assert np.abs([money.uplift_paid, money.revenue, money.repaid]).max() == pytest.approx(0, abs=1e-3), rule


@seeds(4)
def test_a_runs_mean_price_and_make_whole_do_not_depend_on_the_interval(seed):
    """The run is foreseen or not, outlasts the need for it or not, and is the only one that is open."""
    rng = np.random.default_rng([seed, 4])
    least, price, no_load = rng.choice([5, 10, 20]), rng.uniform(40, 80), rng.choice([0, 90])
    peaker = thermal(
        "peaker",
        5,
        mw=[least, 50],
        cost=no_load + price * np.array([least, 50]),
        startup_costs=(Tier(1, rng.uniform(100, 900)),),
        shutdown_costs=(Tier(1, rng.choice([0, 120])),),
        min_up=rng.choice([1, 2]),
        fast_start=True,
    )
    base = thermal("base", 5, mw=[0, 100], cost=[0, 2000], must_run=True, initial=InitialState(on=True))
    others = (RenewableOffer(name="sun", maximum=np.full(5, 7.0)),)
    load = np.full(5, 90.0)
    load[1 : rng.choice([2, 3])] = 107 + rng.uniform(2, 30)
    load[2] += rng.choice([0, 9]) * (load[2] > 90)
    auction, lookahead = one_bus(load if seed % 2 else [90] * 5, base, peaker, *others), int(rng.choice([0, 60]))
    figures = []
    for minutes in (60, 30, 12):
        actuals = as_forecast(auction, minutes, 5, persistence=0.9 ** (minutes / 60))
        actuals.demand[0] = np.repeat(load, 60 // minutes)
        balanced = both_markets(auction, actuals, ALL_RULES, interval_minutes=minutes, lookahead_minutes=lookahead)[1]
        on = balanced.as_run.schedule.plans.on[1]
        figures.append(
            {r: (balanced.prices[r].energy[0, on].mean(), balanced.settlements[r].make_whole[1]) for r in ALL_RULES}
        )
    for rule in ALL_RULES:
        assert np.array([own[rule] for own in figures[1:]]) == pytest.approx(
            np.tile(figures[0][rule], (2, 1)), abs=0.05
        ), rule


def with_errors(seed, minutes):
    auction = without_ramps(seed, DAY + seed % 2, day_hours=DAY)
    actuals, rng = as_forecast(auction, minutes, DAY), np.random.default_rng([seed, 5])
    actuals.demand[:] *= np.repeat(rng.uniform(0.6, 1.5, DAY), 60 // minutes)
    return auction, actuals, {"interval_minutes": minutes, "lookahead_minutes": int(rng.choice([0, 60]))}


@seeds(8)
def test_uplift_pays_for_no_more_starts_than_took_place(seed):
    """All of a unit's uplift covers at most its starts and stops as run, and its losses from running in each market."""
    auction, actuals, options = with_errors(seed, (60, 30)[seed % 2])
    failing, first = seed % 4, seed // 4 % 3 * actuals.demand.shape[1] // 3
    actuals.available[failing, first:] = 0
    cleared, balanced = both_markets(auction, actuals, ALL_RULES if seed % 8 < 2 else ["tlmp", "ch"], **options)
    assert_real_time_ledger(balanced)
    as_run, hours = balanced.as_run, balanced.as_run.auction.period_hours
    for rule, money in balanced.settlements.items():
        ahead = cleared.settlements[rule]
        for unit in range(4):
            offer, sold, run = cleared.auction.offers[unit], cleared.schedule.plans[unit], as_run.schedule.plans[unit]
            period = np.arange(as_run.auction.hours) * DAY // as_run.auction.hours
            running = offer.hourly_cost(sold) - switching_costs(offer, sold)
            is_kept = run.on | ~sold.on[period]
            lost_ahead = (running - cleared.prices[rule].revenue(cleared.auction, cleared.schedule.plans)[unit])[period]
            moved = as_run.schedule.plans.reserve[unit] - cleared.schedule.plans.reserve[unit][:, period]
            posted = balanced.prices[rule]
            earned = posted.energy[auction.offer_buses[unit]] * (run.output - sold.output[period])
            earned += (posted.reserve * moved).sum(axis=0)
            lost_later = as_run.costs[unit] - as_run.switching_costs[unit] - running[period] - earned
            losses = (np.maximum([lost_ahead, lost_later], 0.0) * is_kept).sum()
            most = (as_run.switching_costs[unit].sum() + losses) * hours
            assert ahead.uplift_paid[unit] + money.uplift_paid[unit] <= most + 1e-3, (rule, unit)


@seeds(5)
def test_failing_its_day_ahead_schedule_never_pays_a_unit_more_uplift(seed):
    auction = without_ramps(seed, DAY, day_hours=DAY)
    minutes, rules = (60, 30)[seed % 2], ALL_RULES if seed % 8 == 0 else ["tlmp", "ir"]
    iso = auctioneer(auction, rules, DAY, interval_minutes=minutes)
    cleared = iso.hold(auction)
    unit = int(np.argmax(cleared.settlements["tlmp"].make_whole[:4]))
    running = iso.run_real_time(cleared, as_forecast(auction, minutes, DAY))
    for first in (0, 1, 3):
        actuals = as_forecast(auction, minutes, DAY)
        actuals.available[unit, first:] = 0
        for rule, money in iso.run_real_time(cleared, actuals).settlements.items():
            assert money.uplift_paid[unit] <= running.settlements[rule].uplift_paid[unit] + 1e-3, rule
            if first == 0:
                assert money.repaid[unit] >= cleared.settlements[rule].make_whole[unit] - 200 - 1e-3, "all but a stop"


@seeds(10)
def test_a_small_deviation_bears_a_small_charge(seed):
    """A requirement that nobody foresaw brings the uplift."""
    auction = without_ramps(3 * seed, DAY, day_hours=DAY)
    actuals = as_forecast(auction, 60, DAY)
    actuals.requirements[:] *= 6
    actuals.available[4] = np.maximum(actuals.available[4] - 1e-3, 0)
    balanced = both_markets(auction, actuals, ALL_RULES if seed % 8 == 1 else ["tlmp"], interval_minutes=60)[1]
    assert_real_time_ledger(balanced)
    for money in balanced.settlements.values():
        assert money.uplift_charged.sum() <= 0.01 * (money.make_whole + money.margin_assurance).sum() + 0.1


@seeds(6)
def test_no_dispatch_and_no_rolling_price_depends_on_a_later_actual(seed):
    auction, actuals, options = random_day(seed, rationed=seed % 6 == 5)
    now, rules = 1 + seed % (actuals.demand.shape[1] - 1), ["tlmp", "elmp", "ir", "ch", "amortised"]
    other = replace(
        actuals, demand=actuals.demand.copy(), available=actuals.available.copy(), requirements=2 * actuals.requirements
    )
    other.demand[:, now:] *= 1.7
    other.available[::2, now:], other.requirements[:, :now] = 0, actuals.requirements[:, :now]
    one, two = (both_markets(auction, given, rules, **options)[1] for given in (actuals, other))
    outputs = one.as_run.schedule.plans.output, two.as_run.schedule.plans.output
    assert not np.array_equal(*outputs) and np.array_equal(outputs[0][:, :now], outputs[1][:, :now])
    for rule in rules:
        assert np.array_equal(one.prices[rule].energy[:, :now], two.prices[rule].energy[:, :now]), rule
        assert np.array_equal(one.prices[rule].reserve[:, :now], two.prices[rule].reserve[:, :now]), rule


@seeds(10)
def test_the_rule_of_least_uplift_never_needs_more_than_marginal_prices(seed):
    auction, actuals, options = random_day(seed)
    pricing = ("rolling", "ex_post")[seed % 2]
    balanced = both_markets(auction, actuals, ["tlmp", "min_make_whole"], pricing=pricing, **options)[1]
    marginal, least = ((money.make_whole + money.margin_assurance).sum() for money in balanced.settlements.values())
    assert least <= marginal + 1e-3
    assert_real_time_ledger(balanced)
