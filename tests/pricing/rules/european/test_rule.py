"""The European rule's prices, its limits, and its search with units."""

import json

import pytest

import sim
from market.clearing.options import ClearingOptions
from market.clearing.tuning import Tuning
from pricing.clearing import clear_auction
from pricing.rules.european.rule import European
from scenarios.readers.case_file import read_case
from tests.books import block, blocks, book, case, order
from tests.systems import hullmarket


def european(auction, **options):
    cleared = sim.clear(auction, ["european"], **options)
    return cleared, cleared.schedule_of("european"), cleared.prices["european"].energy


def unit(name, least, most, price, fixed=0, **more):
    return {"name": name, "curve_mw": [least, most], "curve_cost": [fixed + price * least, fixed + price * most]} | more


def test_an_open_price_is_the_middle_of_its_range():
    """A and the block meet the bid exactly. Below 30 the block would lose, and above 60 B would sell."""
    assert european(book(blocks("K", block("K", 40, 30))))[2][0] == pytest.approx([45])
    assert european(book(bid=(60,)))[2][0] == pytest.approx([40])


def test_a_block_that_needs_both_its_hours_narrows_both_ranges():
    """Each price lies from 20 to 60, and their sum must reach 100."""
    assert european(book(blocks("K", block("K", 40, 50)), periods=2))[2][0] == pytest.approx([50, 50])


def test_a_penalty_is_no_end_of_a_range():
    auction = read_case({"demand": [50], "units": [unit("only", 10, 50, 60, 300)]}, "case")
    assert european(auction)[2][0] == pytest.approx([60 + 300 / 50])


def test_a_parent_does_not_rescue_its_child():
    """With the child, the price is 20, at which it loses 100 and the parent gains 600."""
    family = blocks("K", block("parent", 30, 0), block("child", 20, 25, parent="parent"))
    cleared, _, prices = european(book(family))
    assert (prices[0, 0], cleared.welfare_lost("european")) == pytest.approx((60, 600 - 500 + 200))
    assert cleared.to_json()["rules"]["european"]["units"]["K"]["ratios"] == {"parent": [1], "child": [0]}


def test_a_dearer_block_keeps_its_cost_though_cheaper_ones_have_its_output():
    """a and b give 50 MW for 650, but b loses at the price of 20. c gives the same for 750, and a alone needs B."""
    group = blocks("K", block("a", 25, 1), block("b", 25, 25), block("c", 50, 15))
    units = [order("A", "sell", [30], [20]), order("B", "sell", [100], [90]), group]
    cleared, schedule, _ = european(read_case({"demand": [70], "units": units}, "case"))
    assert (cleared.schedule.cost, schedule.cost) == pytest.approx((650 + 400, 750 + 400))
    assert cleared.to_json()["rules"]["european"]["units"]["K"]["ratios"] == {"a": [0], "b": [0], "c": [1]}


def test_it_pays_no_lost_opportunity_under_any_policy():
    cleared, *_ = european(book(blocks("K", block("K", 50, 30))), uplift="lost_opportunity")
    money = cleared.settlements["european"]
    assert (money.lost_opportunity.sum(), money.uplift_paid.sum()) == pytest.approx((1500, 0))
    assert cleared.buyers_pay("european") == pytest.approx(100 * 60)


def test_at_its_limit_it_bans_losers_and_states_its_bound():
    options = ClearingOptions().tuned(Tuning(book_work=0.0))
    schedule = European().clear(book(blocks("K", block("K", 50, 30))), options)
    assert (schedule.cost, schedule.bound, schedule.premium) == pytest.approx((-6400, -7500, 1100))


@pytest.mark.parametrize("hours", [1, 24])
def test_a_unit_that_would_lose_gives_way_to_a_dearer_one(hours):
    units = [unit("base", 0, 100, 20), unit("lumpy", 40, 50, 30), unit("flexible", 0, 100, 70)]
    cleared, schedule, prices = european(read_case({"demand": [130] * hours, "units": units}, "case"))
    assert (cleared.schedule.cost, schedule.cost, prices[0, 0]) == pytest.approx((3000 * hours, 4100 * hours, 70))
    assert schedule.bound == pytest.approx(4100 if hours == 1 else 3000 * hours, rel=1e-3)
    assert cleared.rejections("european") == [("lumpy", None, pytest.approx(50 * 40 * hours))]


