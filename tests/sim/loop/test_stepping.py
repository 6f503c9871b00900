"""Mesa's versions step in different ways, so `.ci/wheel` runs this with the lowest and the newest."""

from datetime import timedelta

import pytest

import sim
from sim.loop.day_result import DayFailed
from sim.loop.market_model import MarketModel
from tests.agents.markets import START, crowded_market, setup_of


@pytest.mark.parametrize(("raised", "seen"), [(ValueError, DayFailed), (KeyboardInterrupt, KeyboardInterrupt)])
def test_each_step_is_one_day_however_many_steps_raised_before_it(monkeypatch, raised, seen):
    def fail(auction, options):
        raise raised

    model = MarketModel(setup_of(crowded_market([150, 155, 160])), START)
    for day, failures in enumerate([2, 0, 1]):
        for _ in range(failures):
            with monkeypatch.context() as patch, pytest.raises(seen):
                patch.setattr("agents.auctioneer.clear_auction", fail)
                model.step()
        model.step()
        assert model.result.day == START + timedelta(days=day)


def test_a_study_s_model_runs_to_its_last_day_and_collects_each():
    model = sim.StudyModel(sim.Study(system="example:crowded", days=2, rules=["tlmp"]))
    model.run_model()
    assert model.datacollector.get_model_vars_dataframe()["true_cost"].tolist() == pytest.approx([4500] * 2)
    assert model.datacollector.get_agent_vars_dataframe()["profit"].sum() == pytest.approx(2 * 100 * (50 - 20))
