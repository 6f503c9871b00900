"""The Mesa model that lives across days, and the PettingZoo environment over it."""

import pickle
import warnings
from datetime import timedelta

import mesa
import numpy as np
import pandas as pd
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import sim
from sim.modelling import extra
from tests.systems import write_study

CROWDED = sim.Study(system="example:crowded", days=3, rules=["tlmp", "ch"], market={"lookahead_hours": 0})
UNCERTAIN = CROWDED.changed(scenarios={"load_error": 0.02, "samples": 2})
LEARNING = """days = 3
[market]
period_minutes = 240
[[agents]]
units = "peak"
strategy = "learning"
[scenarios]
samples = 2
load_error = 0.05
"""


def test_a_held_model_gives_the_results_of_run(tmp_path):
    study = sim.load_study(write_study(tmp_path, LEARNING, days=3)).changed(rules=["ch"])
    results = sim.run(study, tmp_path / "r.db").results
    model = sim.StudyModel(study, scenario="sample=1")
    agents = list(model.agents)
    model.run_model()
    assert model.steps == 3 and list(model.agents) == agents
    collected = model.datacollector.get_model_vars_dataframe()
    stored = results.view("daily_results", scenario="sample=1").merge(results.daily_details).sort_values("day")
    pd.testing.assert_frame_equal(collected, stored[collected.columns].reset_index(drop=True), check_exact=True)
    peak = model.datacollector.get_agent_vars_dataframe().query("name == 'peak'")
    offers = results.view("unit_offers", scenario="sample=1", unit="peak").sort_values("day")
    assert peak["action"].tolist() == offers["action"].tolist()
    assert peak["profit"].tolist() == pytest.approx(offers["true_profit"].tolist())
    with pytest.raises(sim.InputError, match="the study ended on 2020-03-01"):
        model.step()


@pytest.mark.parametrize(("rule", "profit"), [("tlmp", 2000), ("ch", -1000)])
def test_an_agent_can_be_given_another_strategy_between_steps(rule, profit):
    model = sim.StudyModel(CROWDED, rule=rule)
    model.step()
    model.agent("D").use("self_commit")
    model.step()
    assert model.agent("D").profit == pytest.approx(profit)
    model.agent("D").use("learning", algorithm="counterfactual")
    model.step()
    assert model.agent("D").regret == pytest.approx(max(profit, 0))
    assert model.datacollector.model_vars["true_cost"] == pytest.approx([4500, 5500, 4500])


@pytest.mark.parametrize("options", [{}, {"most_factor": 2.0, "by": "owner"}])
def test_the_environment_passes_pettingzoo_s_own_tests(options):
    study = UNCERTAIN.changed(owners={"north": ["A", "D"]})
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        parallel_api_test(sim.parallel_env(study, **options), num_cycles=5)
        parallel_seed_test(lambda: sim.parallel_env(study, **options), num_cycles=2)


def test_rewards_and_observations_are_those_of_the_hand_case():
    agents = [{"units": "P", "strategy": "markup", "energy": 1.2}]
    env = sim.parallel_env(CROWDED.changed(agents=agents), players="D", days=3)
    seen, _ = env.reset(seed=1)
    assert seen["D"].tolist() == [150, 0, 100, 0, 0]
    for label, reward, output in (("truthful", 0, 0), ("price_follower", 3000, 100), ("self_commit", 3000, 100)):
        seen, rewards, ended, is_cut, infos = env.step({"D": env.labels.index(label)})
        assert rewards == {"D": pytest.approx(reward)} and infos["D"]["action"] == label
        assert seen["D"].tolist() == [150, 0, 100, 60, output] and env.observation_space("D").contains(seen["D"])
    assert (ended, is_cut, env.agents) == ({"D": False}, {"D": True}, [])


