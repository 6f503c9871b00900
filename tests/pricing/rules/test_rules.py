from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from market.auction import Auction
from market.clearing.options import ClearingOptions
from market.errors import InputError, NotConvergedError
from market.lines import Line
from market.network import Network
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.bids.demand_bid import DemandBid
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.unit import Tier
from market.response import Fleet
from market.settlement import settle
from market.shortage import Penalties
from pricing.clearing import clear_auction
from pricing.hull.cg import ColumnGeneration
from pricing.hull.relaxed import relaxed_hull_prices
from pricing.relaxation import prices_by_parts
from pricing.rule import RULES, PricingRule
from pricing.rules import aic, ir
from tests.fleets import one_bus, random_auction, thermal
from tests.market.real_time.days import as_forecast, both_markets

EXACT = ClearingOptions(gap=0)


def base_and_peaker(demand, **peaker):
    """The peaker costs 30 $/MWh, and 40 $/MWh on average at its full 20 MW."""
    base = thermal("base", mw=[0, 50, 100], cost=[0, 500, 500 + 50 * 45], min_up=8)
    return one_bus([demand], base, thermal("peaker", mw=[10, 20], cost=[500, 800], **peaker))


@pytest.mark.parametrize(
    ("demand", "peaker", "options", "price"),
    [
        (68, {}, {}, 40),
        (68, {"min_up": 2}, {}, 30),
        (68, {"min_up": 2}, {"fast_start_hours": 2}, 40),
        (68, {"min_up": 2, "fast_start": True}, {}, 40),
        (68, {"fast_start": False}, {}, 30),
        (68, {"fast_start": False}, {"eligible": "all"}, 40),
        (55, {}, {}, 45),
        (55, {}, {"offline": True}, 40),
    ],
)
def test_elmp_relaxes_the_eligible_units(demand, peaker, options, price):
    auction = base_and_peaker(demand, **peaker)
    posted = RULES.create("elmp", **options).price(auction, clear_auction(auction, EXACT))
    assert posted.energy[0, 0] == pytest.approx(price)


CHEAP, DEAR = thermal("cheap", mw=[0, 100], cost=[0, 1000]), thermal("dear", mw=[0, 100], cost=[0, 3000])


@pytest.mark.parametrize(
    ("load", "units", "prices"),
    [
        (100, (CHEAP, DEAR), {"tlmp": 30, "elmp": 30, "ir": 30, "aic": 30}),
        (100, (CHEAP,), {"tlmp": 10, "elmp": 10, "ir": 10, "aic": 10}),
        (10, (thermal(mw=[10, 50], cost=[300, 1100]),), {"tlmp": 20, "aic": 300 / 10}),
        (50, (thermal(mw=[50], cost=[1000]),), {"tlmp": 0, "elmp": 1000 / 50, "ir": 1000 / 50, "aic": 1000 / 50}),
        (101, (CHEAP,), {"tlmp": 10_000, "elmp": 10_000, "ir": 10_000}),
    ],
)
def test_at_a_kink_the_next_mwh_sets_the_price_unless_it_would_take_an_unused_slack(load, units, prices):
    auction = one_bus([load], *units)
    schedule = clear_auction(auction, EXACT)
    posted = {rule: RULES.create(rule).price(auction, schedule).energy[0, 0] for rule in prices}
    assert posted == pytest.approx(prices, abs=1e-3)


def test_reserve_that_is_met_exactly_is_not_priced_as_a_shortfall():
    auction = one_bus([80], replace(CHEAP, reserves=(ReserveOffer("up"),)), reserves=(ReserveProduct("up", [20.0]),))
    posted = RULES.create("tlmp").price(auction, clear_auction(auction, EXACT))
    assert (posted.energy[0, 0], posted.reserve[0, 0]) == pytest.approx((10, 0))


@pytest.mark.parametrize("rule", ["tlmp", "elmp"])
def test_idle_storage_cannot_burn_a_surplus(rule):
    wind = RenewableOffer(name="wind", maximum=[12.0], minimum=12.0)
    full = StorageOffer(
        name="store", discharge_limit=[20.0], charge_limit=20, energy_limit=40, charge_efficiency=0.5,
        initial_level=20, final_minimum=20, final_maximum=20,
    )  # fmt: skip
    auction = one_bus([10], wind, full)
    assert RULES.create(rule).price(auction, clear_auction(auction, EXACT)).energy[0, 0] == pytest.approx(-10_000)


