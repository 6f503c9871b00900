"""Situations that have broken other tools, each small enough to solve by hand."""

from dataclasses import replace

import numpy as np
import pytest

from agents.clearing import clear_auction
from market.clearing.options import ClearingOptions
from market.errors import InputError
from market.plan import Plan
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.bids.block_bid import BlockBid
from market.resources.bids.demand_bid import DemandBid
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.unit import InitialState, Tier, WarmUpHour
from market.settlement import settle
from pricing.rule import RULES
from tests.fleets import one_bus, thermal


@pytest.fixture(params=["hull", "milp"])
def clear(request):
    return lambda auction: clear_auction(auction, ClearingOptions(gap=0, clearing=request.param))


def backstop(hours, price=100.0):
    return RenewableOffer(name="backstop", maximum=np.full(hours, 500.0), price=price)


def test_a_fractional_minimum_up_time_rounds_up(clear):
    unit = thermal(hours=4, mw=[10, 20], cost=[2000, 4000], min_up=2.2, initial=InitialState(True, 1, 10))
    assert clear(one_bus([10] * 4, unit, backstop(4))).plans.on[0].tolist() == [True, True, False, False]


def test_a_unit_on_at_zero_output_is_carried_over_as_on(clear):
    unit = thermal(hours=2, mw=[0, 20], cost=[5, 205], min_up=3)
    auction = one_bus([10, 0], unit, backstop(2))
    state = auction.resumed(auction.states_after(clear(auction).plans)).offers[0].initial
    assert (state.on, state.hours, state.output) == (True, 2, 0)


def test_a_one_point_curve_is_charged_in_full(clear):
    assert clear(one_bus([30], thermal(mw=[30], cost=[777]), backstop(1))).cost == 777


def test_a_curve_that_is_non_convex_by_a_rounding_error_is_accepted(clear):
    unit = thermal(mw=[10, 20, 30], cost=[100, 200.0000001, 300])
    assert clear(one_bus([25], unit)).cost == pytest.approx(250)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"initial": InitialState(True, 5, 31)}, "initial output 31 is outside the limits 10 to 30"),
        ({"initial": InitialState(False, 5, 12)}, "initial output is 12 but the unit is initially off"),
        (
            {"initial": InitialState(False, 1), "min_down": 3, "must_run": True},
            "must_run falls inside the minimum down",
        ),
        ({"cost": [100, 300, 400]}, "cost curve is not convex at 20 MW"),
        ({"mw": [10, 30, 20]}, "cost curve must run from minimum to maximum"),
        ({"ramp_up": -1}, "ramp_up is -1"),
        ({"min_up": float("nan")}, "min_up is nan"),
        ({"startup_limit": 5}, "startup_limit 5 is below the minimum output"),
        ({"startup_costs": (Tier(4, 1), Tier(2, 5))}, "startup_costs must list its tiers by rising hours"),
        ({"must_run": [True, False]}, "must_run has 2 values for 1 hours"),
    ],
)
def test_a_faulty_unit_is_refused_by_name_and_field(fields, message):
    with pytest.raises(InputError, match=f"unit 'G': {message}"):
        one_bus([20], thermal(**{"mw": [10, 20, 30], "cost": [100, 200, 400]} | fields))


@pytest.mark.parametrize(("startup", "shutdown"), [(20, 35), (35, 20)])
def test_a_one_hour_run_obeys_both_limits_and_no_more(clear, startup, shutdown):
    unit = thermal(hours=3, mw=[10, 50], cost=[100, 500], startup_limit=startup, shutdown_limit=shutdown)
    assert clear(one_bus([0, 50, 0], unit, backstop(3))).plans.output[0] == pytest.approx([0, 20, 0])


def test_the_start_up_limit_alone_bounds_the_first_hour(clear):
    unit = thermal(hours=2, mw=[10, 50], cost=[100, 500], startup_limit=40, ramp_up=5)
    assert clear(one_bus([50, 50], unit, backstop(2))).plans.output[0] == pytest.approx([40, 45])


