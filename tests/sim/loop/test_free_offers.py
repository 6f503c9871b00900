"""Whole offers, traders and learners, from the study file to the database and the report."""

import numpy as np
import pytest

import sim
from tests.systems import assert_same_results, write_system

WINDY = {
    "units": "name,max_mw,marginal_cost,technology\nwind,80,0,wind\nbase,50,20,coal\npeaker,100,100,gas\n",
    "series": "hour,load,wind\n0,100,80\n1,100,80\n",
}
VILLAGE = {
    "units": "name,min_mw,max_mw,marginal_cost,startup_cost\nbase,0,100,20,0\npeaker,10,50,60,300\n",
    "series": "hour,load\n0,105\n",
    "virtuals": "name,side,mw,price\nV,sell,10,30\n",
}
TOWNS = {
    "buses": "name,load_share\n1,0.4\n2,0.6\n",
    "lines": "name,from_bus,to_bus,reactance,limit_mw\nlink,1,2,0.1,70\n",
    "units": """name,bus,min_mw,max_mw,marginal_cost,startup_cost,technology
wind,1,,40,0,,wind\nbase,1,20,90,20,100,coal\nmid,2,5,40,35,150,gas\npeaker,2,5,80,70,50,oil\n""",
    "storage": "name,bus,power_mw,energy_mwh,charge_efficiency\nbattery,2,10,20,0.9\n",
    "series": "hour,load,wind\n0,70,30\n1,130,20\n2,170,10\n3,90,35\n",
}
TRADERS = {"strategy": "trader", "buses": "*", "limit": 10}
HOURLY = {"interval_minutes": 60, "commitment_hours": 1}


def study_of(folder, tables, **keys):
    usual = {"days": 1, "rules": ["tlmp"], "market": {"lookahead_hours": 0}}
    return sim.Study(system=write_system(folder / "system", **tables), **usual | keys)


def every_strategy(folder, **keys):
    agents = [
        {"units": "wind", "strategy": "withhold", "share": 0.25},
        {"units": "base", "strategy": "markup", "add": 3},
        {"units": "mid", "strategy": "inflexible", "min_share": 0.5, "min_up": 3},
        {"strategy": "arbitrage"},
        {"strategy": "learning", "menu": ["truthful", "markup", "withhold", "inflexible"]},
        TRADERS,
    ]
    market = {"lookahead_hours": 1, "mitigation": "all", "impact_share": 2}
    both = {"real_time": HOURLY, "scenarios": {"load_error": 0.03}, "market": market, "rules": ["tlmp", "ch"]}
    return study_of(
        folder, TOWNS | {"actuals": "hour,load\n0,45\n1,90\n2,120\n3,60\n"}, days=4, agents=agents, **both | keys
    )


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("free")
    run = sim.run(study := every_strategy(folder), folder / "whole.db")
    assert not run.failures
    return study, run.results


@pytest.mark.parametrize("workers", [1, 2])
def test_every_strategy_resumes_exactly_and_on_workers(tmp_path, unbroken, workers):
    study, whole = unbroken
    assert {"withhold", "markup", "inflexible", "arbitrage", "trader"} <= set(whole.unit_offers["action"])
    assert whole.real_time_details[["virtual_sold_mwh", "virtual_bought_mwh"]].to_numpy().any()
    sim.run(study, tmp_path / "r.db", days=2, baseline=workers == 2)
    assert_same_results(whole, sim.run(study, tmp_path / "r.db", workers=workers).results)


def test_a_trader_keeps_the_virtuals_that_it_opens_and_leaves_the_baseline_without_any(tmp_path, unbroken):
    study, results = unbroken
    strategies = results.unit_offers.groupby("unit")["strategy"].first()
    assert sorted(strategies[strategies == "trader"].index) == [
        f"trader {b} {s}" for b in "12" for s in ("buy", "sell")
    ]
    plain = sim.run(study.changed(agents=[], rules=["tlmp"]), tmp_path / "plain.db").compare().samples
    traded = sim.compare(results).samples.query("rule == 'tlmp'")
    baseline = traded["true_cost_as_run"] - traded["efficiency_loss_as_run"]
    assert baseline.item() == pytest.approx(plain["true_cost_as_run"].item())
    assert "virtual_trading" in sim.figures(results) and "virtual_trading" not in sim.figures(tmp_path / "plain.db")


