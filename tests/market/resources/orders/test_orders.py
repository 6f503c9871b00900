"""The kinds `order` and `blocks`, each on its own and in a clearing at least cost."""

import json
from dataclasses import replace

import numpy as np
import pytest

import sim
from market.clearing.book.pool import Pool
from market.errors import InputError
from market.plan import FREE, Plan
from market.resources.milp_response import MilpResponder
from market.resources.orders.merging import CoarseOrder
from market.resources.orders.order import Order
from scenarios.readers.case_file import case_data, read_case
from tests.books import block, blocks, book, case, order, random_case


@pytest.mark.parametrize("seed", range(12))
def test_a_best_response_is_that_of_the_block_and_passes_the_audit(seed):
    rng = np.random.default_rng(seed)
    for offer in read_case(random_case(seed), "book").offers:
        offer = offer.take(np.arange(2 * offer.hours) % offer.hours).in_days_of(offer.hours)
        exact, by_block = type(offer).responder([offer], {}), MilpResponder([offer], {})
        for pin in (FREE, 0, 1) if offer.has_commitment else (FREE,):
            energy, pins = rng.uniform(0, 100, (1, offer.hours)), np.full((1, offer.hours), FREE)
            pins[0, -1] = pin
            ours, theirs = (respond(energy, np.zeros((0, offer.hours)), pins) for respond in (exact, by_block))
            gains = [(energy * plans.output).sum() - plans.cost[0] for plans in (ours, theirs)]
            assert gains[0] == pytest.approx(gains[1], abs=1e-5)
            if np.isfinite(ours.cost[0]):
                assert not list(offer.audit(ours[0], {}))
                assert offer.net_cost(ours[0]) == pytest.approx(ours.cost[0], abs=1e-3)


HALF = block("a", [10, 20], 30, least_ratio=0.5)


@pytest.mark.parametrize(
    ("unit", "on", "output", "finding"),
    [
        (blocks("K", HALF), [1, 1], [4, 8], "least ratio of block 'a'"),
        (blocks("K", HALF), [1, 1], [10, 10], "no ratios"),
        (blocks("K", HALF), [1, 1], [11, 22], "greatest ratio"),
        (blocks("K", HALF, block("b", [7, 0], 5, parent="a")), [1, 1], [7, 0], "no ratios"),
        (blocks("K", HALF, block("b", [7, 0], 5), exclusive=True), [1, 1], [17, 20], "no ratios"),
        (order("K", "sell", [50], [30], minimum=10), [1, 1], [5, 10], "minimum"),
        (order("K", "sell", [50], [30], minimum=10), [1, 0], [10, 0], "part of a day"),
        (order("K", "buy", [50], [30], fixed_cost=1), [0, 0], [-1, 0], "rejected order"),
        (order("K", "buy", [50], [30]), [1, 0], [1, 0], "side of 'buy'"),
    ],
)
def test_the_audit_finds_what_breaks_an_order(unit, on, output, finding):
    assert finding in " ".join(book(unit, periods=2).offers[-1].audit(Plan(on, output), {}))


@pytest.mark.parametrize(
    ("unit", "fault"),
    [
        (blocks("K", block("a", 1, 1, parent="b"), block("b", 1, 1, parent="a")), "'K'.*circle, 'a' -> 'b' -> 'a'"),
        (blocks("K", block("a", 1, 1, parent="a")), "circle, 'a' -> 'a'"),
        (blocks("K", block("a", 1, 1, parent="x")), "'K': block 'a': its parent 'x' is unknown"),
        (blocks("K", block("a", 1, 1, least_ratio=1.5)), "'K': block 'a': least_ratio is 1.5"),
        (blocks("K", block("a", 1, 1, least_ratio=-0.1)), "least_ratio is -0.1"),
        (blocks("K", block("a", 1, 1), block("a", 1, 1)), "block 'a': the name is used 2 times"),
        (blocks("K", block("a", 1, 1), block("b", [1, 2], 1)), "block 'b': quantity has 2 values"),
        (blocks("K", block("a", -1, 1)), "block 'a': quantity must be"),
        (blocks("K", block("a", 1, 1), block("b", 1, 1, parent="a"), exclusive=True), "cannot have a parent"),
        (blocks("K"), "at least one block"),
        (order("K", "sell", [5], [1], minimum=6), "'K': minimum is 6 in period 0"),
        (order("K", "sell", [5], [1], minimum=[1, 2]), "minimum has 2 values"),
        (order("K", "sell", [5], [1], fixed_cost=-1), "fixed_cost must be"),
        (order("K", "sell", [5, 5], [1]), "same shape"),
        (order("K", "sell", [5], [1], day_periods=-1), "day_periods"),
    ],
)
def test_a_faulty_order_is_refused_by_name(unit, fault):
    with pytest.raises(InputError, match=fault):
        book(unit)


