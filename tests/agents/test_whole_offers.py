from dataclasses import replace

import numpy as np
import pytest

import sim
from agents.action import Action
from agents.market_power.mitigation import Mitigation, Threshold
from agents.market_power.offer_rules import MarketMonitor, inadmissible
from agents.strategy import STRATEGIES
from agents.unit import LocalPrices, Unit
from market.errors import InputError
from market.reserve import ReserveOffer
from market.resources.bids.demand_bid import DemandBid
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.unit import InitialState, Tier
from market.response import Fleet
from scenarios.readers.case_file import write_case
from scenarios.study_plan import plan_study
from sim.loop.counterfactuals import Counterfactuals
from tests.agents.markets import Rolling
from tests.agents.offers import TwoMarkets, admitted_at_random, model_of
from tests.fleets import enriched, one_bus, random_prices, random_storage, real_market, thermal
from tests.laws import assert_identity_and_ledger, seeds
from tests.market.resources.heater import Heater

ERRATIC, STATING = ("tests.agents.offers:Erratic", {}), "tests.agents.offers:Stating"
MITIGATION = Mitigation(conduct=Threshold(0.5, 25), impact=Threshold(0.5, 25))


def windy(load=100, hours=1):
    return one_bus(
        [load] * hours,
        RenewableOffer(name="wind", maximum=np.full(hours, 80.0)),
        thermal("base", hours, mw=[0, 50], cost=[0, 1000]),
        thermal("peaker", hours, mw=[0, 100], cost=[0, 10_000]),
    )


def battery(hours, **fields):
    sizes = {"discharge_limit": np.full(hours, 10.0), "charge_limit": 10.0, "energy_limit": 10.0}
    return StorageOffer(name="battery", **sizes | fields)


@pytest.mark.parametrize(
    ("strategy", "gain", "true_cost"),
    [
        (("truthful", {}), 0, 20 * 20),
        (("withhold", {"share": 0.5}), 40 * 100 - 1600, 50 * 20 + 10 * 100),
        (("markup", {"add": 50}), 50 * 50 - 1600, 50 * 20),
    ],
)
def test_wind_gains_by_withholding_and_by_an_adder(strategy, gain, true_cost):
    day = model_of(Rolling(windy(), 1), agents={"wind": strategy}).trade()
    assert (day.true_profit("tlmp")[0], day.system_cost) == pytest.approx((80 * 20 + gain, true_cost))


def test_an_overstated_minimum_collects_make_whole():
    """At its true minimum of 10 MW the peaker loses 10 * (60 - 20). Its adder makes each MW that it must run pay."""
    peaker = thermal("peaker", mw=[10, 50], cost=[600, 3000])
    days = Rolling(one_bus([105], thermal("base", mw=[0, 100], cost=[0, 2000]), peaker), 1)
    day = model_of(days, agents={"peaker": ("inflexible", {"min_share": 0.8})}).trade()
    assert day.cleared.settlements["tlmp"].make_whole[1] == pytest.approx(40 * (60 - 20))
    assert (day.true_profit("tlmp")[1], day.system_cost) == pytest.approx((0, 40 * 60 + 65 * 20))


def test_an_overstated_minimum_run_holds_a_unit_on_over_midnight():
    peaker = thermal("peaker", 6, mw=[10, 50], cost=[600, 3000])
    days = Rolling(one_bus([105, 50, 50, 50, 50, 50], thermal("base", 6, mw=[0, 100], cost=[0, 2000]), peaker), 2)
    model, on = model_of(days, agents={"peaker": ("inflexible", {"min_up": 3})}), []
    for _ in range(3):
        model.step()
        on += model.result.dispatch.on[1].tolist()
    assert on == [True] * 3 + [False] * 3


UNIT = thermal(
    hours=3,
    mw=[10, 50],
    cost=[300, 1100],
    ramp_up=20,
    ramp_down=10,
    min_up=2,
    min_down=2,
    notice_hours=1,
    fast_start=False,
    max_daily_mwh=140,
    must_run=[False, False, True],
    initial=InitialState(True, 5, 45.0),
    reserves=(ReserveOffer("spin", limit=5),),
)
LAKE = battery(3, inflow=2.0, charge_efficiency=0.9, minimum_level=1.0, initial_level=5.0)
BID = DemandBid(name="bid", quantity=[[5, 5]], price=[[40, 20]])
HEATER = Heater(name="heater", heat_mw=np.ones(3), power_mw=2, tank_mwh=3, fuel_price=40)


