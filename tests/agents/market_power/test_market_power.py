"""Owners, the residual supply index and mitigation, on the crowded market: P sets the price of 50, and runs 50 MW."""

from dataclasses import replace

import numpy as np
import pytest

import sim
from agents.market_power.mitigation import Mitigation, Threshold
from agents.market_power.residual_supply import ResidualSupply
from agents.roster import assign_roles, choose_players
from market.reserve import ReserveOffer, ReserveProduct
from tests.agents.markets import Rolling, crowded_market, run, setup_of
from tests.fleets import one_bus, thermal

USUAL = Threshold(0.5, 25)
CROWDED = sim.Study(system="example:crowded", days=1, rules=["tlmp"], market={"lookahead_hours": 0})


def mitigated(agents, market=None, **settings):
    setup = setup_of(market or crowded_market(), agents={name: ("markup", how) for name, how in agents.items()})
    mitigation = Mitigation(**{"conduct": USUAL, "impact": USUAL} | settings)
    (result,) = run(replace(setup, design=replace(setup.design, mitigation=mitigation)), 1)
    return result.rules[0].energy_price[0, 0], result.offers.rejections


@pytest.mark.parametrize(
    ("energy", "settings", "price"),
    [
        (1.5, {}, 75),
        (1.6, {}, 50),
        (1.6, {"conduct": Threshold(3, 100)}, 80),
        (1.6, {"conduct": Threshold(3, 29)}, 50),
        (1.6, {"impact": Threshold(0.6, 100)}, 80),
        (1.6, {"impact": Threshold(0.59, 100)}, 50),
        (1.6, {"pivotal_only": True}, 80),
    ],
)
def test_an_offer_is_set_back_only_if_it_fails_both_tests(energy, settings, price):
    found, reasons = mitigated({"P": {"energy": energy}}, **settings)
    assert found == pytest.approx(price)
    assert ("rises by 30.00 $/MWh in hour 0" in reasons[2]) == (price == 50)


def test_a_pivotal_owner_is_mitigated():
    """Without P, 200 MW are left for 250 of load."""
    assert mitigated({"P": {"energy": 2}}, crowded_market([250]), pivotal_only=True)[0] == pytest.approx(50)


def test_of_two_suspects_only_the_one_with_an_impact_is_mitigated():
    """F sets the price, 10, and P is needed at its minimum. Its no-load moves make-whole alone."""
    flexible, idle = thermal("F", mw=[0, 100], cost=[0, 1000]), thermal("I", mw=[10, 50], cost=[9000, 20_000])
    peaker = thermal("P", mw=[20, 50], cost=[100 + 20 * 30, 100 + 50 * 30])
    market = Rolling(one_bus([110], flexible, peaker, idle), 1)
    price, reasons = mitigated({"P": {"no_load": 3}, "I": {"energy": 2}}, market)
    assert price == pytest.approx(10) and reasons[0] == reasons[2] == ""
    assert reasons[1].endswith("no-load price fails the conduct test, and its make-whole rises by 200.00 $")
    assert not any(mitigated({"P": {"no_load": 1.9}}, market)[1])  # 90 $ is below 20 MWh at half the price


def test_the_index_counts_what_is_available_and_nested_reserve_once():
    """Regulation of 5 and then 20 counts toward spin of 15. Downward reserve takes no capacity."""
    products = (
        ReserveProduct("spin", np.array([15, 15])),
        ReserveProduct("reg", np.array([5, 20]), counts_toward=("spin",)),
        ReserveProduct("down", np.array([9, 9]), "down", 10),
    )
    reserves = tuple(ReserveOffer(product.name) for product in products)
    big = thermal("big", 2, mw=[0, 200], cost=[0, 1], reserves=reserves)
    small = thermal("small", 2, mw=[0, 60], cost=[0, 1], unavailable=[False, True])
    supply = ResidualSupply.of(one_bus([85, 80], big, small, reserves=products))
    assert supply.index([0]) == pytest.approx([60 / (85 + 15), 0])
    assert supply.index([1]) == pytest.approx([200 / (85 + 15), 200 / (80 + 20)])


def test_an_owner_is_not_mistaken_for_a_unit_of_its_name():
    offers = [thermal(name, mw=[0, 1], cost=[0, 1], owner=owner) for name, owner in (("A", ""), ("B", "A"), ("C", "A"))]
    assert {role.name: role.units for role in choose_players(offers, "owner")} == {"A (no owner)": (0,), "A": (1, 2)}
    entries = CROWDED.changed(agents=[{"strategy": "price_follower", "joint": "owner"}]).agents
    assert {role.name: role.units for role in assign_roles(entries, offers)} == {"A": (0,), "B and 1 more": (1, 2)}


def test_a_study_groups_units_into_owners_and_sweeps_mitigation(tmp_path):
    study = CROWDED.changed(
        owners={"<b>Peak": "P", "Rest": ["*"]},
        agents=[{"strategy": "markup", "energy": 2, "joint": "owner"}],
        scenarios={"sweep": {"mitigation": ["none", "all"]}},
    )
    results = sim.run(study, tmp_path / "r.db").results
    offers = results.unit_offers
    assert offers["agent"].tolist() == ["Rest", "Rest", "P"] * 2
    assert offers["rejection"].notna().tolist() == [False] * 3 + [True] * 3
    assert results.scenario_parameters["mitigation"].tolist() == ["none", "all"]
    supply = results.hourly_residual_supply.drop_duplicates("owner").set_index("owner")
    assert supply["rsi"].to_dict() == pytest.approx({"<b>Peak": 200 / 150, "Rest": 200 / 150})
    assert {line.name for line in sim.figures(results)["residual_supply"].data} == {"&lt;b&gt;Peak", "Rest"}
    assert (sim.export(results, "parquet", tmp_path / "out") / "scenario_parameters.parquet").exists()


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"owners": {"N": "Q*"}}, "owners.N: no unit matches 'Q*'"),
        ({"owners": {"N": "*", "S": "A"}}, "earlier owners take all of 'A'"),
        ({"owners": {"N": []}}, "at least one unit"),
        ({"agents": [{"strategy": "truthful", "joint": "firm"}]}, 'write true, false or "owner"'),
        ({"market": {"mitigation": "yes"}}, "'none', 'all' or 'pivotal'"),
    ],
)
def test_faults_are_named(changes, fault):
    with pytest.raises(sim.InputError) as raised:
        sim.StudyModel(CROWDED.changed(**changes))
    assert fault in str(raised.value)
