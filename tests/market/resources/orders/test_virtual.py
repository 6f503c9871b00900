"""Virtual bids and offers in the day-ahead auction."""

import pytest

import sim
from market.errors import InputError
from pricing.rule import RULES
from scenarios.readers.case_file import read_case
from scenarios.readers.formats import load_system
from scenarios.readers.tables.writer import write_tables
from tests.systems import assert_same_auction, write_system

BASE = {"name": "base", "curve_mw": [0, 100], "curve_cost": [0, 2000]}
PEAKER = {"name": "peaker", "curve_mw": [10, 50], "curve_cost": [600, 3000]}


def with_virtual(load, **virtual):
    return read_case({"demand": [load], "units": [BASE, PEAKER, {"kind": "virtual", "name": "v"} | virtual]}, "case")


def test_a_virtual_offer_clears_like_any_other_under_every_rule():
    cleared = sim.clear(with_virtual(105, side="sell", quantity=[10], price=[30]), list(RULES.built_in))
    assert cleared.schedule.plans.output[:, 0] == pytest.approx([100, 0, 5])
    assert [money.revenue[2] for money in cleared.settlements.values()] == pytest.approx([5 * 30] * len(RULES.built_in))


@pytest.mark.parametrize("uplift", ["make_whole", "lost_opportunity"])
def test_a_virtual_that_loses_at_its_own_price_gets_no_uplift(uplift):
    """It sells the last 5 MW at 90, as the peaker would cost 100 + 300 more. The hull price is 60 + 300 / 50."""
    peaker = PEAKER | {"startup_costs": [{"hours": 1, "cost": 300}]}
    virtual = {"kind": "virtual", "name": "v", "side": "sell", "quantity": [10], "price": [90]}
    auction = read_case({"demand": [105], "units": [BASE, peaker, virtual]}, "case")
    money = sim.clear(auction, ["ch"], uplift=uplift).settlements["ch"]
    assert (money.lost_opportunity[2], money.make_whole[2], money.uplift_paid[2]) == pytest.approx((5 * 24, 0, 0))


def test_a_virtual_bid_buys_its_steps_above_the_price():
    cleared = sim.clear(with_virtual(50, side="buy", quantity=[10, 20], price=[15, 25]), ["tlmp"])
    assert (cleared.schedule.plans.output[2, 0], cleared.schedule.cost) == pytest.approx((-20, 70 * 20 - 20 * 25))


def test_the_table_is_read_and_written(tmp_path):
    table = "name,side,mw,price\ninc,sell,10,30\ndec,Buy,5,45\n"
    system = load_system(str(write_system(tmp_path / "a", virtuals=table)))
    inc, dec = system.auction.offers[-2:]
    assert (inc.kind, inc.side, inc.quantity[0, 0], dec.side, dec.price[0, 0]) == ("virtual", "sell", 10, "buy", 45)
    write_tables(system, tmp_path / "b")
    assert (tmp_path / "b" / "virtuals.csv").exists()
    assert_same_auction(system.auction, load_system(str(tmp_path / "b")).auction)


def test_a_side_must_be_named():
    with pytest.raises(InputError, match="side"):
        with_virtual(50, side="both", quantity=[10], price=[15])
