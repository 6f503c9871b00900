from dataclasses import replace

import numpy as np
import pytest

from market.audit import audit
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.real_time.day import RealTimeDay
from market.real_time.settlement import Deviations
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.unit import InitialState, Tier, WarmUpHour
from market.response import Fleet
from pricing.rule import RULES
from tests.fleets import one_bus, unit
from tests.laws import assert_real_time_ledger
from tests.market.real_time.days import as_forecast, auctioneer, both_markets, random_day
from tests.market.real_time.seams import ALL_RULES

HOURLY = {"interval_minutes": 60, "lookahead_minutes": 0, "commitment_hours": 1}
ON = InitialState(on=True)


def base_and_peaker(hours=24, **peaker):
    peaking = unit("peaker", 10, 50, 60, hours=hours, startup_costs=(Tier(1, 300),), **peaker)
    return one_bus([90] * hours, unit("base", 0, 100, 20, hours=hours, initial=ON), peaking)


def test_a_peaker_is_added_for_an_hour_of_unforeseen_load():
    auction = base_and_peaker(fast_start=True)
    actuals = as_forecast(auction, 60, 24)
    actuals.demand[0, 10] = 105
    cleared, balanced = both_markets(auction, actuals, ALL_RULES, **HOURLY)
    assert (cleared.schedule.cost, cleared.settlements["tlmp"].load_payment) == pytest.approx((43_200, 43_200))
    assert balanced.as_run.schedule.cost == pytest.approx(44_200)
    assert balanced.as_run.schedule.plans.output[1] == pytest.approx(10 * (np.arange(24) == 10))
    expected = dict.fromkeys(["ch", "ir", "elmp", "amortised"], (66, 990, 240, 1230)) | {"tlmp": (20, 300, 700, 1000)}
    for rule, figures in expected.items():
        money = balanced.settlements[rule]
        found = balanced.prices[rule].energy[0, 10], money.revenue.sum(), money.make_whole.sum(), money.load_payment
        assert found == pytest.approx(figures), rule
    assert balanced.settlements["min_make_whole"].make_whole.sum() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("notice", "unserved_hours"), [(0, []), (2, [1, 2]), (np.inf, [1, 2, 3, 4, 5])])
def test_a_unit_is_added_only_after_its_notice(notice, unserved_hours):
    auction = base_and_peaker(6, notice_hours=notice)
    actuals = as_forecast(auction, 60, 6, persistence=0.99)
    actuals.demand[0, 1:] = 120
    as_run = both_markets(auction, actuals, [], **HOURLY | {"commitment_hours": 4})[1].as_run
    assert np.flatnonzero(as_run.schedule.unserved[0]).tolist() == unserved_hours
    assert any("with load +30 MW" in warning for warning in as_run.warnings) == bool(unserved_hours)


def test_an_added_unit_keeps_its_minimum_times_and_its_day_ahead_start():
    auction = replace(base_and_peaker(8, min_up=2, min_down=3, notice_hours=0), demand=[[90] * 6 + [130] * 2])
    for busy_hour, on in ((0, [1, 1, 0, 0, 0, 0, 1, 1]), (2, [0, 0, 1, 1, 1, 1, 1, 1])):
        actuals = as_forecast(auction, 60, 8, persistence=0)
        actuals.demand[0, busy_hour] = 120
        assert both_markets(auction, actuals, [], **HOURLY)[1].as_run.schedule.plans.on[1].tolist() == on


def test_a_unit_held_below_its_schedule_is_assured_its_margin():
    """It sold 100 MW at 30. Reserve that only it can give holds it to 60 MW, while the price is 40."""
    held = unit("held", 0, 100, 20, initial=ON, reserves=(ReserveOffer("spin"),))
    others = unit("mid", 0, 20, 30, initial=ON), unit("dear", 0, 99, 40, initial=ON)
    auction = one_bus([110], held, *others, reserves=(ReserveProduct("spin", [0], "up", 10),))
    actuals = as_forecast(auction, 60, 1)
    actuals.requirements[:] = 40
    cleared, balanced = both_markets(auction, actuals, ["tlmp"], **HOURLY)
    assert balanced.as_run.schedule.plans.output[0, 0] == pytest.approx(60)
    deviations = Deviations(cleared.auction, cleared.schedule, balanced.as_run)
    money = deviations.settle(np.array([[40.0]]), np.array([[0.0]]), "make_whole")
    assert (money.margin_assurance, money.make_whole) == (pytest.approx([800, 0, 0]), pytest.approx([0, 0, 0]))
    assert not deviations.settle(np.array([[40.0]]), np.array([[0.0]]), "none").uplift_paid.any()