def test_a_bid_above_the_penalty_is_refused_rather_than_served_by_the_slack():
    auction = one_bus([50], CHEAP, DemandBid(name="smelter", quantity=[[100.0]], price=[[20_000.0]]))
    with pytest.raises(InputError, match="'smelter': price 20000 is not below the penalty of 10000"):
        clear_auction(auction)


@pytest.mark.parametrize("seed", range(15))
def test_the_relaxations_lie_in_order_below_the_hull(seed):
    auction = random_auction(seed, units=4, hours=6)
    basic, tight = (UnitCommitment(auction, name).relaxed().solve_lp()[0].objective for name in ("basic", "tight"))
    assert basic - 1e-5 <= tight <= ColumnGeneration().solve(auction).upper + 1e-5


@pytest.mark.parametrize("seed", range(20))
def test_the_relaxation_solved_by_parts_has_the_prices_of_the_whole(seed, monkeypatch):
    auction = random_auction(seed, units=6, hours=6, buses=1 + seed % 2 * 3, storage=True, bids=True)
    schedule = clear_auction(auction, ClearingOptions(gap=0.05, clearing="milp"))
    whole = RULES.create("ir").price(auction, schedule)
    monkeypatch.setattr(ir, "LARGE", 0)
    assert RULES.create("ir").price(auction, schedule).energy == pytest.approx(whole.energy, abs=1e-4)


def test_the_relaxation_by_parts_may_begin_without_a_limit_that_its_guess_prices():
    """Full lines leave both ends short. Without the first line's price, the guess would be 580 at the far end."""
    auction = Auction(
        offers=(thermal(mw=[0, 100], cost=[0, 2000], bus="B"),),
        demand=np.array([[30.0], [0.0], [30.0]]),
        network=Network(("A", "B", "C"), (Line("AB", "A", "B", 0.1, 10), Line("BC", "B", "C", 0.1, 10))),
        penalties=Penalties(unserved=300, overload=1000),
    )
    guess = ColumnGeneration().solve(auction).prices
    relaxed = UnitCommitment(auction, watched=guess.limits.keys[1:]).relaxed()
    assert prices_by_parts(relaxed, np.array([[True]]), guess).energy[:, 0] == pytest.approx([300, 20, 300])


def test_the_relaxation_stands_in_for_the_hull_of_cleared_runs_only_where_it_is_that_hull(monkeypatch):
    served = 0
    for seed in range(8):
        auction = random_auction(seed, units=5, hours=6, buses=1 + seed % 2 * 3, storage=seed % 4 == 0)
        with monkeypatch.context() as patch:
            patch.setattr(aic, "LARGE", 0)
            patch.setattr(aic, "relaxed_hull_prices", spy := Mock(wraps=relaxed_hull_prices))
            prices = RULES.create("aic").price(auction, clear_auction(auction, ClearingOptions(gap=0.05)))
        (model,) = spy.call_args.args
        hull_value = ColumnGeneration(tol=0).solve(model.auction).lower
        assert Fleet(model.auction).respond(prices).dual_value == pytest.approx(hull_value, rel=1e-9)
        served += relaxed_hull_prices(model) is not None
    assert served >= 4


def test_a_relaxation_below_the_hull_gives_no_hull_prices():
    auctions = [random_auction(seed, units=4, hours=6) for seed in range(12)]
    models = [UnitCommitment(auction, "basic") for auction in auctions]
    values = [model.relaxed().solve_lp()[0].objective for model in models]
    below = [m for m, lp in zip(models, values, strict=True) if lp < ColumnGeneration().solve(m.auction).lower - 1e-3]
    assert len(below) >= 3
    assert all(relaxed_hull_prices(model) is None for model in below)