@pytest.mark.parametrize("hours", [1, 30])
def test_it_sheds_no_load_to_raise_a_price_and_makes_whole_with_a_warning(hours):
    units = [unit("base", 0, 100, 20), unit("peaker", 10, 50, 60, 300)]
    cleared, schedule, _ = european(read_case({"demand": [105] * hours, "units": units}, "case"))
    assert (schedule.unserved.sum(), cleared.welfare_lost("european")) == (0, pytest.approx(0))
    assert cleared.settlements["european"].uplift_paid.sum() == pytest.approx(700 * hours)
    assert "no schedule without a loss, so make-whole is due to 'peaker'" in " ".join(cleared.warnings)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_a_block_is_not_rejected_at_the_cost_of_fixed_load(solver):
    units = [order("A", "sell", [60], [20]), blocks("K", block("K", 50, 30))]
    cleared, schedule, _ = european(read_case({"demand": [100], "units": units}, "case"), solver=solver)
    assert (schedule.unserved.sum(), cleared.settlements["european"].uplift_paid.sum()) == pytest.approx((0, 500))


def test_a_unit_that_cannot_stop_is_exempt():
    units = [unit("base", 0, 100, 20), unit("bound", 40, 50, 30, must_run=True), unit("flexible", 0, 100, 70)]
    cleared, schedule, _ = european(read_case({"demand": [130], "units": units}, "case"))
    assert (schedule.cost, cleared.warnings) == (pytest.approx(3000), ())


@pytest.mark.parametrize(("min_down", "cost"), [(26, 26 * 4100 + 4 * 3000), (27, 30 * 3000)])
def test_a_loser_is_banned_only_if_it_can_be_back_for_its_duty_in_the_look_ahead(min_down, cost):
    duty = {"min_down": min_down, "initial": {"on": True, "hours": 99}, "must_run": [False] * 26 + [True] * 4}
    units = [unit("base", 0, 100, 20), unit("lumpy", 40, 50, 30, **duty), unit("flexible", 0, 100, 70)]
    auction, options = read_case({"demand": [130] * 30, "units": units}, "case"), ClearingOptions(gap=0)
    schedule = European().clear_day(auction, options, 24, lambda: clear_auction(auction, options))
    assert schedule.cost == pytest.approx(cost)


def test_open_prices_behind_an_ac_line():
    """The line is just full, so the far bus may have any price from the near one's 20 to its own unit's 50."""
    units = [order("near", "sell", [200], [20], bus="N"), order("far", "sell", [200], [50], bus="S")]
    line = {"name": "NS", "from_bus": "N", "to_bus": "S", "reactance": 1, "limit": 80}
    auction = read_case({"demand": {"N": [0], "S": [80]}, "units": units, "lines": [line]}, "case")
    assert european(auction)[2][:, 0] == pytest.approx([20, 35])


def test_the_command_adds_the_rule_for_a_book_and_lists_what_it_rejects(tmp_path, capsys):
    (tmp_path / "book.json").write_text(json.dumps(case(blocks("K", block("lump", 50, 30)))))
    status, out, _ = hullmarket(capsys, "clear", tmp_path / "book.json", "--json", tmp_path / "out.json")
    assert not status and "welfare 7,500.00" in out and "forgoing 1,500.00" in out and "lump" in out
    data = json.loads((tmp_path / "out.json").read_text())
    own = data["rules"]["european"]
    assert (data["cost"], own["cost"], own["bound"], own["welfare_lost"]) == pytest.approx((-7500, -6400, -6400, 1100))
    assert (own["rejected"], own["units"]["K"]["output"]) == ({"K": pytest.approx(1500)}, [0])
    _, out, _ = hullmarket(capsys, "clear", tmp_path / "book.json", "--rules", "tlmp,elmp,ir,ch")
    assert "european" not in out


def test_fewer_units_raise_the_price_where_a_loser_cannot_be_banned():
    """The load needs `big`, which loses 1,000 an hour at the price of 20 while `small` is on.

    Without `small` the bid sets 100, and `big` gains 7,000. So one hour in eight must go without it.
    """
    units = [unit("big", 0, 100, 20, 1000), unit("small", 0, 30, 5, 400), order("bid", "buy", [50], [100])]
    cleared, schedule, prices = european(read_case({"demand": [70] * 32, "units": units}, "case"))
    on, off = 1000 + 90 * 20 + 400 + 30 * 5 - 50 * 100, 1000 + 100 * 20 - 30 * 100
    assert (cleared.schedule.cost, schedule.cost) == pytest.approx((32 * on, 28 * on + 4 * off))
    assert sorted(prices[0]) == pytest.approx([20] * 28 + [100] * 4)
    assert (schedule.unserved.sum(), cleared.settlements["european"].uplift_paid.sum()) == pytest.approx((0, 0))