def test_a_shortfall_earns_nothing_and_shares_the_uplift_with_load():
    auction = base_and_peaker(1, fast_start=True)
    auction = replace(auction, offers=(*auction.offers, RenewableOffer(name="wind", maximum=[30])), demand=[[120]])
    actuals = as_forecast(auction, 60, 1)
    actuals.available[2], actuals.demand[:] = 18, 123
    money = both_markets(auction, actuals, ["tlmp"], **HOURLY)[1].settlements["tlmp"]
    assert (money.revenue[2], money.uplift_paid.tolist()) == (pytest.approx(-12 * 20), pytest.approx([0, 700, 0]))
    assert (money.uplift_charged[2], money.load_payment) == pytest.approx((700 * 12 / 15, 3 * 20 + 700 * 3 / 15))


def own_results(auction, actuals, **options):
    """The first resource's output, shortfall and uplift."""
    cleared, balanced = both_markets(auction, actuals, ["tlmp"], **HOURLY | options)
    shortfall = Deviations(cleared.auction, cleared.schedule, balanced.as_run).shortfall[0]
    return balanced.as_run.schedule.plans.output[0], shortfall, balanced.settlements["tlmp"].uplift_paid[0]


@pytest.mark.parametrize(
    ("left", "limits", "output"),
    [
        (40, {}, [40, 60, 80, 100]),
        (0, {"startup_limit": 70, "startup_costs": (Tier(1, 500),)}, [0, 70, 90, 100]),
        (0, {"startup_limit": 70, "warmup": (WarmUpHour(5, 300),)}, [0, 5, 70, 90]),
    ],
    ids=["ramp", "restart", "warm-up"],
)
def test_the_way_back_from_an_outage_is_a_shortfall_and_earns_no_uplift(left, limits, output):
    cheap = unit("cheap", 10, 100, 20, hours=4, ramp_up=20, initial=InitialState(True, 9, 100), **limits)
    auction = one_bus([120] * 4, cheap, unit("gas", 0, 200, 50, hours=4, must_run=True))
    actuals = as_forecast(auction, 60, 4)
    actuals.available[0, 0] = left
    ran, shortfall, uplift = own_results(auction, actuals, commitment_hours=3)
    assert (ran, shortfall, uplift) == (pytest.approx(output), pytest.approx(100 - np.array(output)), pytest.approx(0))


@pytest.mark.parametrize(("prices", "level"), [([20, 50], 0), ([50, -20], 20)], ids=["empty", "full"])
def test_what_a_store_missed_in_an_outage_earns_it_no_uplift_later(prices, level):
    """It was to move 20 MW one way and then the other, and has only 5 MW in the first hour."""
    store = StorageOffer(
        name="store", discharge_limit=[20.0] * 2, charge_limit=20, energy_limit=20, initial_level=level
    )
    auction = one_bus([100] * 2, store, RenewableOffer(name="grid", maximum=[200] * 2, price=prices))
    actuals = as_forecast(auction, 60, 2)
    actuals.available[0, 0] = 5
    ran, shortfall, uplift = own_results(auction, actuals)
    assert (abs(ran), shortfall, uplift) == (pytest.approx([5, 5]), pytest.approx([15, 15]), pytest.approx(0))


def test_downward_reserve_that_the_weather_took_earns_no_uplift():
    """Wind sold 30 MW and 20 of reserve, and has 10. It buys back the other 10 MW of reserve at 7 itself."""
    wind = RenewableOffer(name="wind", maximum=[30], reserves=(ReserveOffer("down"),))
    gas = unit("gas", 0, 200, 50, must_run=True, reserves=(ReserveOffer("down", 7),))
    auction = one_bus([100], wind, gas, reserves=(ReserveProduct("down", [20], "down", 10),))
    actuals = as_forecast(auction, 60, 1)
    actuals.available[0] = 10
    money = both_markets(auction, actuals, ["tlmp"], **HOURLY)[1].settlements["tlmp"]
    assert (money.revenue[0], money.uplift_paid[0]) == pytest.approx((-20 * 50 - 10 * 7, 0))


