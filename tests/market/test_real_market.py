"""Shortage curves, nested and offline reserve, security and water: by hand, and all at once against enumeration."""

from dataclasses import replace

import numpy as np
import pytest

import sim
from agents.auctioneer import Auctioneer, MarketDesign
from market.auction import Auction
from market.audit import audit
from market.clearing.options import ClearingOptions
from market.clearing.tuning import Tuning
from market.errors import AuditError, InputError
from market.grid.by_limit import NOTHING, ByLimit
from market.grid.power_flow import PowerFlow
from market.lines import DcLine, Interface, Line
from market.network import Network
from market.prices import Prices
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.unit import InitialState, Tier
from market.settlement import settle
from market.shortage import Penalties, Step
from pricing.hull.start import within_penalties
from pricing.rule import RULES as KNOWN_RULES
from tests.enumeration import Enumeration
from tests.fleets import (
    enriched,
    one_bus,
    random_products,
    random_storage,
    random_thermal,
    real_market,
    unit,
    with_outages,
)
from tests.laws import assert_identity_and_ledger
from tests.market.resources.test_best_response import check_response

RULES = ["tlmp", "elmp", "ir", "ch", "aic"]


def test_a_shortfall_on_the_first_step_is_cheaper_than_a_start():
    spin = ReserveProduct("spin", [12], response_minutes=10, steps=(Step(share=0.25, price=100),))
    offered = (ReserveOffer("spin"),)
    units = (
        unit("A", 0, 110, 20, reserves=offered),
        unit("B", 10, 50, 40, startup_costs=(Tier(1, 500),), reserves=offered),
    )
    cleared = sim.clear(one_bus([100], *units, reserves=(spin,)), ["tlmp", "ch"])
    assert (cleared.schedule.cost, cleared.schedule.reserve_shortfall[0, 0]) == pytest.approx((2000 + 2 * 100, 2))
    for rule, expected in {"tlmp": (120, 100), "ch": (34, 14)}.items():
        assert (cleared.prices[rule].energy[0, 0], cleared.prices[rule].reserve[0, 0]) == pytest.approx(expected)
    assert cleared.settlements["ch"].dual_value == pytest.approx(2028)


@pytest.mark.parametrize(
    ("toward", "cost", "prices"), [(("spin",), 2000 + 15 * 3, [3, 3]), ((), 2000 + 15 + 120, [3, 8])]
)
def test_regulation_counts_toward_spin(toward, cost, prices):
    products = ReserveProduct("reg", [5], "up", 5, counts_toward=toward), ReserveProduct("spin", [15], "up", 10)
    supplier = unit("A", 0, 130, 20, reserves=(ReserveOffer("reg", 3), ReserveOffer("spin", 8)))
    cleared = sim.clear(one_bus([100], supplier, reserves=products), RULES[:4])
    assert cleared.schedule.cost == pytest.approx(cost)
    assert [posted.reserve[:, 0] for posted in cleared.prices.values()] == [pytest.approx(prices)] * 4


@pytest.mark.parametrize(("offline_limit", "cost"), [(50, 1000), (0, 900 + 800 + 100)])
def test_a_turbine_holds_reserve_while_off(offline_limit, cost):
    turbine = unit("turbine", 10, 50, 80, 100, reserves=(ReserveOffer("slow", offline_limit=offline_limit),))
    auction = one_bus([100], unit("base", 0, 100, 10), turbine, reserves=(ReserveProduct("slow", [20], "up", 30),))
    assert sim.clear(auction, RULES).schedule.cost == pytest.approx(cost)


def test_offline_reserve_waits_for_the_minimum_down_time_and_stops_in_an_outage():
    state = {"initial": InitialState(False, 1), "min_down": 2, "unavailable": [0, 0, 1, 0]}
    turbine = unit("turbine", 10, 50, 80, 9000, 4, reserves=(ReserveOffer("slow", offline_limit=50),), **state)
    auction = one_bus([0] * 4, turbine, reserves=(ReserveProduct("slow", [5] * 4, "up", 30),))
    assert sim.clear(auction, RULES).schedule.reserve_shortfall[0] == pytest.approx([5, 0, 5, 0])


def triangle(first=None, **network):
    lines = [Line(a + b, a, b, 1.0, 100, emergency_limit=120) for a, b in ("AC", "AB", "BC")]
    lines[0] = replace(lines[0], **first or {})
    units = unit("G1", 0, 300, 10, bus="A"), unit("G2", 0, 300, 50, bus="C")
    return Auction(offers=units, demand=[[0], [0], [150]], network=Network(tuple("ABC"), tuple(lines), **network))


def test_a_triangle_withstands_every_outage():
    assert sim.clear(triangle(), []).schedule.cost == pytest.approx(1500)
    cleared = sim.clear(triangle(), RULES, contingencies="all")
    assert cleared.schedule.cost == pytest.approx(120 * 10 + 30 * 50)
    for rule, prices in cleared.prices.items():
        assert prices.energy[[0, 2], 0] == pytest.approx([10, 50])
        limits = cleared.further_limits(rule)
        assert sum(row.price for row in limits) == pytest.approx(40)
        assert all(row.outage and row.flow == pytest.approx(row.limit_mw) == 120 for row in limits)


