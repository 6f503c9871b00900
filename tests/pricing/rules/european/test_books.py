"""The European rule on order books, beside the other rules."""

import numpy as np
import pytest

import sim
from pricing.rule import RULES
from scenarios.readers.case_file import read_case
from tests.books import Enumeration, block, blocks, book, order, random_case

X, Y = block("X", [50, 0], 30), block("Y", [0, 30], 30)
FAMILY = block("parent", 20, 70), block("first", 15, 10, parent="parent"), block("second", 15, 30, parent="parent")
EXAMPLES = {
    "block": (book(blocks("K", block("K", 50, 30))), (7500, [20], 500), (7600, [30]), (6400, [60], [("K", 1500)])),
    "exclusive": (
        book(blocks("K", X, Y, exclusive=True), periods=2, second=(60, 50)),
        (14300, [20, 50], 500),
        (14520, [42, 50]),
        (13800, [60, 50], [("X", 1500 - 600)]),
    ),
    "complex": (
        book(order("K", "sell", [50], [30], minimum=10, fixed_cost=500), periods=2, bid=(100, 40)),
        (10200, [30, 20], 600),
        (10320, [42, 20]),
        (9600, [60, 20], [(None, 1500 - 100 - 500)]),
    ),
    "family": (book(blocks("K", *FAMILY)), (7000, [20], 1000), (7200, [40]), (6950, [60], [("second", 15 * 30)])),
}


@pytest.mark.parametrize(("auction", "marginal", "hull", "european"), EXAMPLES.values(), ids=EXAMPLES)
def test_the_worked_examples(auction, marginal, hull, european):
    cleared = sim.clear(auction)
    prices, money = {label: own.energy[0] for label, own in cleared.prices.items()}, cleared.settlements
    assert (-cleared.schedule.cost, money["tlmp"].make_whole.sum()) == pytest.approx(marginal[::2])
    assert (-money["ch"].dual_value, -cleared.schedule_of("european").cost) == pytest.approx((hull[0], european[0]))
    for label, expected in (("tlmp", marginal), ("ch", hull), ("european", european)):
        assert prices[label] == pytest.approx(expected[1])
    assert [(one.block, round(one.forgone, 6)) for one in cleared.rejections("european")] == european[2]
    assert cleared.welfare_lost("european") == pytest.approx(marginal[0] - european[0])
    assert (money["european"].uplift_paid.sum(), cleared.warnings) == (pytest.approx(0), ())
    assert sim.price(auction).hull.lower == pytest.approx(-hull[0])


def assert_supported(data, result):
    """No accepted order at a loss, no divisible step on the wrong side of its price, and no flow against a spread."""
    for unit in data["units"]:
        own, price = result["units"][unit["name"]], np.array(result["energy"][unit["bus"]])
        sign = 1 if unit["side"] == "sell" else -1
        assert own["profit"] > -1e-4
        if unit["kind"] == "blocks":
            gains = {
                b["name"]: own["ratios"][b["name"]][0] * sign * (price - b["price"]) @ b["quantity"]
                for b in unit["blocks"]
            }
            for b in reversed(unit["blocks"]):
                assert gains[b["name"]] > -1e-4
                gains[b["parent"]] = gains.get(b["parent"], 0) + gains[b["name"]]
        elif "minimum" not in unit or all(own["on"]):
            gain, mw = sign * (price[:, None] - unit["price"]), sign * np.array(own["output"])
            assert (mw >= (unit["quantity"] * (gain > 1e-5)).sum(axis=1) - 1e-5).all()
            assert (
                mw <= np.maximum((unit["quantity"] * (gain > -1e-5)).sum(axis=1), unit.get("minimum", 0)) + 1e-5
            ).all()
    for line in data["dc_lines"]:
        spread = np.subtract(result["energy"]["S"], result["energy"]["N"])
        assert spread * result["flows"]["link"] == pytest.approx(np.abs(spread) * line["limit"], abs=1e-4)


@pytest.mark.parametrize("seed", [*range(12), 317, 425])
def test_a_random_book_equals_enumeration(seed):
    data = random_case(seed)
    expected, result = Enumeration(data), sim.clear(read_case(data, "book"), ["european"]).to_json()
    own = result["rules"]["european"]
    assert (result["cost"], result["bound"]) == pytest.approx([expected.least_cost] * 2, abs=1e-3)
    assert (own["cost"], own["bound"]) == pytest.approx([expected.european_cost] * 2, abs=1e-3)
    assert_supported(data, own)


@pytest.mark.parametrize("seed", range(100, 106))
def test_every_rule_settles_a_random_book_and_none_leaves_less_than_the_hull(seed):
    auction = read_case(random_case(seed), "book")
    cleared = sim.clear(auction, list(RULES.built_in))
    by_columns = sim.price(auction, tol=0, stabilise=False).hull.lower
    assert cleared.settlements["ch"].dual_value == pytest.approx(by_columns, abs=1e-4)
    for label, money in cleared.settlements.items():
        left = money.lost_opportunity.sum() + money.revenue_shortfall
        assert cleared.schedule_of(label).cost - money.dual_value == pytest.approx(left, abs=1e-4)
        assert money.dual_value <= by_columns + 1e-4


@pytest.mark.parametrize(
    ("auction", "prices"),
    [
        (book(blocks("K", block("K", 50, 30))), [30]),
        (book(blocks("K", block("K", [50, 120], 30, least_ratio=0)), periods=2), [54, 20]),
        (book(order("K", "sell", [50], [30], minimum=10, fixed_cost=500), periods=2, bid=(100, 40)), [45, 20]),
    ],
)
def test_least_make_whole_stays_near_the_marginal_prices_without_fixed_load(auction, prices):
    """The complex order lacks 600, which 15 more on its 40 MWh gives for less than 60 more on its other 10 would."""
    assert sim.clear(auction, ["min_make_whole"]).prices["min_make_whole"].energy[0] == pytest.approx(prices, abs=1e-4)


def test_a_hull_method_s_tolerance_is_no_wider_on_a_book():
    """At the hull's price the buyer F breaks even, and more money changes hands than there is welfare."""
    price = 90 - 500 / 70
    welfare = 100 * (100 - price) + 60 * (price - 20) + 100 * (price - 60)
    hull = sim.price(book(order("F", "buy", [70], [90], fixed_cost=500, minimum=65)), "admm").hull
    assert hull.converged and hull.lower == pytest.approx(-welfare, rel=1e-3)
