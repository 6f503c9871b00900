"""Own constraints and lossy DC lines: by hand, and all at once against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import sim
from market.auction import Auction
from market.audit import audit
from market.constraints.constraint import Constraint
from market.errors import InputError
from market.lines import DcLine, Interface
from market.network import Network
from market.programs.commitment import UnitCommitment
from market.resources.rows import plans_of
from market.schedule import build_schedule
from market.uplift.reliability import held_for_reliability
from pricing.hull.method import METHODS
from tests.enumeration import Enumeration
from tests.fleets import constrained, one_bus, random_auction, real_market, thermal, unit
from tests.laws import assert_identity_and_ledger, assert_real_time_ledger, seeds
from tests.market.programs.test_mps import solved
from tests.market.real_time.days import as_forecast, both_markets, random_day
from tests.market.real_time.seams import ALL_RULES
from tests.pricing.hull.test_methods import check

CAP = {"name": "co2", "output": {"coal": 1, "gas": 0.4}, "most": 70}


def capped(load=(100,), **fields):
    units = (unit(name, 0, 100, price, hours=len(load)) for name, price in (("coal", 20), ("gas", 50)))
    return one_bus(load, *units, constraints=(Constraint(**CAP | fields),))


def held_on(priced):
    duty = Constraint(name="voltage", on={"P": 1}, least=1, priced=priced)
    return one_bus([80], unit("base", 0, 100, 20), unit("P", 10, 50, 60, 100), constraints=(duty,))


def linked(interfaces=(), **line):
    units = unit("cheap", 0, 200, 10, bus="A"), unit("dear", 0, 200, 50, bus="B")
    link = DcLine(**{"name": "link", "from_bus": "A", "to_bus": "B", "limit": 500, "efficiency": 0.9} | line)
    return Auction(offers=units, demand=[[0], [90]], network=Network(("A", "B"), (), (link,), interfaces=interfaces))


@pytest.mark.parametrize("rule", ALL_RULES)
def test_a_cap_prices_emissions_and_collects_a_rent(rule):
    cleared = sim.clear(capped(), [rule])
    prices, money = cleared.prices[rule], cleared.settlements[rule]
    assert cleared.schedule.plans.output[:, 0] == pytest.approx([50, 50])
    assert (cleared.schedule.cost, prices.constraint[0, 0], prices.energy[0, 0]) == pytest.approx((3500, 50, 70))
    assert money.revenue == pytest.approx([50 * 20, 50 * 50])
    assert (money.constraint_rent, money.congestion_rent, money.load_payment) == pytest.approx((3500, 3500, 7000))


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_daily_cap_has_one_price_at_any_period_length(minutes):
    """All gas would emit 60 of the 105. Each MWh of coal adds 0.6, so 75 MWh of it run."""
    cleared = sim.clear(capped((100, 50), per="day", most=105).in_periods(minutes), ["tlmp", "ch"])
    assert cleared.schedule.cost == pytest.approx(75 * 20 + 75 * 50)
    for rule, prices in cleared.prices.items():
        assert prices.constraint == pytest.approx(50)
        assert cleared.settlements[rule].constraint_rent == pytest.approx(105 * 50)


def test_a_unit_held_on_without_a_price_is_made_whole_for_reliability():
    cleared = sim.clear(held_on(priced=False), ["tlmp", "ch"])
    assert cleared.schedule.cost == pytest.approx(2100)
    for rule, money in cleared.settlements.items():
        assert (cleared.prices[rule].energy[0, 0], *money.make_whole) == pytest.approx((20, 0, 500))
    assert held_for_reliability(cleared.auction, cleared.schedule.plans).tolist() == [False, True]


def test_with_a_price_the_hull_pays_it_for_being_on():
    cleared = sim.clear(held_on(priced=True), ["ch"])
    money = cleared.settlements["ch"]
    assert (money.make_whole.sum(), money.dual_value) == pytest.approx((0, 2100), abs=1e-3)
    assert money.constraint_rent <= -500 + 1e-3
    assert not held_for_reliability(cleared.auction, cleared.schedule.plans).any()


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize(
    ("line", "cost", "price", "rent"),
    [({}, 1000, 100 / 9, 0), ({"limit": 50}, 2750, 50, 1750), ({"price": 8}, 1800, 20, 0)],
)
def test_a_lossy_line(line, cost, price, rent, is_reversed):
    cleared = sim.clear(linked(**line | ({"from_bus": "B", "to_bus": "A"} if is_reversed else {})), ALL_RULES)
    assert cleared.schedule.cost == pytest.approx(cost)
    for rule, money in cleared.settlements.items():
        assert cleared.prices[rule].energy[:, 0] == pytest.approx([10, price])
        assert money.congestion_rent == pytest.approx(rent + 100 * line.get("price", 0), abs=1e-6)


def test_an_interface_limits_what_a_dc_line_sends():
    cleared = sim.clear(linked((Interface("border", {"link": 1}, 50),)), ["tlmp", "ch"])
    assert cleared.schedule.cost == pytest.approx(2750)
    for rule in cleared.prices:
        assert cleared.further_limits(rule)[0][3:] == pytest.approx((50, 50, 0, 0.9 * 50 - 10))


def test_a_constraint_that_cannot_be_met_pays_its_penalty_with_a_warning():
    cleared = sim.clear(capped((90,), most=26, penalty=200), ["tlmp", "ch"])
    assert cleared.schedule.cost == pytest.approx(90 * 50 + 10 * 200)
    assert [prices.energy[0, 0] for prices in cleared.prices.values()] == pytest.approx([50 + 0.4 * 200] * 2)
    assert any("constraint 'co2' is missed by 10 in all" in warning for warning in cleared.warnings)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"output": {"cole": 1}}, "output: unit 'cole' is unknown.*coal"),
        ({"least": 80}, "least 80 is above most 70"),
        ({"most": [1, 2]}, "most has 2 values for 1 hours"),
        ({"most": np.nan}, "least and most must be numbers"),
        ({"output": {}}, "it has no unit"),
        ({"output": {"gas": np.inf}}, "output: the weight of unit 'gas' must be a number"),
        ({"output": {"gas": 1e-6}}, "its heaviest weight is 1e-06: rescale it"),
        ({"penalty": 0}, "penalty is 0"),
        ({"per": "week"}, "per is 'week'"),
    ],
)
def test_a_faulty_constraint_is_refused_by_name(fields, message):
    with pytest.raises(InputError, match=f"constraint 'co2': {message}"):
        capped(**fields)


@pytest.mark.parametrize("line", [{"efficiency": 0}, {"efficiency": 1.1}, {"price": -1}])
def test_a_line_that_would_make_energy_or_money_in_a_circle_is_refused(line):
    with pytest.raises(InputError, match=f"line 'link': {next(iter(line))} is"):
        linked(**line)


def small(seed, unpriced=0.0):
    auction = real_market(seed, 3, units=2, hours=2) if seed % 2 else random_auction(seed, hours=2, buses=1 + seed % 3)
    return constrained(seed, auction.reconciled(), unpriced)


@seeds(10)
def test_cost_and_hull_value_are_those_of_enumeration(tmp_path, seed):
    auction = small(seed, unpriced=0.3)
    cleared = sim.clear(auction, ALL_RULES, gap=0, write_model=tmp_path / "m.mps")
    assert_identity_and_ledger(cleared)
    best = Enumeration(auction).optimum()
    assert (cleared.schedule.cost, solved(tmp_path / "m.mps")[0]) == pytest.approx((best, best), rel=1e-6, abs=1e-3)
    visible = replace(auction, constraints=tuple(own for own in auction.constraints if own.priced))
    assert cleared.settlements["ch"].dual_value == pytest.approx(Enumeration(visible).hull_value(), rel=1e-6, abs=1e-3)


@seeds(2)
@pytest.mark.parametrize("name", [name for name in METHODS.names() if name != "subgradient"])
def test_every_hull_method_finds_that_value(name, seed):
    auction = small(seed + 20)
    check(name, {}, auction, Enumeration(auction).hull_value())


@seeds(8)
def test_each_marginal_price_is_the_cost_of_one_more_mwh(seed):
    """Where the cost has a kink, it lies between the slopes on either side."""
    auction, step = small(seed + 40), 1e-4
    cleared = sim.clear(auction, ["tlmp"], gap=0)

    def cost(bus, hour, added):
        demand = auction.demand.copy()
        demand[bus, hour] += added
        model = UnitCommitment(replace(auction, demand=demand))
        return model.solved(model.commitment_of(cleared.schedule.plans)).solution.objective

    for at in product(*map(range, auction.demand.shape)):
        less, same, more = (cost(*at, added) for added in (-step, 0, step))
        assert (same - less) / step - 0.01 <= cleared.prices["tlmp"].energy[at] <= (more - same) / step + 0.01


@seeds(2)
def test_the_ledgers_hold_in_both_markets(seed):
    auction, actuals, options = random_day(seed, hours=2)
    cleared, balanced = both_markets(constrained(seed, auction, unpriced=0.3), actuals, ALL_RULES, **options)
    assert_identity_and_ledger(cleared)
    assert_real_time_ledger(balanced)


@pytest.mark.parametrize(("fields", "coal"), [({}, 110 / 3), ({"per": "day", "most": 140}, None)])
def test_in_real_time_a_cap_binds_or_acts_through_its_day_ahead_price(fields, coal):
    """With 120 MW, a cap by period leaves coal (70 - 48) / 0.6. One by day makes both units cost 70."""
    auction = capped((100, 100), **fields)
    actuals = as_forecast(auction, 30, 2)
    actuals.demand[:] = 120
    balanced = both_markets(auction, actuals, ["tlmp", "ch"], interval_minutes=30)[1]
    assert_real_time_ledger(balanced)
    for rule, prices in balanced.prices.items():
        assert (prices.energy, prices.constraint) == (pytest.approx(70), pytest.approx(50))
        assert balanced.settlements[rule].uplift_paid == pytest.approx(0, abs=1e-6)
    assert not any("pays its penalty" in warning for warning in balanced.warnings)
    assert coal is None or balanced.as_run.schedule.plans.output[0] == pytest.approx(coal)


@pytest.mark.parametrize(
    ("minutes", "limit"), [(60, {"output": {"P": 1}, "most": 50}), (15, {"on": {"P": 1}, "most": 2})]
)
def test_real_time_adds_no_unit_beyond_what_its_day_has_left(minutes, limit):
    """P is a block of 20 MW, and may run for two of the four hours. That limit has no marginal price."""
    block = thermal("P", 4, mw=[20], cost=[1200], fast_start=True)
    units = unit("base", 0, 100, 20, hours=4), block, unit("Q", 0, 50, 200, hours=4)
    auction = one_bus([120] * 4, *units, constraints=(Constraint(name="fuel", per="day", **limit),))
    options = {"interval_minutes": minutes, "commitment_hours": 1}
    cleared, balanced = both_markets(auction, as_forecast(auction, minutes, 4), ["tlmp"], **options)
    as_run = balanced.as_run.schedule.cost * minutes / 60
    assert (cleared.schedule.cost, as_run) == pytest.approx([4 * 2000 + 2 * 1200 + 2 * 4000] * 2)


@pytest.mark.parametrize(("per", "most"), [("period", 30), ("day", 60)])
def test_a_miss_costs_as_much_as_run_as_a_day_ahead(per, most):
    auction = capped((100, 100), per=per, most=most, penalty=200)
    balanced = both_markets(auction, as_forecast(auction, 60, 2), ["tlmp"], interval_minutes=60)[1]
    assert balanced.as_run.schedule.cost == pytest.approx(2 * (100 * 50 + 10 * 200))


@pytest.mark.parametrize(
    ("terms", "charge"),
    [
        ({"most": 0, "penalty": 1e6}, 0.5),
        ({"most": 5e-7 - 1e-10, "penalty": 1e6}, 0),
        ({"toll": np.array([1e4])}, 0.005),
    ],
)
def test_the_audit_counts_a_small_activity_under_a_light_weight(terms, charge):
    """Half a kW at a weight of a thousandth is an activity of 5e-7, and more than rounding."""
    light = Constraint(name="light", output={"G": 1e-3}, **terms)
    auction, nothing = one_bus([5e-4], unit("G", 0, 1, 20), constraints=(light,)), np.zeros((1, 1))
    plans = plans_of(auction.offers, np.array([[True]]), auction.demand, np.zeros((1, 0, 1)), auction.products)
    schedule = build_schedule(auction, plans, nothing, nothing, np.zeros((0, 1)))
    assert schedule.cost == pytest.approx(20 * 5e-4 + charge)
    audit(auction, schedule)