def test_a_phase_shift_frees_the_direct_line_and_earns_its_rent():
    """Two thirds of a transfer take AC, whose limit is 60. A shift of -30 MW on it drives 10 MW round the other way."""
    cleared = sim.clear(triangle({"limit": 60, "shift_mw": -30}), ["tlmp"])
    settlement = cleared.settlements["tlmp"]
    assert cleared.schedule.plans.output[:, 0] == pytest.approx([(60 + 10) * 3 / 2, 45])
    assert (settlement.congestion_rent, settlement.phase_shift_rent) == pytest.approx((105 * 40, 10 * 40 * 3 / 2))


def test_an_interface_is_overloaded_on_its_cheap_step_alone():
    auction = triangle(interfaces=(Interface("out of A", {"AC": 1, "AB": 1}, 100),))
    cleared = sim.clear(replace(auction, penalties=Penalties(overload_steps=(Step(share=0.02, price=15),))), ["ch"])
    assert cleared.schedule.cost == pytest.approx(102 * 10 + 48 * 50 + 2 * 15)
    assert cleared.further_limits("ch")[0][3:] == pytest.approx((102, 100, 2, 40))


def test_an_outage_that_would_split_the_network_is_skipped_with_a_note(caplog):
    auction = triangle()
    spur = replace(auction.network, buses=tuple("ABCD"), lines=(*auction.network.lines, Line("CD", "C", "D", 1.0)))
    cleared = sim.clear(replace(auction, network=spur, demand=[[0], [0], [0], [150]]), [], contingencies="all")
    assert cleared.schedule.cost == pytest.approx(2700) and "are skipped: 'CD'" in caplog.text


def test_the_audit_takes_lines_out_itself(monkeypatch):
    insecure = sim.clear(triangle(), []).schedule
    monkeypatch.setattr(PowerFlow, "outage_factors", None)
    with pytest.raises(AuditError, match="emergency limit without line 'AC' is missed by 30"):
        audit(triangle(contingencies="all"), insecure)


def reservoir(**fields):
    given = {"discharge_limit": [50.0] * 3, "charge_limit": 0, "energy_limit": 60, "initial_level": 40} | fields
    return StorageOffer(name="dam", **given)


@pytest.mark.parametrize(
    ("store", "output", "cost"),
    [
        (reservoir(), [0, 0, 40], 0),
        (reservoir(minimum_level=15), [0, 0, 25], 0),
        (reservoir(inflow=[90, 0, 0]), [50, 10, 50], 0),
        (reservoir(loss_per_hour=0.1), [0, 0, 40 * 0.9**3], 0),
        (reservoir(end_value=45), [0, 0, 40], 40 * 45),
        (reservoir(end_value=70, inflow=1), [0, 0, 0], 0),
        (reservoir(end_value=70, loss_per_hour=0.01), [0, 0, 0], 0),
        (reservoir(initial_level=0, cyclic=True, inflow=[0, 0, 20], discharge_limit=[50, 50, 5]), [0, 15, 5], 0),
    ],
)
def test_a_reservoir_keeps_its_water_for_the_dearest_hours(store, output, cost):
    gas = RenewableOffer(name="gas", maximum=[100] * 3, price=[10, 20, 60])
    plans = sim.clear(one_bus([100] * 3, store, gas), RULES).schedule.plans
    assert (plans.output[0], plans.cost[0]) == (pytest.approx(output), pytest.approx(cost))


def test_a_cyclic_store_leaves_room_for_its_downward_reserve():
    battery = reservoir(initial_level=0, cyclic=True, charge_limit=20, reserves=(ReserveOffer("down"),))
    auction = one_bus(
        [50] * 3, unit("G", 0, 100, 20, hours=3), battery, reserves=(ReserveProduct("down", [10] * 3, "down", 5),)
    )
    assert sim.clear(auction, RULES).schedule.cost == pytest.approx(3000)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: Network(tuple("AB"), (Line("L", "A", "B", 1),), contingencies=("M",)),
            "contingencies: line 'M' is unknown",
        ),
        (lambda: triangle(interfaces=(Interface("cut", {"CA": 1}, 9),)), "interface 'cut': line 'CA' is unknown"),
        (lambda: triangle(interfaces=(Interface("cut", {"AC": 1}, 9, -10),)), "interface 'cut': .* no flow between"),
        (lambda: triangle(dc_lines=(DcLine("D", "A", "B", 1),), contingencies=("D",)), "'D' is a DC line"),
        (lambda: triangle({"limit": [1, 2]}), "line 'AC': limit has 2 values for 1 hours"),
        (
            lambda: replace(triangle(), penalties=Penalties(overload_steps=(Step(mw=1, price=9), Step(mw=1, price=8)))),
            "overload_steps: step 2 falls in price, from 9 to 8",
        ),
        (
            lambda: replace(triangle(), reserves=(ReserveProduct("R", [1], steps=(Step(mw=1, price=2000),)),)),
            "'R': steps: the price falls from 2000 in its last step to the penalty",
        ),
        (
            lambda: replace(
                triangle(), reserves=tuple(ReserveProduct(a, [1], counts_toward=(b,)) for a, b in ("xy", "yz", "zx"))
            ),
            "in a circle, 'x' > 'y' > 'z' > 'x'",
        ),
        (
            lambda: replace(triangle(), reserves=(ReserveProduct("x", [1], counts_toward=("y",)),)),
            "'y', which is unknown",
        ),
        (
            lambda: one_bus(
                [1] * 3,
                reservoir(reserves=(ReserveOffer("R", offline_limit=1),)),
                reserves=(ReserveProduct("R", [1] * 3),),
            ),
            "only a thermal unit holds reserve while off",
        ),
        (lambda: one_bus([1] * 3, reservoir(cyclic=True)), "a cyclic store .* no initial level"),
        (lambda: one_bus([9], unit("A", 5, 9, 1, must_run=True, max_daily_mwh=4)), "max_daily_mwh is only 80.00% of"),
    ],
)
def test_faults_are_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("seed", range(160))
def test_best_responses_equal_the_milp(seed):
    rng = np.random.default_rng(seed)
    hours = int(rng.choice([1, 3, 6, 11]))
    products = random_products(rng, hours, rng.integers(1, 6))
    offer = random_storage(rng, hours, products) if seed % 4 == 0 else random_thermal(rng, "G", hours, products)
    offer = enriched(rng, offer, products)
    check_response(rng, with_outages(rng, offer) if seed % 4 == 1 else offer, products, rng.choice([0, 0, 0.15]))