@pytest.mark.parametrize(
    ("truth", "changes", "reason"),
    [
        (UNIT, {"curve_mw": [[10, 50], [10, 51], [10, 50]]}, "maximum output is above the true one in period 1"),
        (UNIT, {"curve_mw": [[9, 50]] * 3}, "minimum output is below the true one"),
        (UNIT, {"ramp_up": 21}, "ramp_up is above"),
        (UNIT, {"min_down": 1}, "min_down is below"),
        (UNIT, {"notice_hours": 0.5}, "notice_hours is below"),
        (UNIT, {"notice_hours": None}, "notice_hours must be given"),
        (UNIT, {"fast_start": True}, "fast_start is above"),
        (UNIT, {"max_daily_mwh": 141}, "max_daily_mwh is above"),
        (UNIT, {"day_hours": 1}, "day_hours must be the true one"),
        (UNIT, {"must_run": False}, "must_run must be the true one"),
        (UNIT, {"must_run": True}, "must_run must be the true one"),
        (UNIT, {"overruled": True}, "overruled must be the true one"),
        (UNIT, {"initial": InitialState(True, 5, 20.0)}, "initial state must be the true one"),
        (UNIT, {"bus": "elsewhere"}, "bus must be the true one"),
        (UNIT, {"reserves": (ReserveOffer("spin", limit=6),)}, "limit on reserve 'spin' is above"),
        (UNIT, {"reserves": (ReserveOffer("other", limit=1),)}, "limit on reserve 'other' is above"),
        (UNIT, {"output_cap": 20, "shutdown_limit": 20}, "no schedule meets its limits in period 0"),
        (UNIT, {"ramp_up": np.nan}, "it is faulty: ramp_up is nan"),
        (LAKE, {"charge_efficiency": 0.8}, "charge_efficiency must be the true one"),
        (LAKE, {"initial_level": 4.0}, "initial_level must be the true one"),
        (LAKE, {"energy_limit": 9.0}, "energy_limit must be the true one"),
        (LAKE, {"minimum_level": 0.5}, "minimum_level is below"),
        (LAKE, {"charge_price": [0, -1, 0]}, "a round trip costs zero or more"),
        (BID, {"quantity": [[5, 6]]}, "quantity is above"),
        (HEATER, {"power_mw": 1}, "power_mw must be the true one"),
    ],
)
def test_a_looser_offer_is_rejected_with_the_reason(truth, changes, reason):
    assert reason in inadmissible(Action("odd", offer=replace(truth, **changes)).applied_to(truth), truth)


@pytest.mark.parametrize(
    ("truth", "changes"),
    [
        (UNIT, {"curve_mw": [[20, 30, 46]] * 3, "curve_cost": [[0, 10, 90]] * 3, "min_up": 9, "ramp_down": 1}),
        (UNIT, {"reserves": (), "self_committed": True, "startup_costs": (Tier(2, 7.0), Tier(5, 9.0))}),
        (LAKE, {"discharge_price": [5, 50, 5], "charge_price": -4, "final_minimum": 6, "charge_limit": 0}),
        (battery(3), {"energy_limit": 4.0}),
        (HEATER, {"fuel_price": 90}),
        (BID, {"quantity": [[1, 7]]}),
    ],
)
def test_a_dearer_cheaper_or_tighter_offer_is_admitted(truth, changes):
    assert inadmissible(Action("own", offer=replace(truth, **changes)).applied_to(truth), truth) == ""


RUNNING = thermal(hours=3, mw=[10, 50], cost=[600, 3000], initial=InitialState(True, 2, 10.0, is_cleared=True))
RESTING, DEAR = replace(RUNNING, initial=InitialState(is_cleared=True)), {"curve_cost": [[9000, 45_000]] * 3}
WIND, HALF_FULL = RenewableOffer(name="wind", maximum=np.full(3, 30.0)), battery(3, initial_level=5.0)


