import numpy as np
import pytest
from scipy import stats

import sim
from tests.systems import write_study

SWEEP = "[scenarios]\nsamples = 4\nload_error = 0.1\nsweep = { load_scale = [0.9, 1.1] }"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    return sim.run(write_study(folder, SWEEP), folder / "r.db")


def by_sample(run, rule, column):
    days = run.results.daily_results.merge(run.results.scenario_parameters).query("load_scale == 1.1 and rule == @rule")
    return days.groupby("sample")[column].mean()


def test_the_sample_is_the_unit_of_an_interval(run):
    uplift = by_sample(run, "tlmp", "uplift_paid")
    row = run.compare().rules.set_index(["point", "rule", "metric"]).loc["load_scale=1.1", "tlmp", "uplift_paid"]
    assert (row.low, row.high) == pytest.approx(stats.ttest_1samp(uplift, 0).confidence_interval())
    assert (row["mean"], row["median"], row.q95) == pytest.approx(
        (uplift.mean(), uplift.median(), np.quantile(uplift, 0.95))
    )
    assert (row.samples, row.days) == (4, 2)


def test_differences_are_paired_and_flagged_below_the_clearing_gap(run):
    differences = run.compare().differences.query("point == 'load_scale=1.1'").set_index("metric")
    paired = stats.ttest_rel(*(by_sample(run, rule, "load_payment") for rule in ("tlmp", "ch")))
    assert tuple(differences.loc["load_payment", ["low", "high"]]) == pytest.approx(paired.confidence_interval())
    gap = (by_sample(run, "ch", "cost") - by_sample(run, "ch", "bound")).mean()
    assert differences.clearing_gap.iloc[0] == pytest.approx(gap) and gap > 0
    assert differences.within_gap["cost"] and not differences.within_gap["load_payment"]


def test_a_scenario_with_fewer_days_is_left_out_and_one_sample_has_no_interval(tmp_path):
    study = write_study(tmp_path)
    sim.run(study, tmp_path / "r.db", days=1, samples=2)
    comparison = sim.run(study, tmp_path / "r.db", days=2).compare()
    assert comparison.left_out == ("sample=1",)
    assert comparison.rules.low.isna().all()