def test_minimum_down_time_holds_to_the_last_hour(clear):
    unit = thermal(hours=4, mw=[10, 20], cost=[100, 200], min_down=3, initial=InitialState(on=True))
    assert clear(one_bus([15, 15, 0, 15], unit, backstop(4))).plans.on[0].tolist() == [True, True, False, False]


@pytest.mark.parametrize(("hours_off", "cost"), [(1, 10), (2, 70), (5, 70), (6, 200)])
def test_a_start_costs_the_tier_of_the_true_hours_offline(clear, hours_off, cost):
    tiers = (Tier(1, 10), Tier(3, 70), Tier(7, 200))
    unit = thermal(hours=2, mw=[10], cost=[50], startup_costs=tiers, initial=InitialState(False, hours_off))
    assert clear(one_bus([0, 10], unit)).cost == 50 + cost


def test_a_stop_costs_the_tier_of_the_hours_online(clear):
    unit = thermal(hours=3, mw=[10], cost=[50], shutdown_costs=(Tier(1, 90), Tier(2, 7)))
    assert clear(one_bus([10, 10, 0], unit)).cost == 2 * 50 + 7
    assert clear(one_bus([0, 10, 0], unit)).cost == 50 + 90


def test_warm_up_hours_come_first_with_their_own_output_and_cost(clear):
    unit = thermal(hours=4, mw=[20, 40], cost=[200, 400], warmup=(WarmUpHour(0, 30), WarmUpHour(8, 60)))
    schedule = clear(one_bus([40] * 4, unit, backstop(4)))
    assert schedule.plans.output[0] == pytest.approx([0, 8, 40, 40])
    assert schedule.plans.cost[0] == pytest.approx(30 + 60 + 2 * 400)


@pytest.mark.parametrize(("minutes", "held"), [(None, 20 + 12 - 28), (30, 12 / 2)])
def test_reserve_shares_the_ramp_or_is_limited_by_its_response_time(clear, minutes, held):
    initial, reserves = InitialState(True, 9, 20), (ReserveOffer("spin"),)
    unit = thermal(mw=[10, 50], cost=[100, 500], ramp_up=12, initial=initial, reserves=reserves)
    schedule = clear(one_bus([28], unit, reserves=(ReserveProduct("spin", np.array([9.0]), "up", minutes),)))
    assert schedule.reserve_shortfall[0, 0] == pytest.approx(9 - held)


@pytest.mark.parametrize("rule", RULES.names())
@pytest.mark.parametrize(("demand", "slack", "price"), [(35, "unserved", 10_000), (5, "surplus", -10_000)])
def test_demand_out_of_reach_clears_with_a_slack_and_its_price(clear, rule, demand, slack, price):
    auction = one_bus([demand], thermal(mw=[10, 30], cost=[100, 300], must_run=True))
    schedule = clear(auction)
    assert getattr(schedule, slack)[0, 0] == pytest.approx(5)
    assert schedule.slack_warnings() == [f"5.000 MWh of {slack} energy, first in hour 0"]
    if (rule, slack) == ("min_make_whole", "surplus"):
        price = 10  # the unit's average cost, below which it would need make-whole
    assert RULES.create(rule).price(auction, schedule).energy[0, 0] == pytest.approx(price)


@pytest.mark.parametrize("rule", ["tlmp", "elmp", "ir", "ch"])
def test_prices_below_zero_and_above_every_offer_are_kept(clear, rule):
    """One more MWh in hour 0 lets the slow unit displace the backstop in hour 1."""
    slow = thermal(hours=2, mw=[0, 90], cost=[0, 900], ramp_up=10, must_run=True, initial=InitialState(on=True))
    auction = one_bus([20, 60], slow, backstop(2))
    assert RULES.create(rule).price(auction, clear(auction)).energy[0] == pytest.approx([10 - 90, 100])
    wind = RenewableOffer(name="wind", maximum=np.array([90.0, 0.0]), price=-30)
    auction = one_bus([80, 60], slow, wind)
    assert RULES.create(rule).price(auction, clear(auction)).energy[0] == pytest.approx([-30, 10 + 40])