def test_reserve_that_shares_an_hours_ramp_is_not_short_in_shorter_intervals():
    slow = unit("slow", 0, 200, 20, ramp_up=60, initial=InitialState(True, 9, 90), reserves=(ReserveOffer("spin"),))
    auction = one_bus([90], slow, reserves=(ReserveProduct("spin", [30]),))
    actuals = as_forecast(auction, 15, 1, persistence=0)
    actuals.requirements[0, 3] = 70
    as_run = both_markets(auction, actuals, [], interval_minutes=15)[1].as_run
    assert as_run.schedule.reserve_shortfall[0] == pytest.approx([0, 0, 0, 70 - 60])


def test_a_unit_is_neither_added_nor_stopped_while_it_keeps_its_status():
    auction = base_and_peaker(5, keeps_status=[1, 0, 1, 1, 0])
    actuals = as_forecast(auction, 60, 5, persistence=0)
    actuals.demand[0, :2] = 105
    assert both_markets(auction, actuals, [], **HOURLY)[1].as_run.schedule.plans.on[1].tolist() == [0, 1, 1, 1, 0]


def test_a_unit_trips_in_the_middle_of_an_hour_for_free():
    coal = unit("coal", 40, 100, 10, hours=3, initial=ON, min_up=9, shutdown_limit=40, shutdown_costs=(Tier(1, 999),))
    auction = one_bus([100] * 3, coal, unit("gas", 0, 200, 50, hours=3, must_run=True))
    actuals = as_forecast(auction, 15, 3)
    actuals.available[0, 5:], actuals.is_out[0, 5:] = 0, True
    _, balanced = both_markets(auction, actuals, ["tlmp"], interval_minutes=15)
    money = balanced.settlements["tlmp"]
    assert balanced.as_run.schedule.cost / 4 == pytest.approx(1.25 * 1000 + 1.75 * 5000)
    assert (money.revenue[0], money.uplift_paid[0]) == pytest.approx((-1.75 * 5000, 0))
    assert balanced.as_run.states["coal"]["hours"] == 1.75
    assert balanced.warnings == ("real time: unit 'coal', hour 1.25: it trips",)


def test_a_unit_ramps_down_for_a_stop_beyond_the_window():
    slow = unit(
        "slow",
        20,
        100,
        10,
        hours=4,
        ramp_down=40,
        shutdown_limit=20,
        unavailable=[0, 0, 0, 1],
        initial=InitialState(True, 9, 100),
    )
    auction = one_bus([100] * 4, slow, unit("gas", 0, 200, 50, hours=4, must_run=True))
    as_run = both_markets(auction, as_forecast(auction, 30, 4), [], interval_minutes=30, lookahead_minutes=0)[1].as_run
    assert as_run.schedule.plans.output[0] == pytest.approx([100, 100, 80, 60, 40, 20, 0, 0])


@pytest.mark.parametrize(
    "rationed",
    [
        StorageOffer(name="dam", discharge_limit=[50.0] * 3, charge_limit=0, energy_limit=60, initial_level=40),
        RenewableOffer(name="river", maximum=[50.0] * 3, max_daily_mwh=40),
    ],
)
def test_energy_is_kept_for_the_day_ahead_plan_unless_load_would_go_unserved(rationed):
    auction = one_bus([100] * 3, rationed, RenewableOffer(name="gas", maximum=[100] * 3, price=[10, 20, 60]))
    actuals = as_forecast(auction, 60, 3, persistence=0)
    assert both_markets(auction, actuals, [], **HOURLY)[1].as_run.schedule.plans.output[0] == pytest.approx([0, 0, 40])
    actuals.demand[0, 0] = 115
    assert both_markets(auction, actuals, [], **HOURLY)[1].as_run.schedule.plans.output[0] == pytest.approx([15, 0, 25])


