"""Gains against hand arithmetic, enumeration, and plain runs in which the deviation is made."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sim
from agents.menu import DEFAULT_MENU, read_menu
from agents.roster import choose_players
from market.clearing.clear import clear
from market.clearing.options import ClearingOptions
from market.clearing.tuning import Tuning
from market.resources.thermal.unit import Tier
from sim.inquiry.jobs import answers, opened
from sim.loop.market_model import MarketModel
from tests.agents.markets import START, Rolling, crowded_market, setup_of
from tests.fleets import one_bus, real_market, thermal
from tests.sim.inquiry.by_enumeration import effects, random_fleet
from tests.systems import write_study

RULES = ["tlmp", "ch"]


def asked(auction, rules=RULES, *, by="unit", players=None, skips=True, menu=DEFAULT_MENU, **settings):
    """The rows that an inquiry would store."""
    model = MarketModel(setup_of(Rolling(auction, auction.hours), rules, **settings), START)
    day = opened(model, skips=skips)
    groups = day.alike(choose_players(auction.offers, by, players))
    rows = [row for group in groups for row in answers(day, group, read_menu(menu))]
    return pd.DataFrame(rows).set_index(["rule", "player", "action"]).sort_index()


@pytest.fixture
def without_noise(monkeypatch):
    monkeypatch.setattr("sim.loop.counterfactuals.OTHER_ORDERS", 0)


def as_auction(plants, loads, owners="NSNS"):
    def offer(number, plant):
        mw = np.array([plant.least, plant.most])
        costs = {"cost": plant.no_load + plant.energy * mw, "startup_costs": (Tier(1, plant.start),)}
        return thermal(f"G{number}", len(loads), mw=mw, owner=owners[number], **costs)

    return one_bus(loads, *(offer(number, plant) for number, plant in enumerate(plants)))


def test_the_hand_case(tmp_path):
    """P's markup lifts the tlmp price by 5 on its 50 MW. Under ch, whose price is 30, make-whole pays it that."""
    found = sim.incentives("example:crowded", tmp_path / "r.db", rules=RULES)
    best = found.players.set_index(["rule", "player"])
    assert best["gain"].to_dict() == pytest.approx(
        {("tlmp", "A"): 0, ("tlmp", "D"): 2000, ("tlmp", "P"): 250, ("ch", "A"): 0, ("ch", "D"): 0, ("ch", "P"): 250}
    )
    assert best["action"].tolist() == ["truthful", "self_commit", "markup", "truthful", "truthful", "markup"]
    assert best.loc["tlmp"][["load_payment", "true_cost"]].to_numpy() == pytest.approx(
        np.array([[0, 0], [0, 5500 - 4500], [5 * 150, 0]])
    )
    assert best.loc["tlmp", "least_rsi"].tolist() == pytest.approx([300 / 150, 300 / 150, 200 / 150])
    assert found.actions.set_index(["rule", "player", "action"]).gain["ch", "D", "self_commit"] == pytest.approx(-1000)
    assert found.rules["total"].tolist() == pytest.approx([2250, 250])
    assert found.is_exact and not best["noise"].any()


@pytest.mark.parametrize("seed", range(6))
def test_gains_are_those_of_enumeration(seed, without_noise):
    plants, loads = random_fleet(seed)
    by, held = ("owner", {"N": (0, 2)}) if seed >= 4 else ("unit", {f"G{unit}": (unit,) for unit in range(3)})
    rows = asked(as_auction(plants, loads), by=by, players=list(held))
    for rule, player in ((rule, player) for rule in RULES for player in held):
        for action, (gain, payment, cost) in effects(plants, loads, rule, held[player]).items():
            row = rows.loc[rule, player, action]
            assert (row.gain, row.true_cost) == pytest.approx((gain, cost), abs=0.01), (rule, player, action)
            assert np.nan_to_num(row.load_payment) == pytest.approx(payment, abs=0.01)


