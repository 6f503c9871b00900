"""The values that the papers give, each checked by enumeration."""

from dataclasses import replace

import numpy as np
import pytest

import sim
from market.programs.commitment import UnitCommitment
from tests.enumeration import Enumeration


def at_load(megawatts):
    return replace(sim.load_case("example:three-units"), demand=np.array([[megawatts]]))


@pytest.mark.parametrize("clearing", ["hull", "milp"])
@pytest.mark.parametrize(
    ("case", "cost", "hull_value", "ch", "tlmp", "lost"),
    [
        ("block", 1750, 750, [10], [50], {"G1": 1000}),
        ("two-node", 1750, 1350, [50, 10], [50, 50], {"G1": 0, "G2": 0}),
        ("startup", 1750, 800, [12], [50], {"G1": 950}),
        ("linked-hours", 9000, 8821.429, [50, 135.714], [50, 100], {"G2": 178.571}),
        ("unlinked-hours", 7750, 7750, [50, 100], [50, 100], {"G1": 0, "G2": 0}),
        ("ramp", 7340, 6975, [10, 10, 276], None, {"G2": 365}),
        ("integral", 835, 828, [1.7, 5, 6], [1, 5, 6], {}),
        ("three-units", 766, 734.5, [22.1], [20], {}),
        (20, 303, 268.667, [13.433], [10], {}),
        (75, 1559, 1537.5, [31.433], [30], {}),
    ],
)
def test_published_values(clearing, case, cost, hull_value, ch, tlmp, lost):
    auction = sim.load_case(f"example:{case}") if isinstance(case, str) else at_load(case)
    cleared = sim.clear(auction, ["tlmp", "ch"], clearing=clearing)
    settlement, reference = cleared.settlements["ch"], Enumeration(auction)
    assert (cleared.schedule.cost, reference.optimum()) == pytest.approx((cost, cost))
    assert (settlement.dual_value, reference.hull_value()) == pytest.approx((hull_value, hull_value), abs=1e-3)
    assert cleared.prices["ch"].energy.ravel() == pytest.approx(ch, abs=1e-3)
    assert tlmp is None or cleared.prices["tlmp"].energy.ravel() == pytest.approx(tlmp)
    for unit, dollars in lost.items():
        assert settlement.lost_opportunity[auction.names.index(unit)] == pytest.approx(dollars, abs=1e-3)


def test_two_node_leaves_its_uplift_as_revenue_shortfall():
    assert sim.clear("example:two-node", ["ch"]).settlements["ch"].network_shortfall == pytest.approx(400)


def test_ramp_under_the_other_rules():
    cleared = sim.clear("example:ramp", ["tlmp", "aic", {"rule": "ir", "formulation": "basic"}])
    first, second, third = cleared.prices["tlmp"].energy[0]
    assert (first, second) == pytest.approx((10, 10))
    assert 90 - 1e-6 <= third <= 130 + 1e-6
    assert cleared.prices["aic"].energy[0] == pytest.approx([10, 10, 146.333], abs=1e-3)
    assert cleared.prices["ir"].energy[0] == pytest.approx([10, 10, 182.701], abs=1e-3)


def test_the_basic_relaxation_of_ramp_has_the_papers_value():
    model = UnitCommitment(sim.load_case("example:ramp"), "basic").relaxed()
    assert model.solve_lp()[0].objective == pytest.approx(6464.545, abs=1e-3)


def test_integral_uplift_is_7_under_ch_and_35_under_tlmp():
    cleared = sim.clear("example:integral", ["ch", "tlmp"])
    assert [835 - settlement.dual_value for settlement in cleared.settlements.values()] == pytest.approx([7, 35])


def test_an_explanation_names_the_fractional_unit_and_its_schedules():
    text = sim.price("example:startup").explain(0)
    assert text.splitlines()[:2] == ["Hour 0: energy 12 $/MWh", "  G2 is fractional, 50.0% on, between:"]
    assert "50.0%  50 MW; on in hours 0; cost 600.00, profit 0.00" in text
    assert "50.0%  0 MW; never on; cost 0.00, profit 0.00" in text


@pytest.mark.parametrize(
    ("case", "lower", "upper"),
    [
        ("rts_gmlc/2020-01-27", 1226663.0788, 1226663.0788),
        ("ca/2015-03-01_reserves_5", 31951.1813, 31951.1818),
        ("ferc/2015-07-01_lw", 70695195.0807, 70695195.0807),
    ],
)
def test_pglib_hull_values(case, lower, upper):
    """The brackets come from an independent column generation, confirmed by one MILP a unit."""
    hull = sim.price(f"pglib:{case}").hull
    assert hull.converged
    assert lower * (1 - 1e-6) <= hull.lower <= upper + 1e-4
    assert hull.upper >= lower - 1e-4


@pytest.mark.parametrize(
    ("case", "cost", "rule", "prices", "lost_opportunity"),
    [
        ("two-starts", 1850, "tlmp", [50], [100, 1900]),
        ("two-starts", 1850, "ch", [12], [1430, 0]),
        ("early-start", 20_960, "tlmp", [60, 60, 60], [0, 560]),
        ("early-start", 20_960, "ch", [60, 60, 65.6], [168, 0]),
    ],
)
def test_hua_and_baldick(case, cost, rule, prices, lost_opportunity):
    cleared = sim.clear(f"example:{case}", [rule])
    assert cleared.schedule.cost == pytest.approx(cost)
    assert cleared.prices[rule].energy[0] == pytest.approx(prices)
    assert cleared.settlements[rule].lost_opportunity == pytest.approx(lost_opportunity, abs=1e-6)


def test_bichler_knoerr_and_maldonado():
    """Their make-whole of 38 is taken hour by hour; over the day, G2's gain of 10 offsets its loss."""
    cleared = sim.clear("example:minimum-run", ["tlmp"])
    assert cleared.schedule.cost == pytest.approx(189)
    assert cleared.prices["tlmp"].energy[0] == pytest.approx([5, 3, 5])
    assert cleared.settlements["tlmp"].make_whole.sum() == pytest.approx(28)