@pytest.mark.parametrize(
    ("truth", "changes", "reason"),
    [
        (RUNNING, DEAR | {"min_up": 3}, "hold it on in period 0"),
        (RUNNING, DEAR | {"shutdown_limit": 5}, "hold it on in period 0"),
        (RUNNING, DEAR | {"min_up": 2}, ""),
        (RUNNING, {"min_up": 99}, ""),
        (RESTING, DEAR | {"min_up": 99}, ""),
        (RESTING, DEAR | {"min_up": 99, "self_committed": [False, True, False]}, "hold it on in period 2"),
        (RESTING, DEAR | {"shutdown_limit": 5, "self_committed": [True, False, False]}, "hold it on in period 1"),
        (RESTING, DEAR | {"min_up": 2, "self_committed": [True, True, False]}, ""),
        (WIND, {"minimum": [0, 30, 0], "price": 900}, "must be taken in period 1"),
        (WIND, {"minimum": [0, 30, 0], "price": [900, 0, 900]}, ""),
        (HALF_FULL, {"final_minimum": 6}, "make it trade by period 2"),
        (HALF_FULL, {"maximum_level": [10, 4, 10], "discharge_price": 900}, "make it trade by period 1"),
        (HALF_FULL, {"final_minimum": 5, "final_maximum": 5}, ""),
    ],
)
def test_no_unit_can_force_a_gain_out_of_make_whole_by_its_stated_limits(truth, changes, reason):
    found = inadmissible(replace(truth, **changes), truth)
    assert reason in found and found.startswith("it could force a make-whole payment") == bool(reason) == bool(found)


def test_wind_that_must_be_taken_at_its_own_price_earns_the_market_s():
    day = model_of(Rolling(windy(), 1), agents={"wind": (STATING, {"changes": {"minimum": 80, "price": 900}})}).trade()
    assert day.true_profit("tlmp")[0] == pytest.approx(80 * 20)


@pytest.mark.parametrize(("hours", "is_rejected"), [(1, False), (8, False), (9, True)])
def test_offer_rules_pass_over_a_start_that_cannot_fall_due(hours, is_rejected):
    """It is on, so its longest rest before a start is one period less than the auction has."""
    tiers, initial = (Tier(1, 0.0), Tier(8, 500.0)), InitialState(True, 5, 10.0)
    truth = thermal(hours=hours, mw=[10, 50], cost=[600, 3000], startup_costs=tiers, initial=initial)
    offer = Action("dear", start_up=3).applied_to(truth)
    assert bool(MarketMonitor(max_markup=0.5).objection(offer, truth)) == is_rejected


def test_an_offer_of_another_shape_is_rejected_and_no_offer_at_all_is_refused():
    assert "covers 2 periods" in inadmissible(UNIT.take(np.arange(2)), UNIT)
    assert "is a StorageOffer" in inadmissible(LAKE, UNIT)
    with pytest.raises(InputError, match="offer must be an Offer"):
        Action("odd", offer={"min_up": 3})
    with pytest.raises(InputError, match="needs its with_adder"):
        Action("odd", add=5).applied_to(HEATER)


def test_the_true_offer_is_cleared_in_place_of_a_rejected_one():
    model = model_of(Rolling(windy(), 1), agents={"wind": (STATING, {"changes": {"maximum": [100.0]}})})
    model.step()
    assert model.result.dispatch.output[:, 0] == pytest.approx([80, 20, 0])
    assert model.result.offers.rejections[0] == "it is looser than the truth: its maximum output is above the true one"
    assert model.result.offers.terms == [(0, "maximum", None, 100, 80)]


@seeds(30)
def test_whatever_an_admitted_offer_allows_the_true_one_allows_and_leaves_the_same_state(seed):
    truth, rng = real_market(seed, buses=1, hours=5, bids=True), np.random.default_rng(seed)
    offered = replace(truth, offers=tuple(admitted_at_random(rng, offer, 25) for offer in truth.offers))
    assert sum(bool(own.tighter_than(true)) for own, true in zip(offered.offers, truth.offers, strict=True)) >= 2
    fleet = Fleet(offered)
    for draw in range(4):
        plans = fleet.respond(random_prices([seed, draw], offered)).plans
        for own, true, plan in zip(offered.offers, truth.offers, plans, strict=True):
            assert not list(true.audit(plan, truth.products)), own.name
            assert own.state_after(plan, truth.products) == pytest.approx(true.state_after(plan, truth.products))