@pytest.mark.parametrize(
    ("seed", "rules", "uplift"),
    [
        (1, ["tlmp", "ch", "aic"], "make_whole"),
        (2, ["elmp", "ir"], "lost_opportunity"),
        (3, ["amortised", "min_make_whole"], "none"),
    ],
)
def test_skipping_changes_no_gain_with_any_rule_or_feature(seed, rules, uplift, without_noise):
    auction = real_market(seed, buses=3, hours=2)
    players = ["G0", "wind"] if seed == 3 else ["G0"]
    quick, plain = (asked(auction, rules, players=players, uplift=uplift, skips=skips) for skips in (True, False))
    assert {"same", "exact"} <= set(quick["method"]) and set(plain["method"]) == {"exact"}
    for column in ("gain", "load_payment", "true_cost"):
        assert quick[column].fillna(0).to_numpy() == pytest.approx(plain[column].to_numpy(), abs=0.01)


@pytest.mark.parametrize(
    ("rule", "uplift", "load", "gain", "load_payment"),
    [
        ("tlmp", "make_whole", 90, 0, np.nan),  # A alone runs, at a price of 20: nothing is priced again
        ("ch", "make_whole", 150, 0, 3 * 150 - 3 * 50),  # D's average cost is the price, and P needs less make-whole
        ("tlmp", "lost_opportunity", 150, -300, -300),  # D gives up that much of its claim to 2,000
    ],
)
def test_a_dearer_offer_of_an_idle_unit_is_not_cleared(rule, uplift, load, gain, load_payment, without_noise):
    (row,) = asked(crowded_market([load]).long, [rule], players="D", menu=["markup"], uplift=uplift).itertuples()
    assert row.method == "kept"
    assert np.array([row.gain, row.load_payment], float) == pytest.approx([gain, load_payment], nan_ok=True)


def test_like_units_share_their_clearings_and_a_tie_shows_as_noise(without_noise):
    """One of three twins runs and earns 3,000. Which one is a matter of order, so taking its place proves nothing."""
    twins = [thermal(name, mw=[80, 100], cost=[1600, 2000]) for name in "ABC"]
    auction = one_bus([150], *twins, thermal("P", mw=[0, 200], cost=[0, 10_000]))
    day = opened(MarketModel(setup_of(Rolling(auction, 1)), START))
    assert sorted(map(len, day.alike(choose_players(auction.offers, "unit")))) == [1, 1, 2]
    assert [day.noise(range(held), "tlmp") for held in (1, 2, 3)] == pytest.approx([3000, 3000, 0])
    quick, plain = (asked(auction, ["tlmp"], players="[ABC]", skips=skips) for skips in (True, False))
    assert quick["gain"].to_numpy() == pytest.approx(plain["gain"].to_numpy())
    undercut = quick.xs("self_schedule", level="action").loc["tlmp"]
    assert sorted(undercut["gain"]) == pytest.approx([0, 3000, 3000])
    assert undercut["noise"].tolist() == pytest.approx([3000] * 3)


def test_a_gain_from_breaking_a_tie_between_unlike_units_is_within_noise(without_noise):
    """At full output both cost 2,000, and the one that runs earns 3,000."""
    pair = thermal("A", mw=[80, 100], cost=[1600, 2000]), thermal("B", mw=[80, 100], cost=[1700, 2000])
    auction = one_bus([150], *pair, thermal("P", mw=[0, 200], cost=[0, 10_000]))
    rows = asked(auction, ["tlmp"], players="[AB]", menu=["self_schedule"]).sort_values("gain")
    assert rows[["gain", "noise"]].to_numpy().ravel() == pytest.approx([0, 0, 3000, 3000])


def test_an_unchanged_schedule_is_not_called_optimal_unless_it_is(tmp_path, monkeypatch, without_noise):
    as_if_large = ClearingOptions().tuned(Tuning(exact_statuses=0))
    monkeypatch.setattr("scenarios.study.MarketSettings.clearing_options", lambda _: as_if_large)
    monkeypatch.setattr("pricing.clearing.is_small", lambda *_: False)
    monkeypatch.setattr("pricing.clearing.clear", lambda *given: replace(clear(*given), bound=4499.0))
    assert not sim.incentives(
        "example:crowded", tmp_path / "r.db", rules=["tlmp"], menu=["truthful"], full=True
    ).is_exact