@pytest.mark.parametrize("seed", range(40))
def test_clearing_and_hull_equal_enumeration_and_the_accounts_balance(seed):
    clearing = ClearingOptions(gap=0).tuned(Tuning() if seed % 2 else Tuning(small_statuses=0))
    auction = real_market(seed, buses=4 if seed % 5 else 1, units=2, hours=1 + seed % 3, bids=seed % 4 == 0)
    rules = {name: KNOWN_RULES.create(name) for name in RULES}
    design = MarketDesign(rules=rules, clearing=clearing, settled_hours=auction.hours)
    reference, cleared = Enumeration(auction), Auctioneer(design).hold(auction)
    schedule, rng = cleared.schedule, np.random.default_rng(seed)
    assert (schedule.cost, schedule.bound) == pytest.approx([reference.optimum()] * 2, rel=1e-6, abs=1e-4)
    assert sim.clear(auction, [], gap=0, clearing="milp").schedule.cost == pytest.approx(schedule.cost, abs=1e-4)
    assert cleared.settlements["ch"].dual_value == pytest.approx(reference.hull_value(), rel=1e-7, abs=1e-4)
    keys = auction.network.monitored.excess(schedule.flows, -1e9).keys  # every finite limit
    limits = ByLimit.of(keys, rng.choice([0, 0, 0, 60, -30], len(keys))) if len(keys) else NOTHING
    anywhere = Prices.of(
        auction, rng.uniform(-20, 90, auction.hours), rng.uniform(0, 90, auction.requirements.shape), limits
    )
    at_random = settle(auction, schedule, within_penalties(auction, anywhere))
    assert_identity_and_ledger(replace(cleared, settlements={**cleared.settlements, "at random": at_random}))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("method", "tol"), [("euc", 1e-7), ("bz", 1e-7), ("level", 1e-5), ("admm", 1e-3)])
def test_every_method_reaches_the_hull(seed, method, tol):
    auction = real_market(seed, units=2, hours=4 if method in ("euc", "bz") else 2)
    hull, value = sim.price(auction, method, tol=tol).hull, Enumeration(auction).hull_value()
    assert hull.converged and hull.lower - 1e-3 <= value <= hull.upper + 1e-3


def test_the_subgradient_climbs_to_a_price_after_an_outage():
    hull = sim.price(triangle(contingencies="all"), "subgradient", decay=0.6, max_iterations=300).hull
    assert 2700 * 0.99 < hull.lower <= 2700 + 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_each_tlmp_price_is_the_cost_of_one_more_mwh(seed):
    """Demand is uneven, so that the cost has no kink there."""
    rng, auction = np.random.default_rng(seed), real_market(seed, buses=5, units=4, hours=1)
    units = [replace(offer, held_off=offer.required_status != 1) for offer in auction.offers[:4]]
    units += [unit(f"H{bus}", 0, 40, rng.uniform(5, 60), bus=bus, must_run=True) for bus in auction.network.buses]
    demand = auction.demand + rng.uniform(0, 9, auction.demand.shape)
    auction = replace(auction, offers=(*units, auction.offers[4]), demand=demand)
    cleared = sim.clear(auction, ["tlmp"], gap=0)
    commitment = [tuple(on) for on in cleared.schedule.plans.on]
    for bus, price in enumerate(cleared.prices["tlmp"].energy[:, 0]):
        more = replace(auction, demand=demand + 1e-3 * (np.arange(5) == bus)[:, None])
        assert (Enumeration(more).dispatch_cost(commitment) - cleared.schedule.cost) / 1e-3 == pytest.approx(
            price, abs=0.02
        )
