import pickle
from dataclasses import replace

import numpy as np
import pytest

from market.auction import Auction
from market.clearing.options import ClearingOptions
from market.errors import InputError
from market.lines import DcLine, Line
from market.network import Network
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.renewable import RenewableOffer
from market.settlement import settle
from market.shortage import Penalties
from pricing.clearing import clear_auction
from pricing.rule import RULES
from tests.enumeration import Enumeration
from tests.fleets import random_auction, random_network

EXACT = ClearingOptions(gap=0)


def supplier(name, bus, mw, price):
    return RenewableOffer(name=name, bus=bus, maximum=np.array([mw], float), price=price)


def triangle(limit, **fields):
    """Equal reactances: of a MW sent from A to C, two thirds take the direct line; from B, one third does."""
    lines = (Line("AB", "A", "B", 0.1), Line("BC", "B", "C", 0.1), Line("AC", "A", "C", 0.1, limit))
    offers = (supplier("cheap", "A", 200, 10), supplier("dear", "B", 200, 30))
    return Auction(offers=offers, demand=np.array([[0], [0], [90]]), network=Network(("A", "B", "C"), lines), **fields)


@pytest.mark.parametrize("seed", range(5))
def test_flows_equal_an_angle_formulation(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 6)
    injection = rng.normal(0, 20, (6, 3))
    injection -= injection.mean(axis=0)
    ends = [(network.buses.index(line.from_bus), network.buses.index(line.to_bus)) for line in network.lines]
    admittance = np.zeros((6, 6))
    for line, (a, b) in zip(network.lines, ends, strict=True):
        admittance[[a, b, a, b], [a, b, b, a]] += np.array([1, 1, -1, -1]) / line.reactance
    angles = np.linalg.pinv(admittance) @ injection
    expected = np.array(
        [(angles[a] - angles[b]) / line.reactance for line, (a, b) in zip(network.lines, ends, strict=True)]
    )
    assert network.flows(injection) == pytest.approx(expected)
    assert network.shift_factors(2) @ injection == pytest.approx(expected[2])
    assert pickle.loads(pickle.dumps(network)).flows(injection) == pytest.approx(expected)


@pytest.mark.parametrize("rule", RULES.names())
def test_a_congested_triangle_by_hand(rule):
    auction = triangle(limit=50)
    schedule = clear_auction(auction, EXACT)
    prices = RULES.create(rule).price(auction, schedule)
    assert schedule.plans.output[:, 0] == pytest.approx([60, 30])
    assert prices.energy[:, 0] == pytest.approx([10, 30, 2 * 30 - 10])
    assert prices.line[:, 0] == pytest.approx([0, 0, 60])
    assert prices.energy_part(auction)[:, 0] == pytest.approx([50, 50, 50])
    assert settle(auction, schedule, prices).congestion_rent == pytest.approx(60 * 50)


def test_a_line_is_overloaded_or_load_is_shed_behind_it_whichever_is_cheaper():
    overloaded = clear_auction(triangle(limit=20), EXACT)
    assert overloaded.overload[:, 0] == pytest.approx([0, 0, 90 / 3 - 20])
    assert "line overload" in overloaded.slack_warnings()[0]
    hard = triangle(limit=20, penalties=Penalties(overload=1e6))
    shed = clear_auction(hard, EXACT)
    assert shed.unserved[:, 0] == pytest.approx([0, 0, 90 - 3 * 20])
    for rule in ("tlmp", "ch"):
        assert RULES.create(rule).price(hard, shed).energy[2, 0] == pytest.approx(10_000)


@pytest.mark.parametrize("seed", range(8))
def test_each_tlmp_price_is_the_cost_of_one_more_mwh_there(seed):
    auction = random_auction(seed, units=3, hours=2, buses=4, bids=True)
    schedule = clear_auction(auction, EXACT)
    prices = RULES.create("tlmp").price(auction, schedule)
    choice = [tuple(on) for on in schedule.plans.on.tolist()]
    for (bus, hour), price in np.ndenumerate(prices.energy):
        step = np.zeros(auction.demand.shape)
        step[bus, hour] = 1e-3
        less, more = (
            Enumeration(replace(auction, demand=auction.demand + s)).dispatch_cost(choice) for s in (-step, step)
        )
        assert (schedule.cost - less) / 1e-3 - 1e-3 <= price <= (more - schedule.cost) / 1e-3 + 1e-3


@pytest.mark.parametrize("rule", ["tlmp", "ir", "ch"])
@pytest.mark.parametrize("seed", range(4))
def test_prices_do_not_depend_on_the_reference_bus(seed, rule):
    auction = random_auction(seed, units=4, hours=2, buses=4, products=0)
    auction = replace(auction, demand=auction.demand + np.random.default_rng(0).random(auction.demand.shape))
    network = replace(auction.network, buses=auction.network.buses[::-1])
    turned = replace(auction, network=network, demand=auction.demand[::-1])
    options = {"tol": 1e-11} if rule == "ch" else {}
    one, other = (RULES.create(rule, **options).price(a, clear_auction(a, EXACT)) for a in (auction, turned))
    assert one.energy == pytest.approx(other.energy[::-1], abs=1e-4)
    assert one.energy_part(auction) == pytest.approx(other.energy_part(turned), abs=1e-4)


@pytest.mark.parametrize("rule", RULES.names())
@pytest.mark.parametrize(("link", "cost", "rent"), [(0, 20 * 10 + 30 * 40, 0), (5, 25 * 10 + 25 * 40, 5 * 30)])
def test_islands_are_balanced_and_priced_apart(rule, link, cost, rent):
    network = Network(("A", "B", "C"), (Line("AB", "A", "B", 0.1, 99),), (DcLine("CB", "C", "B", link),))
    offers = (supplier("west", "A", 50, 10), supplier("east", "C", 50, 40))
    auction = Auction(offers=offers, demand=np.array([[0], [20], [30]]), network=network)
    schedule = clear_auction(auction, EXACT)
    prices = RULES.create(rule).price(auction, schedule)
    assert schedule.cost == pytest.approx(cost)
    assert prices.energy[:, 0] == pytest.approx([10, 10, 40])
    assert settle(auction, schedule, prices).congestion_rent == pytest.approx(rent)


def test_faults_of_a_network_are_listed_by_name():
    with pytest.raises(InputError) as refusal:
        Network(("north", "south"), (Line("L1", "north", "suoth", 0.1), Line("L2", "north", "south", 0.0)))
    assert "line 'L1': to_bus 'suoth' is unknown: did you mean 'south'?" in refusal.value.faults
    assert "line 'L2': reactance is 0.0" in refusal.value.faults[1]


def test_a_product_that_no_unit_may_supply_is_refused_by_name():
    unit = replace(supplier("W", "system", 5, 0), reserves=(ReserveOffer("spinn"),))
    with pytest.raises(InputError) as refusal:
        Auction(offers=(unit,), demand=np.ones((1, 1)), reserves=(ReserveProduct("spin", np.ones(1)),))
    assert "reserve product 'spin': no unit may supply it" in refusal.value.faults[0]
    assert "unit 'W': reserve product 'spinn' is unknown: did you mean 'spin'?" in refusal.value.faults