def test_a_fixed_cost_is_for_the_day_at_any_period_length():
    """The order gives 40 MW for an hour, at 30 and 500, in place of B's 60."""
    for minutes in (15, 60):
        unit = order("K", "sell", [50], [30], fixed_cost=500)
        cleared = sim.clear(book(unit, periods=60 // minutes, period_minutes=minutes))
        assert (cleared.schedule.plans.cost[-1], cleared.schedule.cost) == pytest.approx((1700, 1700 + 1200 - 10_000))
        assert cleared.rejections("european") == [("K", None, pytest.approx(50 * 30 - 500))]


def test_a_day_has_one_length():
    with pytest.raises(InputError, match="day_periods changes within a day"):
        book(order("K", "sell", [5], [1], fixed_cost=9, day_periods=[2, 3]), periods=2)


def test_a_longer_period_keeps_the_steps_of_its_parts():
    halves = Order(name="o", side="sell", quantity=[[10.0], [30.0]], price=[[20.0], [80.0]])
    hour = halves.resampled(30, 60)
    assert (hour.quantity.tolist(), hour.price.tolist()) == ([[5, 15]], [[20, 80]])


def test_steps_of_one_price_share_what_is_sold():
    cleared = sim.clear(book(order("C", "sell", [300], [60])), ["tlmp"])
    assert cleared.schedule.plans.output[2:, 0] == pytest.approx([10, 30])


def test_a_coarse_curve_is_never_dearer_and_exact_at_its_price():
    rng = np.random.default_rng(0)
    for side in ("sell", "buy"):
        fine = Order(name="o", side=side, quantity=rng.uniform(1, 9, (2, 300)), price=rng.uniform(-50, 150, (2, 300)))
        coarse, price = CoarseOrder.of(fine), np.array([20.0, 140.0])
        assert (coarse.refine(price), coarse.refine(price)) == (True, False)
        few, at_price = coarse.order, Plan([1, 1], fine.sign * fine.steps_in_the_money(price).sum(axis=1))
        assert few.quantity.shape[1] <= 24
        assert few.operating_cost(at_price) == pytest.approx(fine.operating_cost(at_price))
        for share in np.linspace(0, 1, 21):
            plan = Plan([1, 1], fine.sign * share * fine.volume)
            assert (few.operating_cost(plan) <= fine.operating_cost(plan) + 1e-7).all()


def test_an_order_under_a_constraint_is_not_merged():
    auction = book(order("C", "sell", [300], [20]), constraints=[{"name": "cap", "output": {"C": 1}, "most": 10}])
    assert "C" in Pool.of(auction).auction.names
    assert sim.clear(auction).schedule.plans.output[1:, 0] == pytest.approx([60, 30, 10])


@pytest.mark.parametrize("options", [{}, {"gap": 0.001}, {"clearing": "milp"}])
@pytest.mark.parametrize("with_unit", [False, True])
def test_bids_at_the_cap_do_not_hide_the_gap(options, with_unit):
    """100 MW are best made of the blocks of 60 and 40, which is worth a millionth of the objective."""
    sizes = {"a": (70, 10), "b": (60, 11), "c": (40, 12), "d": (45, 11)}
    units = [blocks(name, block(name, *own)) for name, own in sizes.items()]
    units += [order("buy", "buy", [100, 1e5], [4000, 4000]), order("sell", "sell", [1e5, 100], [0, 60])]
    units += [{"name": "unit", "curve_mw": [10, 50], "curve_cost": [900, 4000]}] * with_unit
    schedule = sim.clear(read_case({"demand": [0], "units": units}, "book"), [], **options).schedule
    assert schedule.plans.output[:4, 0] == pytest.approx([0, 60, 40, 0])
    assert schedule.stake < 2000


def test_orders_clear_beside_many_units_as_the_plain_milp_does():
    rng = np.random.default_rng(1)
    units = [
        {"name": f"u{at}", "curve_mw": [10, 30], "curve_cost": [10 * price + 80, 30 * price + 80], "min_up": 3}
        for at, price in enumerate(rng.uniform(20, 70, 18).tolist())
    ]
    family = block("p", 20, 55, least_ratio=0.5), block("c", rng.uniform(0, 30, 24).tolist(), 20, parent="p")
    units += [blocks("F", *family), blocks("G", block("x", 35, 40), block("y", 25, 36), exclusive=True)]
    units += [order("K", "sell", [40], [30], minimum=10, fixed_cost=9000)]
    auction = read_case({"demand": (250 + 90 * np.sin(np.arange(24) / 4)).tolist(), "units": units}, "case")
    ours, plain = (sim.clear(auction, ["tlmp", "ch"], gap=1e-3, clearing=way).schedule for way in ("hull", "milp"))
    assert max(ours.bound, plain.bound) <= min(ours.cost, plain.cost) + 1e-6
    assert ours.gap <= 1e-3


def test_a_case_file_holds_both_kinds():
    auction = read_case(random_case(3), "book")
    again = read_case(case_data(auction), "again")
    assert case_data(again) == case_data(auction)
    assert sim.clear(again, []).schedule.cost == sim.clear(auction, []).schedule.cost


def test_each_day_of_a_case_has_its_own_switch():
    unit = order("K", "sell", [50], [30], fixed_cost=500, new_day=[False, True])
    auction = read_case(case(unit, periods=2, bid=(100, 40)), "book")
    assert sim.clear(auction, []).schedule.plans.on[-1].tolist() == [True, False]
    one_day = replace(auction, offers=(*auction.offers[:-1], replace(auction.offers[-1], new_day=False)))
    assert sim.clear(one_day, []).schedule.plans.on[-1].tolist() == [True, True]


@pytest.mark.parametrize("settings", [{}, {"real_time": {"interval_minutes": 30, "actuals": "forecast"}}])
def test_each_day_of_a_case_bears_its_whole_fixed_cost_in_a_study(tmp_path, settings):
    """K gives 40 MW in each period, on a day of one period and on a day of two."""
    unit = order("K", "sell", [50], [30], fixed_cost=500, new_day=[False, True, False])
    (tmp_path / "book.json").write_text(json.dumps(case(unit, periods=3)))
    model = sim.StudyModel(sim.Study(system=str(tmp_path / "book.json"), days=1, rules=["tlmp"], **settings))
    model.step()
    assert model.trading.true_cost_as_run[-1] == pytest.approx(3 * 40 * 30 + 2 * 500)
    assert read_case(case_data(model.trading.conditions), "again").offers[-1].no_load_cost()[:3].tolist() == [
        500,
        250,
        250,
    ]