def test_a_loose_gap_does_not_make_a_small_system_inexact():
    plants, loads = random_fleet(0)
    setup = setup_of(Rolling(as_auction(plants, loads), len(loads)))
    loose = replace(setup.design, clearing=setup.design.clearing.model_copy(update={"gap": 0.9, "clearing": "hull"}))
    day = opened(MarketModel(replace(setup, design=loose), START))
    rows = answers(day, choose_players(setup.days.long.offers, "unit", "G0"), read_menu(DEFAULT_MENU))
    expected = {action: gain for action, (gain, *_) in effects(plants, loads, "tlmp", (0,)).items()}
    assert {row["action"]: row["gain"] for row in rows} == pytest.approx(expected | {"truthful": 0}, abs=0.01)


def test_an_owner_would_lose_more_on_one_unit_than_it_gains_on_the_other(without_noise):
    """D takes A's place: 2,000 for 3,000."""
    rows = asked(crowded_market().long, ["tlmp"], by="owner", players="north", menu=["self_commit"])
    assert rows.loc["tlmp", "north", "self_commit"].gain == pytest.approx(2000 - 3000)


def test_deviations_start_from_the_offers_that_the_agents_make(tmp_path, without_noise):
    agents = [{"units": "P", "strategy": "markup", "energy": 1.5}, {"units": "D", "strategy": "self_commit"}]
    study = sim.Study(system="example:crowded", days=1, rules=RULES, agents=agents, market={"lookahead_hours": 0})
    best = sim.incentives(study, tmp_path / "r.db", players=["D", "P"]).players.set_index(["rule", "player"])
    assert best["action"].tolist() == ["self_commit", "unchanged", "truthful", "unchanged"]
    assert best["gain"].tolist() == pytest.approx([0, 0, 1000, 0])


BOTH_MARKETS = """days = 1
[market]
period_minutes = 240
lookahead_hours = 4
gap = 0
mitigation = "all"
[real_time]
interval_minutes = 60
lookahead_minutes = 0
commitment_hours = 1
load_error = 0.1
"""


def test_with_long_periods_real_time_and_mitigation_a_gain_is_that_of_a_run_with_the_deviation(tmp_path, without_noise):
    study = sim.load_study(write_study(tmp_path, BOTH_MARKETS)).changed(rules=["tlmp"])
    menu = [{"strategy": "markup", "energy": factor} for factor in (1.3, 3)]
    found = sim.incentives(study, tmp_path / "r.db", players="peak", menu=menu)

    results = sim.open_results(tmp_path / "r.db")
    ahead, balanced = (results.view(view, unit="peak").iloc[0] for view in ("unit_results", "real_time_unit_results"))
    paid = ahead.revenue + ahead.uplift_paid + balanced.revenue + balanced.uplift_paid - balanced.uplift_charged
    load = results.daily_results.load_payment[0] + results.real_time_results.load_payment[0]
    before = np.array([paid - balanced.cost, load, results.real_time_results.cost[0]])
    assert results.incentives["rejection"].notna().tolist() == [False, True]
    assert found.actions.gain[0] > 100 and found.actions.gain[1] == pytest.approx(0)
    entry = [{"units": "peak", "strategy": "markup", "energy": 1.3}]
    model = sim.StudyModel(study.changed(agents=entry))
    model.step()
    real_time = model.result.real_time
    load = model.figures["load_payment"] + real_time.settlements["tlmp"].load_payment
    after = np.array([model.agent("peak").profit, load, real_time.true_cost])
    assert found.actions.loc[0, ["gain", "load_payment", "true_cost"]].tolist() == pytest.approx(
        after - before, abs=0.01
    )


def test_a_case_is_the_auction_that_clear_holds_however_long_it_is(tmp_path, without_noise):
    auction = replace(crowded_market([150] * 5).long, period_minutes=360)
    found = sim.incentives(auction, tmp_path / "r.db", rules=["tlmp"], players="D", menu=["self_commit"])
    assert found.players["gain"].tolist() == pytest.approx([30 * 2000])
    assert sim.open_results(tmp_path / "r.db").daily_results["cost"].tolist() == pytest.approx([30 * 4500])