@pytest.mark.parametrize("seed", range(28))
def test_the_ledger_balances_and_whoever_follows_dispatch_keeps_the_day_ahead_profit(seed):
    """Each day is audited as one schedule as it ends."""
    auction, actuals, options = random_day(seed, rationed=seed >= 20)
    cleared, balanced = both_markets(auction, actuals, ALL_RULES if seed < 4 else ["tlmp", "ir"], **options)
    as_run, sold = balanced.as_run, cleared.schedule.plans
    added_cost = as_run.schedule.plans.cost * as_run.auction.period_hours - sold.cost
    follows = np.isinf(actuals.available).all(axis=1) & [len(own) == 1 for own in as_run.parts]
    follows &= (as_run.schedule.plans.on >= np.repeat(sold.on, as_run.auction.hours // sold.on.shape[1], 1)).all(axis=1)
    assert_real_time_ledger(balanced)
    for rule, money in balanced.settlements.items():
        ahead = cleared.settlements[rule]
        total = ahead.profit + ahead.uplift_paid + money.revenue - added_cost + money.uplift_paid - money.uplift_charged
        assert (total >= np.maximum(ahead.profit, 0) - 1e-3)[follows].all()


@pytest.mark.parametrize("seed", range(8))
def test_the_live_programs_solve_each_window_as_an_auction_of_its_own_does(seed):
    """Prices need not be unique, so they are held to the dual value, and the dispatch to the cost.

    Stored and rationed energy is left out: the live programs keep enough of it for the intervals after the window.
    """
    auction, actuals, options = random_day(seed, hours=2)
    auction = replace(auction, offers=tuple(o for o in auction.offers if o.kind != "storage"))
    kept = np.arange(len(actuals.available)) != 5
    actuals = replace(
        actuals, **{name: getattr(actuals, name)[kept] for name in ("available", "is_out", "ceiling", "must_take")}
    )
    iso = auctioneer(auction, [], 2, **options)
    hull = RULES.create("ch")
    for window in RealTimeDay(*iso.hold(auction).whole, actuals, iso.design.real_time, iso.design.clearing).windows():
        audit(window.auction, window.schedule)
        model = UnitCommitment(window.auction)
        least = model.dispatch(model.commitment_of(window.schedule.plans)).schedule.cost
        assert window.schedule.cost == pytest.approx(least, abs=1e-3)
        live, afresh = hull.price_window(window), hull.price(window.auction, window.schedule)
        fleet = Fleet(window.auction)
        assert fleet.respond(live).dual_value == pytest.approx(fleet.respond(afresh).dual_value, abs=1e-3)


def test_a_subclass_that_prices_in_its_own_way_is_asked_in_real_time_too():
    class Doubled(RULES.get("tlmp")):
        def price(self, auction, schedule):
            return Prices.of(auction, 2 * super().price(auction, schedule).energy)

    auction = base_and_peaker(1)
    iso = auctioneer(auction, [], 1, **HOURLY)
    iso.design = replace(iso.design, rules={"doubled": Doubled()})
    assert iso.run_real_time(iso.hold(auction), as_forecast(auction, 60, 1)).prices["doubled"].energy[0, 0] == 40


def test_a_renewable_keeps_its_daily_limit_to_the_last_interval():
    river = RenewableOffer(name="river", maximum=[50.0] * 2, max_daily_mwh=60)
    auction = one_bus([100] * 2, river, RenewableOffer(name="gas", maximum=[100] * 2, price=[60, 20]))
    actuals = as_forecast(auction, 60, 2, persistence=0)
    actuals.demand[0, 1] = 200
    assert both_markets(auction, actuals, [], **HOURLY)[1].as_run.schedule.plans.output[0] == pytest.approx([50, 10])


@pytest.mark.parametrize("rule", ["ch", "ir"])
def test_a_warm_up_that_outlasts_the_window_earns_nothing_in_it(rule):
    """Base serves the last 10 MW at 20. The slow unit would give 20 MW at 30 while it warms up, and so stays off."""
    warming = {"warmup": (WarmUpHour(20.0, 600.0),), "notice_hours": 0, "initial": InitialState(on=False)}
    units = unit("base", 0, 100, 20, hours=2, initial=ON), unit("slow", 40, 50, 60, hours=2, **warming)
    auction = one_bus([90] * 2, unit("cheap", 0, 80, 10, hours=2, initial=ON), *units)
    options = {"interval_minutes": 15, "lookahead_minutes": 0, "commitment_hours": 1}
    balanced = both_markets(auction, as_forecast(auction, 15, 2), [rule], **options)[1]
    assert balanced.prices[rule].energy == pytest.approx(20)