def test_a_table_s_virtual_is_stored_compared_and_drawn(tmp_path):
    run = sim.run(study_of(tmp_path, VILLAGE, rules=["tlmp", "ch"], real_time=HOURLY), tmp_path / "r.db")
    own = run.results.view("real_time_unit_results", unit="V")
    assert own[["revenue", "uplift_charged", "uplift_paid"]].to_numpy() == pytest.approx(
        np.array([[-100, 350, 0], [-330, 235, 0]])
    )
    assert run.results.view("unit_offers", unit="V")["true_cost"].tolist() == [0, 0]
    means = run.compare().samples[["price_gap", "virtual_sold_mwh", "virtual_bought_mwh", "virtual_profit"]]
    assert means.to_numpy() == pytest.approx(np.array([[30 - 20, 5, 0, -300], [30 - 66, 5, 0, -415]]))
    drawn = sim.figures(run.results)["virtual_trading"].data
    assert [trace.y[0] for trace in drawn] == pytest.approx([10, 5, 0, -36, 5, 0])
    assert "Virtual sales, MWh" in sim.report(run.results, tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("tables", "keys", "message"),
    [
        (VILLAGE, {}, r"add a table \[real_time\], or drop them: 'V'"),
        (TOWNS, {"agents": [TRADERS]}, r"add a table \[real_time\]"),
        (TOWNS, {"agents": [TRADERS | {"buses": [1, "north"]}], "real_time": {}}, "no bus matches 'north'"),
        (TOWNS, {"agents": [TRADERS | {"limit": None}], "real_time": {}}, "give the limit in MW"),
        (TOWNS, {"agents": [TRADERS | {"limit": 1e9}], "real_time": {}}, "limit: should be less than"),
        (TOWNS, {"agents": [{"strategy": "trader"}], "real_time": {}}, "none of its units suits 'trader'.*buses"),
        (WINDY, {"agents": [{"strategy": "arbitrage"}]}, "none of its units suits 'arbitrage': For a store"),
        (WINDY, {"agents": [{"strategy": "withhold", "share": 1.5}]}, "share: should be less than or equal to 1"),
    ],
)
def test_a_study_that_cannot_work_is_refused_with_the_remedy(tmp_path, tables, keys, message):
    with pytest.raises(sim.InputError, match=message):
        sim.run(study_of(tmp_path, tables, **keys), tmp_path / "r.db")


def test_the_terms_of_an_offer_are_stored_in_hours_at_any_period(tmp_path):
    agents = [{"units": "wind", "strategy": "withhold", "share": 0.5}, {"strategy": "inflexible", "min_up": 1.5}]
    market = {"lookahead_hours": 0, "period_minutes": 30}
    tables = WINDY | {"series": "hour,load,wind\n0,100,80\n1,100,60\n"}
    terms = sim.run(study_of(tmp_path, tables, agents=agents, market=market), tmp_path / "r.db").results.offer_terms
    wind = terms[terms["unit"] == "wind"]
    assert wind[["term", "hour", "offered", "truth"]].to_numpy().tolist() == [
        ["maximum", hour, mw / 2, mw] for hour, mw in ((0, 80), (0.5, 80), (1, 60), (1.5, 60))
    ]
    assert terms[terms["unit"] == "base"][["term", "offered"]].to_numpy().tolist() == [["min_up", 1.5]]


def test_a_strategy_that_can_change_nothing_is_warned_of(tmp_path):
    study = study_of(tmp_path, WINDY, agents=[{"units": "wind", "strategy": "inflexible"}])
    (warning,) = sim.run(study, tmp_path / "r.db").results.warnings["message"]
    assert warning.startswith("these units state their true minimums") and warning.endswith("'wind'")


def test_incentives_and_counterfactual_learners_try_whole_offers(tmp_path):
    menu = [{"strategy": "markup", "add": 50}, {"strategy": "withhold", "share": 0.5}]
    gains = sim.incentives(study_of(tmp_path, WINDY), tmp_path / "i.db", menu=menu).actions
    assert gains[gains["player"] == "wind"]["gain"].tolist() == pytest.approx([2 * 900, 2 * 2400])
    learner = {"units": "wind", "strategy": "learning", "algorithm": "counterfactual", "menu": ["truthful", menu[1]]}
    results = sim.run(study_of(tmp_path, WINDY, days=2, agents=[learner]), tmp_path / "r.db").results
    assert results.view("unit_offers", unit="wind")["true_profit"].tolist() == pytest.approx([2 * 1600, 2 * 4000])


def test_the_environment_s_menu_takes_whole_offers(tmp_path):
    env = sim.parallel_env(study_of(tmp_path, WINDY), menu=["truthful", {"strategy": "withhold", "share": 0.5}])
    env.reset()
    assert env.step({"wind": 1, "base": 0, "peaker": 0})[1]["wind"] == pytest.approx(2 * 4000)


@pytest.mark.parametrize("algorithm", ["epsilon_greedy", "roth_erev"])
def test_a_learner_takes_a_markup_that_always_pays(tmp_path, algorithm):
    """P sets the price unless load passes 300 MW, where the spike is ten times what the markup gains."""
    units = "name,max_mw,marginal_cost,initial_on\nbase,100,20,true\nP,200,50,true\npeak,300,120,true\n"
    study = study_of(
        tmp_path,
        {"units": units, "series": "hour,load\n0,250\n1,250\n"},
        days=60,
        scenarios={"load_error": 0.15, "hour_correlation": 0},
        agents=[{"units": "P", "strategy": "learning", "algorithm": algorithm, "menu": ["truthful", "markup"]}],
    )
    for seed in (1, 2, 3):
        model = sim.StudyModel(study, seed=seed)
        model.run_model()
        actions = model.datacollector.get_agent_vars_dataframe().query("name == 'P'")["action"]
        assert (actions[30:] == "markup").mean() > 0.7