def test_factors_are_offered_as_given_and_episodes_are_the_study_s_samples(tmp_path):
    env, loads = sim.parallel_env(UNCERTAIN, rule="ch", players=["D"], most_factor=2), []
    for _ in range(2):
        loads.append(env.reset()[0]["D"][0])
    assert env.step({"D": [1, 0, 0]})[1]["D"] == pytest.approx(-1000)
    stored = sim.run(UNCERTAIN, tmp_path / "r.db", days=1).results.view("daily_results", rule="ch")
    assert loads == pytest.approx(stored.sort_values("scenario")["demand_mwh"].tolist())


def test_misuse_is_named(monkeypatch):
    env = sim.parallel_env(CROWDED, players="D", menu=["truthful", "markup"])
    with pytest.raises(sim.InputError, match="call reset"):
        env.step({"D": 0})
    env.reset()
    for actions, fault in (({}, "one action for each"), ({"D": 2}, "outside its space"), ({"D": np.nan}, "outside")):
        with pytest.raises(sim.InputError, match=fault):
            env.step(actions)
    env = sim.parallel_env(CROWDED, players="D", most_factor=2)
    env.reset()
    with pytest.raises(sim.InputError, match="outside its space"):
        env.step({"D": "markup"})
    with pytest.raises(sim.InputError, match="at most 1,000"):
        sim.parallel_env(CROWDED, most_factor=1e39)
    with pytest.raises(sim.InputError, match="has no rule 'ir'"):
        sim.StudyModel(CROWDED, rule="ir")
    with pytest.raises(sim.InputError, match="no agent or unit 'X'"):
        env.model.agent("X")
    monkeypatch.setattr(extra, "find_spec", lambda name: None)
    with pytest.raises(sim.InputError, match=r"hullmarket\[rl\]"):
        sim.parallel_env(CROWDED)


def batch(**parameters):
    options = {"display_progress": False, "data_collection_period": 1} | parameters.pop("options", {})
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        rows = pd.DataFrame(mesa.batch_run(sim.StudyModel, {"study": [UNCERTAIN], "days": 2} | parameters, **options))
    return rows.query("name == 'A'")


def test_mesa_s_batches_are_distinct_repeatable_replicates_with_the_right_days(caplog):
    def alone(**options):
        (model := sim.StudyModel(UNCERTAIN, days=2, **options)).run_model()
        profits = model.datacollector.get_agent_vars_dataframe().query("name == 'A'")["profit"]
        return list(zip(model.datacollector.model_vars["cost"], profits, strict=True))

    def pairs(rows):
        return list(zip(rows["cost"], rows["profit"], strict=True))

    iterations = pairs(batch(options={"iterations": 2}))
    assert iterations == alone() + alone(scenario="sample=1") and len(set(iterations)) == 4
    assert pairs(batch(seed=[5, 6])) == alone(seed=5) + alone(rng=6)
    assert "draws nothing" not in caplog.text
    batch(study=[CROWDED], days=1, options={"iterations": 2})
    assert "draws nothing" in caplog.text


def test_a_pickled_model_goes_on_alike_and_an_added_agent_has_an_id_of_its_own():
    model = sim.StudyModel(UNCERTAIN.changed(real_time={"interval_minutes": 60}, agents=[{"strategy": "learning"}]))
    model.step()
    copy = pickle.loads(pickle.dumps(model))
    for own in (model, copy):
        mesa.Agent(own)
        own.run_model()
        assert [agent.unique_id for agent in own.agents] == list(range(1, len(own.participants) + 3))
    assert copy.datacollector.model_vars == model.datacollector.model_vars and copy.steps == 3


def test_a_pickled_environment_goes_on_alike():
    env = sim.parallel_env(UNCERTAIN, players="D")
    env.reset()
    env.step({"D": 0})
    assert pickle.loads(pickle.dumps(env)).step({"D": 1})[1] == env.step({"D": 1})[1]


def test_the_default_study_is_the_demo_s_first_spell():
    demo, model = sim.load_study(), sim.StudyModel()
    assert model.days == tuple(demo.starts[0] + timedelta(day) for day in range(demo.days))