def battery(hours, **fields):
    limits = {"discharge_limit": np.full(hours, 10.0), "charge_limit": 10.0, "energy_limit": 50.0}
    return StorageOffer(name="battery", charge_efficiency=0.8, **limits | fields)


def test_storage_moves_energy_at_its_efficiency(clear):
    auction = one_bus([20, 20], battery(2), backstop(2, np.array([10.0, 50.0])))
    schedule = clear(auction)
    assert schedule.plans.output[0] == pytest.approx([-10, 8])
    settlement = settle(auction, schedule, RULES.create("tlmp").price(auction, schedule))
    assert (settlement.profit[0], settlement.lost_opportunity[0]) == pytest.approx((8 * 50 - 10 * 10, 0))


def test_storage_does_not_burn_energy_by_charging_and_discharging_at_once(clear):
    sun = RenewableOffer(name="sun", maximum=np.array([21.0]), minimum=21.0)
    half_full = battery(1, initial_level=25, final_minimum=25, final_maximum=25)
    assert clear(one_bus([20], half_full, sun)).surplus[0, 0] == pytest.approx(1)


def test_storage_is_cut_at_its_cleared_level():
    cut = battery(3, initial_level=5).cut(Plan(np.array([False, True]), np.array([-10.0, 4.0])))
    assert (cut.hours, cut.final_minimum, cut.final_maximum) == (2, 5 + 8 - 4, 5 + 8 - 4)


def test_a_store_that_rounding_leaves_below_its_minimum_is_cut_at_that_minimum():
    cut = battery(2, initial_level=5, minimum_level=3).cut(Plan(np.array([True]), np.array([2 + 1e-12])))
    assert (cut.final_minimum, cut.final_maximum) == (3, 3)


def test_a_divisible_bid_sets_the_price(clear):
    bid = DemandBid(name="bid", quantity=np.array([[10, 10]]), price=np.array([[40, 90]]))
    auction = one_bus([15], thermal(mw=[0, 30], cost=[0, 600]), bid)
    schedule = clear(auction)
    assert schedule.cost == pytest.approx(600 - 10 * 90 - 5 * 40)
    assert RULES.create("tlmp").price(auction, schedule).energy[0, 0] == pytest.approx(40)


def test_a_block_that_does_not_fit_is_rejected_whole_and_loses_its_opportunity(clear):
    block = BlockBid(name="smelter", quantity=np.array([10, 10]), price=50)
    auction = one_bus([5, 25], thermal(hours=2, mw=[0, 30], cost=[0, 600]), block)
    schedule = clear(auction)
    assert schedule.plans.output[1].tolist() == [0, 0]
    settlement = settle(auction, schedule, RULES.create("tlmp").price(auction, schedule))
    assert settlement.lost_opportunity[1] == pytest.approx(20 * (50 - 20))
    apart = replace(auction, offers=(auction.offers[0], replace(block, new_block=True)))
    assert clear(apart).plans.output[1].tolist() == [-10, 0]


def test_an_outage_trips_a_unit_and_excuses_it_from_running(clear):
    initial = InitialState(True, 1, 30)
    unit = thermal(hours=4, mw=[10, 30], cost=[100, 300], min_up=9, min_down=3, must_run=True, initial=initial)
    assert clear(one_bus([20] * 4, unit.unavailable_for(1), backstop(4))).plans.on[0].tolist() == [0, 0, 0, 1]


def test_values_cannot_be_changed_through_the_arrays_they_were_made_from():
    demand = np.array([[5.0]])
    auction = replace(one_bus([1], backstop(1)), demand=demand)
    demand[0, 0] = 9
    assert auction.demand[0, 0] == 5
    with pytest.raises(ValueError, match="read-only"):
        auction.demand[0, 0] = 9