@pytest.mark.parametrize("seed", range(10))
def test_the_tight_relaxation_is_the_hull_when_no_ramp_binds(seed):
    """Gentile, Morales-Espana and Ramos prove it for units with minimum times and start and stop limits."""
    auction = random_auction(seed, units=4, hours=6, products=0)
    simple = {"ramp_up": np.inf, "ramp_down": np.inf, "startup_costs": (Tier(1, 300),), "shutdown_costs": (Tier(1, 0),)}
    auction = replace(auction, offers=(*(replace(o, **simple) for o in auction.offers[:4]), auction.offers[4]))
    relaxed = UnitCommitment(auction).relaxed().solve_lp()[0].objective
    assert relaxed == pytest.approx(ColumnGeneration(tol=1e-9).solve(auction).lower, rel=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_aic_leaves_no_make_whole_in_one_hour_for_units_free_to_stay_off(seed):
    rng = np.random.default_rng(seed)
    units = []
    for i in range(5):
        mw = rng.integers(5, 20) + np.array([0, 10, 25])
        cost = rng.uniform(100, 900) + np.cumsum([0, *(np.sort(rng.uniform(5, 50, 2)) * np.diff(mw))])
        units.append(thermal(f"G{i}", mw=mw, cost=cost, startup_costs=(Tier(1, rng.uniform(0, 400)),)))
    auction = one_bus([rng.uniform(20, 140)], *units)
    schedule = clear_auction(auction, EXACT)
    assert settle(auction, schedule, RULES.create("aic").price(auction, schedule)).make_whole.max() < 0.02


def test_a_method_that_stops_short_is_an_error_unless_accepted():
    auction = random_auction(1, units=6, hours=6)
    schedule = clear_auction(auction, ClearingOptions(clearing="milp"))
    options = {"max_iterations": 1, "stabilise": False}
    with pytest.raises(NotConvergedError, match="method 'cg' stopped after 1 iterations at a gap of"):
        RULES.create("ch", **options).price(auction, schedule)
    assert (
        "stopped after" in RULES.create("ch", accept_unconverged=True, **options).price(auction, schedule).warnings[0]
    )


class Flat(PricingRule):
    level: float

    def price(self, auction, schedule):
        return Prices.of(auction, self.level)


class Doubling:
    def price(self, auction, schedule):
        return Prices.of(auction, 2 * super().price(auction, schedule).energy)


@pytest.mark.parametrize("name", [name for name in RULES.built_in if name != "european"])
def test_a_mixin_that_changes_its_parent_s_prices_is_heard_in_both_markets(name, monkeypatch):
    class Doubled(Doubling, RULES.get(name)):
        pass

    monkeypatch.setitem(RULES._entries, "doubled", Doubled)
    auction = one_bus([50], CHEAP)
    for market in both_markets(auction, as_forecast(auction, 60, 1), ["doubled"], interval_minutes=60):
        assert market.prices["doubled"].energy[0] == pytest.approx([2 * 10], abs=1e-3)


def test_a_rule_is_found_by_module_and_class():
    auction = base_and_peaker(55)
    assert RULES.create(f"{__name__}:Flat", level=7).price(auction, None).energy[0, 0] == 7


def test_a_rule_is_found_once_registered(monkeypatch):
    monkeypatch.setattr(RULES, "_entries", dict(RULES._entries))
    RULES.register("flat", Flat)
    assert RULES.create("flat", level=3) == Flat(level=3)


def test_a_rule_is_found_through_an_entry_point(tmp_path, monkeypatch):
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[hullmarket.rules]\nflat = {__name__}:Flat\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "flat" in RULES.names()
    assert RULES.get("flat") is Flat


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("tlpm", {}, "unknown rule 'tlpm': did you mean 'tlmp'"),
        ("elmp", {"ofline": True}, "unknown option 'ofline': did you mean 'offline'"),
        ("ir", {"formulation": "loose"}, "rule 'ir': formulation"),
        ("ch", {"method": "cgg"}, "unknown method 'cgg'"),
        ("ch", {"toll": 1e-3}, "unknown option 'toll': did you mean 'tol'"),
        ("no.such:Rule", {}, "cannot load rule 'no.such:Rule'"),
        ("math:pi", {}, "must be a subclass of PricingRule"),
    ],
)
def test_a_wrong_rule_or_option_is_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        RULES.create(name, **options)