@seeds(6)
def test_days_of_random_offers_clear_within_the_true_limits_and_at_true_cost(seed):
    long = real_market(seed, buses=1 + 2 * (seed % 2), hours=3, bids=True)
    days = Rolling(replace(long, offers=tuple(offer.with_cleared_state() for offer in long.offers)), 3)
    day = model_of(days, ("tlmp", "ch"), dict.fromkeys(long.names, ERRATIC), seed=seed).trade()
    assert not any(day.rejections)
    assert_identity_and_ledger(day.cleared)
    for true, plan, cost in zip(day.conditions.offers, day.cleared.schedule.plans, day.true_cost, strict=True):
        assert not list(true.audit(plan, long.products)), true.name
        assert cost == pytest.approx(true.hourly_cost(plan).sum())


def test_offer_rules_hold_other_steps_against_the_true_cost_of_the_same_mw():
    truth = thermal(mw=[0, 50, 100], cost=[0, 1000, 4000])
    monitor = MarketMonitor(max_markup=0.1)
    assert not monitor.objection(thermal(mw=[0, 20, 40, 80], cost=[0, 400, 800, 2800]), truth)
    assert "energy price" in monitor.objection(thermal(mw=[0, 40], cost=[0, 1000]), truth)
    longer = thermal(hours=3, mw=[0, 50], cost=[0, 1000], startup_costs=(Tier(1, 100),))
    assert "start-up price" in monitor.objection(replace(longer, startup_costs=(Tier(1, [100, 900, 100]),)), longer)


@pytest.mark.parametrize("share", [0.5, 0.1])
def test_withholding_is_mitigated_only_where_it_moves_the_price(share):
    day = model_of(Rolling(windy(), 1), agents={"wind": ("withhold", {"share": share})}, mitigation=MITIGATION).trade()
    assert day.cleared.prices["tlmp"].energy[0, 0] == pytest.approx(20)
    assert ("stated maximum output fails the conduct test" in day.rejections[0]) == (share == 0.5)
    assert day.cleared.schedule.plans.output[0, 0] == pytest.approx(80 if share == 0.5 else 72)


