"""Days cleared one at a time must add up to a schedule that the units could really follow."""

from dataclasses import replace

import numpy as np
import pytest

import sim
from market.plan import Plan
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.unit import InitialState, Tier, WarmUpHour
from tests.agents.markets import Rolling, run, setup_of
from tests.fleets import one_bus, random_auction, thermal
from tests.systems import series_rows, series_text, write_study


def joined_plans(long, results):
    """Each unit's plan over all days, audited and costed against its offer for the whole period."""
    on, output, reserve = (
        np.concatenate([getattr(result.dispatch, field) for result in results], axis=-1)
        for field in ("on", "output", "reserve")
    )
    whole, plans = long.take(np.arange(on.shape[1])), []
    for unit, offer in enumerate(whole.offers):
        plan = Plan(on[unit], output[unit], dict(zip(whole.products, reserve[unit], strict=True)))
        assert list(offer.audit(plan, whole.products)) == []
        daily = sum(result.dispatch.unit_true_cost[unit] for result in results)
        assert daily == pytest.approx(offer.hourly_cost(plan).sum(), abs=1e-4)
        plans.append(plan)
    return plans


def roll(unit, backup_price, *, demand=100, lookahead=0, days=None):
    """The unit against a flexible one whose price, by hour, says when the unit is wanted."""
    hours = len(backup_price)
    backup = thermal("backup", hours, mw=[0, 200], cost=[0, 0], must_run=True)
    backup = replace(backup, curve_cost=np.outer(backup_price, [0, 200]))
    long = one_bus(np.broadcast_to(demand, hours), unit, backup)
    results = run(setup_of(Rolling(long, 24, lookahead)), days or hours // 24)
    return joined_plans(long, results)[0], results


def unit_at_20(hours, **fields):
    return thermal("unit", hours, mw=[10, 50], cost=[200, 1000], **fields)


def dear_in(hours, *wanted, price=100.0):
    return np.where(np.isin(np.arange(hours), wanted), price, 10.0)


def hours_on(plan):
    return np.flatnonzero(plan.on).tolist()


def test_a_start_at_hour_22_serves_its_minimum_up_time_next_day():
    plan, _ = roll(unit_at_20(48, min_up=8), dear_in(48, 22, 23))
    assert hours_on(plan) == list(range(22, 30))


def test_a_minimum_down_time_of_48_hours_spans_two_midnights():
    unit = unit_at_20(72, min_down=48, initial=InitialState(on=True))
    plan, _ = roll(unit, dear_in(72, *range(10), *range(24, 72)))
    assert hours_on(plan) == [*range(10), *range(10 + 48, 72)]


def test_a_minimum_up_time_of_2_2_hours_with_one_served_takes_two_more():
    plan, _ = roll(unit_at_20(48, min_up=2.2), dear_in(48, 23))
    assert hours_on(plan) == [23, 24, 25]


def test_ramps_and_the_shut_down_limit_hold_across_midnight():
    unit = unit_at_20(48, ramp_down=15, shutdown_limit=10, initial=InitialState(on=True))
    plan, _ = roll(unit, dear_in(48, *range(24)))
    assert plan.output[23:28] == pytest.approx([50, 35, 20, 10, 0])


def test_a_ramp_up_goes_on_from_the_last_settled_hour_and_not_from_the_look_ahead():
    unit = unit_at_20(60, ramp_up=10, startup_limit=10)
    plan, _ = roll(unit, dear_in(60, *range(26, 48)), lookahead=12, days=2)
    assert plan.output[21:28] == pytest.approx([0, 10, 20, 30, 40, 50, 50])


@pytest.mark.parametrize(("restart", "start_cost"), [(49, 100), (50, 700)])
def test_a_start_costs_the_tier_of_the_true_hours_offline(restart, start_cost):
    """The unit stops at hour 20, and is cold after 30 hours."""
    unit = unit_at_20(72, startup_costs=(Tier(1, 100), Tier(30, 700)), initial=InitialState(on=True))
    price = dear_in(72, *range(20), restart, price=1000.0)
    price[48:restart] = -100  # an early start at the hot tier would lose more than it saves
    plan, results = roll(unit, price)
    assert hours_on(plan) == [*range(20), restart]
    (settled,) = results[2].rules
    assert results[2].dispatch.unit_cost[0] == pytest.approx(start_cost + 1000)
    assert settled.true_profit[0] == pytest.approx(50 * 1000 - 1000 - start_cost)
    assert settled.lost_opportunity[0] == pytest.approx(0, abs=1e-6)


def test_a_unit_on_at_zero_output_is_carried_over_as_on():
    unit = thermal("unit", 48, mw=[0, 50], cost=[1, 1001], startup_costs=(Tier(1, 900),), min_up=6)
    plan, results = roll(unit, dear_in(48, 20, 25), lookahead=4)
    assert hours_on(plan) == list(range(20, 26))
    assert plan.output[23] == pytest.approx(0)
    assert results[1].dispatch.unit_cost[0] == pytest.approx(1 + 1001)


def test_warm_up_hours_go_on_after_midnight():
    unit = unit_at_20(48, warmup=(WarmUpHour(0, 50), WarmUpHour(2, 60), WarmUpHour(5, 70)))
    plan, results = roll(unit, dear_in(48, 25), lookahead=6)
    assert hours_on(plan) == [22, 23, 24, 25]
    assert plan.output[22:26] == pytest.approx([0, 2, 5, 50])
    assert [result.dispatch.unit_cost[0] for result in results] == pytest.approx([50 + 60, 70 + 1000])


def test_energy_stored_on_one_day_is_sold_on_the_next():
    store = StorageOffer(
        name="store", discharge_limit=np.full(48, 20.0), charge_limit=20.0, energy_limit=16, charge_efficiency=0.8
    )
    price = dear_in(48, 26)
    price[23] = 5
    plan, _ = roll(store, price, lookahead=6)
    assert plan.output[[23, 26]] == pytest.approx([-20, 0.8 * 20])
    assert np.abs(plan.output).sum() == pytest.approx(20 + 16)


def test_the_warm_up_day_gives_the_first_day_its_state_and_nothing_else():
    unit = unit_at_20(24, startup_costs=(Tier(1, 900),))
    long = one_bus([30] * 24, unit)
    (cold,), (warm,) = (run(setup_of(Rolling(long, 24, warms_up=flag)), 1) for flag in (False, True))
    assert (cold.cost, warm.cost) == pytest.approx((900 + 24 * 600, 24 * 600))
    assert warm.day == cold.day


@pytest.mark.parametrize("seed", range(12))
def test_random_fleets_with_strategic_agents_join_up(seed):
    long = random_auction(seed, hours=14, products=seed % 3, storage=seed % 4 == 0)
    steady = [
        replace(offer, curve_mw=offer.curve_mw[[0] * 14], curve_cost=offer.curve_cost[[0] * 14])
        for offer in long.offers[:3]
    ]
    free = [replace(offer, must_run=False, unavailable=False) for offer in steady]
    rest = [replace(o, final_minimum=0.0) if o.name == "battery" else o for o in long.offers[3:]]
    long = replace(long, offers=(*free, *rest))
    agents = {"G0": ("price_follower", {}), "G1": ("learning", {}), "G2": ("markup", {"start_up": 2})}
    results = run(setup_of(Rolling(long, 3, lookahead=2), agents=agents, seed=seed), 4)
    assert len(joined_plans(long, results)[0].on) == 12


def test_a_derated_day_is_not_held_against_the_first_days_initial_output(tmp_path):
    units = "name,kind,marginal_cost,initial_on,initial_mw\nA,thermal,20,true,80\n"
    rows = [(stamp, 30, 100 if hour < 24 else 40) for hour, (stamp, _, _) in enumerate(series_rows())]
    study = write_study(tmp_path, units=units, series=series_text(rows).replace("wind", "A"))
    assert (
        sim.run(study, tmp_path / "r.db").results.view("daily_results", rule="ch").cost.tolist() == [24 * 30 * 20] * 2
    )


def test_a_duty_is_lost_only_to_a_real_stop_and_with_a_warning(tmp_path):
    """The dear unit must run at 01:00 on both days, and then rests for 30 hours. The warm-up day is only a stand-in."""
    units = "name,min_mw,max_mw,marginal_cost,min_down\nbase,0,100,20,1\ndear,10,50,60,30\n"
    rows = [(stamp, 50, int(stamp.hour == 1)) for stamp, _, _ in series_rows()]
    series = series_text(rows).replace("wind", "dear.must_run")
    study = write_study(tmp_path, "[market]\nlookahead_hours = 0", units=units, series=series)
    results = sim.run(study, tmp_path / "r.db").results
    assert results.view("hourly_dispatch", rule="ch", unit="dear", hour=1).is_on.tolist() == [1, 0]
    assert results.warnings.query("message.str.contains('gives way')").day.tolist() == ["2020-02-29"]
