from dataclasses import replace

import numpy as np
import pytest

from market.audit import audit
from market.clearing.options import ClearingOptions
from market.errors import InputError, MarketError
from market.prices import Prices
from market.resources.thermal.unit import Tier
from market.schedule import first_hours
from market.settlement import settle
from pricing.clearing import clear_auction
from pricing.rule import RULES
from tests.fleets import one_bus, random_auction, random_prices, thermal

POLICIES = ("make_whole", "lost_opportunity", "none")


def check_identity_and_ledger(auction, schedule, prices, policy):
    s = settle(auction, schedule, prices, policy)
    assert schedule.cost - s.dual_value == pytest.approx(s.lost_opportunity.sum() + s.revenue_shortfall, abs=1e-3)
    assert s.load_payment == pytest.approx(s.revenue.sum() + s.uplift_paid.sum() + s.congestion_rent, abs=1e-3)
    assert min(s.excess_reserve_cost, s.network_shortfall, s.slack_shortfall) >= -1e-3
    assert s.uplift_paid == pytest.approx(0 if policy == "none" else getattr(s, policy))
    assert s.make_whole == pytest.approx(np.maximum(0, s.cost - s.revenue - s.carried_value))
    return s.dual_value


@pytest.mark.parametrize("seed", range(40))
def test_identity_and_ledger_hold_under_every_rule_and_ch_is_highest(seed):
    rich = {"buses": 4, "products": 3, "storage": True, "bids": True} if seed % 2 else {}
    auction = random_auction(seed, units=4, hours=1 + seed % 7, **rich)
    schedule = clear_auction(auction, ClearingOptions(gap=0.02))
    auction, schedule = first_hours(auction, schedule, 4)
    audit(auction, schedule)
    rules = [RULES.create(name) for name in RULES.names()]
    rules += [RULES.create("elmp", eligible="all", offline=seed % 3 == 0), RULES.create("ir", formulation="basic")]
    posted = [rule.price(auction, schedule) for rule in rules] + [random_prices(seed, auction)]
    values = [check_identity_and_ledger(auction, schedule, prices, POLICIES[seed % 3]) for prices in posted]
    assert max(values) == pytest.approx(values[RULES.names().index("ch")], rel=1e-6, abs=1e-5)


def two_hours(**fields):
    auction = one_bus([10, 10], thermal(hours=2, mw=[10], cost=[300], **fields))
    return auction, clear_auction(auction)


def test_a_unit_that_cannot_stop_is_made_whole_but_has_lost_no_opportunity():
    auction, schedule = two_hours(must_run=True)
    settlement = settle(auction, schedule, Prices.of(auction, 20.0))
    assert (settlement.make_whole[0], settlement.lost_opportunity[0]) == (2 * (300 - 10 * 20), 0)


@pytest.mark.parametrize(("first_price", "make_whole"), [(5, 300 - 10 * 20), (34, 600 - 10 * (34 + 20))])
def test_self_committed_hours_earn_no_make_whole_but_their_gains_count(first_price, make_whole):
    auction, schedule = two_hours(self_committed=[True, False])
    assert settle(auction, schedule, Prices.of(auction, np.array([first_price, 20]))).make_whole[0] == make_whole


def test_the_start_of_a_self_committed_run_is_not_made_whole_when_the_iso_starts_it_early():
    auction, schedule = two_hours(self_committed=[False, True], startup_costs=(Tier(1, 500),))
    assert settle(auction, schedule, Prices.of(auction, 20.0)).make_whole[0] == 300 - 10 * 20


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: replace(p, energy=p.energy + 1e5), "energy prices must lie between"),
        (lambda p: replace(p, energy=p.energy * np.nan), "energy prices must lie between"),
        (lambda p: replace(p, reserve=p.reserve - 50), "reserve prices must lie between"),
        (lambda p: replace(p, energy=p.energy[:1]), "energy prices have shape"),
        (lambda p: replace(p, energy=p.energy + np.arange(3)[:, None]), "do not follow from the line prices"),
    ],
)
def test_prices_without_a_dual_value_are_refused(spoil, message):
    auction = random_auction(1, buses=3, products=1)
    with pytest.raises(MarketError, match=message):
        settle(auction, clear_auction(auction), spoil(random_prices(1, auction)))


def test_an_unknown_policy_is_refused():
    auction, schedule = two_hours()
    with pytest.raises(InputError, match="did you mean 'make_whole'"):
        settle(auction, schedule, Prices.of(auction, 1.0), "makewhole")