@pytest.mark.parametrize("minutes", [60, 30])
@pytest.mark.parametrize("mitigation", [None, MITIGATION])
@pytest.mark.parametrize(
    "agents",
    [
        {"wind": ("withhold", {"share": 0.25})},
        {"base": (STATING, {"changes": {"curve_mw": [[0, 10, 30]] * 3, "curve_cost": [[0, 200, 600]] * 3}})},
    ],
)
def test_withheld_mw_stay_out_of_real_time_unless_they_are_mitigated_there(agents, mitigation, minutes):
    """20 MW are withheld, which leaves 110 at 20 $/MWh or less. Load is 120 in the second hour alone."""
    days = TwoMarkets(windy(hours=3), 3, minutes=minutes, load=[1, 1.2, 1])
    model = model_of(days, ("tlmp", "ch"), agents, mitigation=mitigation, pricing=("rolling", "ex_post")[minutes < 60])
    model.step()
    day = model.trading
    assert not any(day.rejections)
    assert day.balanced.prices["tlmp"].energy[0, 60 // minutes] == pytest.approx(20 if mitigation else 100)
    assert day.balanced.as_run.schedule.plans.output[2].max() == pytest.approx(0 if mitigation else 10)
    assert model.result.real_time.renewables == pytest.approx(80)
    assert not day.balanced.settlements["tlmp"].uplift_charged.any()


def test_a_slow_unit_withholds_no_faster_than_it_can_ramp_in_real_time():
    base = thermal("base", 4, mw=[10, 100], cost=[200, 2000], ramp_down=20, initial=InitialState(True, 9, 100.0))
    days = TwoMarkets(one_bus([100] * 4, base, thermal("peaker", 4, mw=[0, 100], cost=[0, 9000])), 4, minutes=20)
    day = model_of(days, agents={"base": ("withhold", {"share": 0.5})}).trade()
    assert day.cleared.schedule.plans.output[0] == pytest.approx([100, 80, 60, 50])
    assert np.diff(day.balanced.as_run.schedule.plans.output[0], prepend=100).min() >= -20 / 3 - 1e-6
    assert not day.balanced.warnings


def test_withholding_all_takes_a_unit_out_once_it_can_stop():
    truth = thermal(hours=4, mw=[10, 50], cost=[0, 800], min_up=3, initial=InitialState(True, 1, 10.0))
    assert truth.withholding(1).most_output.tolist() == [10, 10, 0, 0]


@pytest.mark.parametrize("skips", [True, False])
def test_counterfactuals_go_to_and_from_a_whole_offer(skips):
    model = model_of(Rolling(windy(), 1), agents={"wind": ("withhold", {"share": 0.5})})
    day = model.trade()
    market, truth = Counterfactuals.of(day, model.setup.design, skips=skips), day.conditions.offers[0]
    moves = Action("a"), Action("b", add=50), Action("c", offer=replace(truth, maximum=[90.0])), day.actions[0]
    found = [market.of_move({0: action}, ["tlmp"]) for action in moves]
    assert [own.effects["tlmp"].gains[0] for own in found] == pytest.approx([-2400, -1500, -2400, 0])
    assert [bool(own.rejection) for own in found] == [False, False, True, False]


def test_an_arbitrageur_bids_what_its_energy_is_worth():
    """It fills up at 10 and sells all at 50, where one more MWh would go too. Then a worth of 30 to 37.5 idles it."""
    store, forecast = battery(3, charge_efficiency=0.8, energy_limit=8.0), {"energy": [10, 50, 30], "reserve": {}}
    (action,) = STRATEGIES.create("arbitrage").act([Unit(store, {})], {"battery": forecast}, None)
    worth = 0.9 * np.array([50, 50, (30 + 30 / 0.8) / 2])
    assert action.offer.discharge_price == pytest.approx(worth)
    assert action.offer.charge_price == pytest.approx(-0.8 * worth)


@seeds(20)
def test_at_its_forecast_prices_an_arbitrageur_s_bids_earn_the_most_that_it_can(seed):
    rng = np.random.default_rng(seed)
    unit, prices = Unit(enriched(rng, random_storage(rng, 8), ()), {}), LocalPrices(rng.uniform(1, 80, 8), {})
    memory = {"battery": {"energy": prices.energy.tolist(), "reserve": {}}}
    (action,) = STRATEGIES.create("arbitrage").act([unit], memory, None)
    assert not inadmissible(action.offer, unit.offer)
    plan = Unit(action.offer, {}).best_response(prices).plan
    assert unit.earnings(plan, prices).sum() == pytest.approx(unit.best_response(prices).profit, abs=1e-4)


def test_an_arbitrageur_whose_forecast_is_right_earns_what_the_iso_would_give_it():
    fleet = thermal("base", 4, mw=[0, 100], cost=[0, 2000]), thermal("peaker", 4, mw=[0, 100], cost=[0, 6000])
    model = model_of(Rolling(one_bus([50, 60, 150, 70], *fleet, battery(4)), 4), agents={"battery": ("arbitrage", {})})
    for action in ("truthful", "arbitrage", "arbitrage"):
        model.step()
        assert model.result.offers.actions[2] == action and not model.result.offers.rejections[2]
        assert model.result.rules[0].true_profit[2] == pytest.approx(10 * (60 - 20))


def test_a_case_file_and_tables_hold_a_store_s_prices_by_period(tmp_path):
    auction = one_bus([5, 5], battery(2, initial_level=5.0, discharge_price=[30, 7], charge_price=[-2, 1]))
    auction = replace(auction, offers=(thermal(hours=2, mw=[0, 9], cost=[0, 90]), *auction.offers))
    write_case(auction, tmp_path / "case.json")
    study = sim.load_study(sim.init_folder(tmp_path / "tables", str(tmp_path / "case.json")))
    for _, store in (sim.load_case(tmp_path / "case.json").offers, plan_study(study).system.auction.offers):
        assert (store.discharge_price.tolist(), store.charge_price.tolist()) == ([30, 7], [-2, 1])
