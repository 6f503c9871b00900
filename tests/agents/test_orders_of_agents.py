"""Agents that hold an exchange's orders. A buyer bids 100 MW at 100, A sells 60 MW at 20, and B 100 MW at 60."""

from dataclasses import replace

import numpy as np
import pytest

from agents.action import Action
from agents.market_power.offer_rules import inadmissible
from agents.market_power.residual_supply import ResidualSupply
from agents.roster import idle_markups
from market.plan import Plan
from scenarios.readers.case_file import read_case
from tests.agents.markets import Rolling, setup_of
from tests.agents.offers import TwoMarkets, model_of
from tests.agents.test_whole_offers import MITIGATION
from tests.books import block, blocks, book, order, random_case
from tests.laws import seeds

SCALABLE = block("k", 50, 10, least_ratio=0.5)
FAMILIES = blocks("K", block("p", [10, 20], 30, least_ratio=0.5), block("c", 8, 5, least_ratio=0.75, parent="p"))
FAMILIES["blocks"].append(block("alone", 40, 9, least_ratio=0))


def last_offer(unit, **more):
    return book(unit, **more).offers[-1]


@pytest.mark.parametrize(("share", "mw", "price"), [(0.1, 45, 20), (0.4, 30, 60), (0.9, 25, 60), (1, 0, 60)])
def test_a_block_withholds_down_to_its_least_ratio_or_is_withdrawn(share, mw, price):
    day = model_of(Rolling(book(blocks("K", SCALABLE)), 1), agents={"K": ("withhold", {"share": share})}).trade()
    assert not any(day.rejections)
    assert day.cleared.schedule.plans.output[-1, 0] == pytest.approx(mw)
    assert day.true_profit("tlmp")[-1] == pytest.approx(mw * (price - 10))


def test_a_parent_without_a_quantity_keeps_its_least_ratio():
    """In truth it is all or nothing, and so is its own parent if its child is to run."""
    links = block("p", 10, 30, least_ratio=0), block("m", 0, 0, parent="p"), block("c", 8, 5, least_ratio=0, parent="m")
    truth = last_offer(blocks("K", *links))
    halves = tuple(replace(own, quantity=own.quantity / 2) for own in truth.blocks)
    assert "'m' could be taken below its true least_ratio" in inadmissible(replace(truth, blocks=halves), truth)


def test_a_family_withholds_in_one_proportion_and_keeps_its_least_mw():
    offer = last_offer(FAMILIES, periods=2).withholding(0.5)
    assert offer.profiles == pytest.approx(np.array([[7.5, 6, 20], [15, 6, 20]]))
    assert offer.links.least == pytest.approx([0.5 / 0.75, 1, 0])


def test_a_block_that_is_all_or_nothing_is_said_to_withhold_nothing():
    auction = book(blocks("K", block("k", 50, 10)), blocks("L", SCALABLE))
    roles = setup_of(Rolling(auction, 1), agents={"K+L": ("withhold", {})}).roles
    (warning,) = idle_markups(roles, auction.offers)
    assert warning.startswith("these units withhold nothing") and warning.endswith(": 'K'")


def test_a_withheld_block_is_mitigated():
    days = Rolling(book(blocks("K", SCALABLE)), 1)
    day = model_of(days, agents={"K": ("withhold", {"share": 0.4})}, mitigation=MITIGATION).trade()
    assert "stated quantity of block 'k' fails the conduct test" in day.rejections[-1]
    assert day.cleared.prices["tlmp"].energy[0, 0] == pytest.approx(20)


@pytest.mark.parametrize(
    ("at", "changes", "reason"),
    [
        (2, {"quantity": [41, 41]}, "quantity of block 'alone' is above"),
        (2, {"quantity": [40, 20]}, "block 'alone' must keep its true profile"),
        (1, {"quantity": [6, 6], "least_ratio": 1}, "must keep its true profile"),
        (0, {"least_ratio": 0.4}, "minimum of block 'p' is below"),
        (1, {"parent": None}, "true names and parents"),
        (1, {"name": "other"}, "true names and parents"),
        (2, {"quantity": [20, 20], "price": 99}, ""),
        (0, {"least_ratio": 1}, ""),
    ],
)
def test_blocks_are_admitted_only_as_a_share_of_the_true_ones(at, changes, reason):
    truth = last_offer(FAMILIES, periods=2)
    stated = tuple(replace(own, **changes) if place == at else own for place, own in enumerate(truth.blocks))
    found = inadmissible(replace(truth, blocks=stated), truth)
    assert reason in found and bool(found) == bool(reason)


@seeds(8)
def test_what_withheld_orders_deliver_the_true_ones_allow_at_their_cost(seed):
    auction = read_case(random_case(seed), "book")
    hours = auction.hours
    days = TwoMarkets(
        replace(auction, offers=tuple(own.in_days_of(hours) for own in auction.offers)), hours, minutes=30
    )
    agents = dict.fromkeys(auction.names, ("withhold", {"share": (0.3, 0.6, 1)[seed % 3]}))
    day = model_of(days, agents=agents).trade()
    assert not any(day.rejections)
    for truth, plan in zip(day.conditions.offers, day.cleared.schedule.plans, strict=True):
        assert not list(truth.audit(plan, {})), truth.name
    assert day.true_cost.sum() == pytest.approx(day.cleared.schedule.plans.cost.sum(), abs=1e-3)
    assert day.true_cost_as_run.sum() == pytest.approx(day.true_cost.sum(), abs=1e-3)


def test_an_order_that_waives_its_fixed_cost_is_still_accepted_for_the_whole_day():
    """It sells in the first of two periods alone, and its true fixed cost is that of both."""
    auction = book(order("K", "sell", [50], [30], fixed_cost=500), periods=2, bid=(100, 40))
    day = model_of(Rolling(auction, 2), agents={"K": ("self_commit", {})}).trade()
    assert day.true_cost[-1] == pytest.approx(40 * 30 + 500)
    two_days = auction.offers[-1].take(np.arange(4) % 2).in_days_of(2)
    assert "with no_load=0" in inadmissible(replace(two_days, fixed_cost=[0, 0, 500, 500]), two_days)
    assert not inadmissible(Action("free", no_load=0).applied_to(two_days), two_days)


def test_what_the_day_ahead_market_rejected_is_no_supply_in_real_time():
    group = blocks("G", block("small", 20, 10), block("large", 70, 90), exclusive=True)
    auction = book(order("K", "sell", [50], [30], fixed_cost=5000), group)
    rejected, accepted = auction.offers[-2:]
    accepted = accepted.as_planned(Plan([True], [20.0]), {})
    held = rejected.held_to(np.array([False])), accepted.held_to(np.array([True]))
    supply = ResidualSupply.in_time(replace(auction, offers=(*auction.offers[:-2], *held)))
    assert supply.available[:, 0].tolist() == [0, 60, 100, 0, 20]
