"""The learner that is told what each action would have gained, on the crowded market."""

import numpy as np
import pytest

import sim
from agents.strategy import STRATEGIES
from agents.unit import Outcome, Unit
from sim.cli.closing import show_comparison
from tests.agents.markets import crowded_market, run, setup_of

MENU = ["truthful", "self_commit"]
LEARNER = {"algorithm": "counterfactual"}


@pytest.mark.parametrize(("rule", "learnt"), [("tlmp", "self_commit"), ("ch", "truthful")])
def test_it_settles_on_the_second_day_on_every_seed(rule, learnt):
    for seed in range(3):
        options = LEARNER | ({"menu": MENU} if seed else {})
        results = run(setup_of(crowded_market(), [rule], {"D": ("learning", options)}, seed=seed), 5)
        assert [result.offers.actions[1] for result in results] == ["truthful", *[learnt] * 4]


def test_it_drops_a_first_action_that_loses():
    options = LEARNER | {"menu": MENU[::-1]}
    results = run(setup_of(crowded_market(), ["ch"], {"D": ("learning", options)}), 3)
    assert [result.offers.actions[1] for result in results] == ["self_commit", "truthful", "truthful"]
    assert results[0].gains == {"D": pytest.approx({"self_commit": 0, "truthful": 1000})}


def test_chances_are_in_proportion_to_positive_regrets_which_fade():
    learner = STRATEGIES.create("learning", **LEARNER, menu=[*MENU, "markup", "self_schedule"], recency=0.5)
    unit, memory = Unit(crowded_market().long.offers[1], {}), {}
    for gains in ([0, 200, 400, -50], [0, 0, 100, -50]):
        told = dict(zip([*MENU, "markup", "self_schedule"], gains, strict=True))
        day = Outcome(unit=unit, action=None, was_rejected=False, plan=None, prices=None, profit=0, gains=told)
        memory = learner.learn([day], memory)
    assert memory["regrets"] == [0, 100, 300, -75]
    rng = np.random.default_rng(0)
    taken = [learner.act([unit], memory, rng)[0].name for _ in range(400)]
    assert set(taken) == {"self_commit", "markup"} and taken.count("markup") / 400 == pytest.approx(0.75, abs=0.06)


def test_the_regret_that_remains_is_stored_and_reported(tmp_path, capsys):
    agents = [{"units": "D", "strategy": "learning", "menu": MENU, **LEARNER}]
    study = sim.Study(system="example:crowded", rules=["tlmp", "ch"], agents=agents, market={"lookahead_hours": 0})
    first = sim.run(study, tmp_path / "r.db", days=1).compare()
    assert first.regrets["mean"].tolist() == pytest.approx([2000, 0])
    show_comparison(first)
    assert "regret over the last day: tlmp 2,000, ch 0" in capsys.readouterr().out
    later = sim.run(study, tmp_path / "r.db", days=3)
    assert later.compare().regrets[["mean", "days", "agents"]].to_numpy().tolist() == [[0, 2, 1]] * 2
    gains = later.results.view("agent_gains", rule="tlmp", action="truthful")["gain"]
    assert gains.tolist() == pytest.approx([0, -2000, -2000])
    assert list(sim.figures(later.results)["regret"].data[0].y) == pytest.approx([2000, 0, 0])


def test_exploration_is_refused():
    with pytest.raises(sim.InputError, match="exploration has no effect"):
        STRATEGIES.create("learning", **LEARNER, exploration=0.2)
