"""The quick search of large systems, held against exact clearings of systems that are only made to look large."""

from dataclasses import replace

import numpy as np
import pytest

from agents.action import Action
from agents.clearing import clear_auction
from agents.reclearing.start import Reclearing
from agents.reclearing.unmoved import keeps_plan
from agents.unit import Unit
from market.clearing.options import ClearingOptions
from market.clearing.tuning import Tuning
from market.plan import Plan
from market.programs.commitment import UnitCommitment
from sim.inquiry.jobs import opened
from sim.loop.market_model import MarketModel
from tests.agents.markets import START, crowded_market, setup_of
from tests.books import block, blocks, book
from tests.fleets import real_market, thermal

OPTIONS = ClearingOptions(gap=0.001).tuned(Tuning(exact_statuses=0))
TRUTHFUL, MARKUP, SELF_COMMIT = Action("t"), Action("m", 1.5, 1.5, 1.5), Action("s", 1, 0, 0)


def changed(auction, unit, action):
    offers = list(auction.offers)
    offers[unit] = action.applied_to(offers[unit])
    return replace(auction, offers=tuple(offers))


@pytest.mark.parametrize("seed", range(2))
def test_a_quick_search_brackets_the_optimum_with_every_feature(seed):
    auction = real_market(seed, buses=3, hours=2, bids=bool(seed))
    day = Reclearing.of(auction, clear_auction(auction, OPTIONS), OPTIONS)
    assert day.effort == "quick"
    for unit, action in ((0, MARKUP), (1, Action("free", 0, 0, 0)), (4, MARKUP)):
        other = changed(auction, unit, action)
        found, optimum = day.clear(other), clear_auction(other, ClearingOptions(gap=0, clearing="milp")).cost
        assert found.bound - 1e-6 <= optimum <= found.cost + 1e-6
        assert found.cost == pytest.approx(optimum, rel=OPTIONS.gap)


@pytest.mark.parametrize(("action", "offered"), [(SELF_COMMIT, 1000), (Action("bound", committed_hours=[True]), 3000)])
def test_a_quick_search_finds_the_unit_that_must_make_way_and_the_way_back(action, offered):
    auction = crowded_market().long
    day = Reclearing.of(auction, clear_auction(auction, OPTIONS), OPTIONS)
    found = day.clear(changed(auction, 1, action))
    assert found.plans.output[:, 0].tolist() == pytest.approx([0, 100, 50])
    assert found.cost == pytest.approx(offered + 50 * 50)
    assert day.back_from(found, [1]) is None


def test_a_schedule_that_stays_has_the_marginal_prices_of_the_new_offers():
    auction = crowded_market().long
    day = Reclearing.of(auction, clear_auction(auction, OPTIONS), OPTIONS, full=True)
    assert day.clear(changed(auction, 2, MARKUP)).marginal_prices.energy[0, 0] == pytest.approx(50 * 1.5)


def test_a_commitment_that_the_day_s_offers_forbid_is_no_tie():
    free = crowded_market().long
    bound = changed(free, 1, Action("bound", committed_hours=[True]))
    day = Reclearing.of(bound, clear_auction(bound, OPTIONS), OPTIONS, full=True)
    assert day.back_from(clear_auction(free, OPTIONS), [1]) is None


def test_what_the_search_would_save_anyway_is_no_gain_and_counts_as_noise(monkeypatch):
    """The day was cleared badly, with D in A's place. A's markup must not seem to win it that place back."""
    auction = crowded_market().long
    poor = UnitCommitment(auction).dispatch(np.array([[0], [1], [1]])).schedule
    monkeypatch.setattr("agents.auctioneer.clear_auction", lambda *_: replace(poor, bound=0.0))
    setup = setup_of(crowded_market())
    day = opened(MarketModel(replace(setup, design=replace(setup.design, clearing=OPTIONS)), START))
    found = day.market.of_move({0: Action("m", 1.1)}, ["tlmp"])
    assert (found.method, found.effects["tlmp"].gains.tolist()) == ("quick", pytest.approx([0]))
    assert np.ptp(day.profits["tlmp"], axis=0) == pytest.approx([3000, 2000, 0])


def test_a_plan_is_kept_only_if_no_other_gains_on_it():
    def kept(action, on, output, before=TRUTHFUL, cost=(300, 500)):
        return keeps_plan(Unit(thermal(mw=[10, 20], cost=cost), {}), before, action, Plan([on], [output]))

    assert kept(MARKUP, False, 0) and kept(TRUTHFUL, False, 0, before=SELF_COMMIT)
    assert not kept(MARKUP, True, 10) and not kept(SELF_COMMIT, False, 0)
    assert not kept(MARKUP, False, 0, cost=(-100, -200))  # a markup makes a negative price lower
    bound = Action("bound", committed_hours=[True])
    assert kept(bound, True, 20) and not kept(bound, False, 0) and not kept(TRUTHFUL, True, 20, before=bound)


def test_a_large_order_book_is_cleared_in_full_and_keeps_its_ratios_in_any_order():
    auction = book(blocks("K", block("dear", 50, 40), block("cheap", 50, 30), exclusive=True))
    start = Reclearing.of(auction, clear_auction(auction, OPTIONS), OPTIONS)
    assert start.effort == "full"
    assert start.in_other_order(auction, 0).plans[3].ratios[:, 0] == pytest.approx([0, 1])
