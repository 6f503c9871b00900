import sqlite3
from contextlib import closing

import pytest
from scipy import stats

import sim
from sim.analysis.comparison import METRICS
from sim.analysis.number_text import of_metric
from tests.sim.analysis.peaker_day import REAL_TIME, UNITS, hourly, in_hour_10, run_peaker_day

DEMAND = 23 * 90 + 105


def means(comparison, rule):
    return comparison.rules.query("rule == @rule").set_index("metric")["mean"]


@pytest.mark.parametrize(("rule", "price", "make_whole"), [("tlmp", 20, 900 - 10 * 20), ("ch", 66, 900 - 10 * 66)])
def test_the_peaker_day_in_both_markets(tmp_path, rule, price, make_whole):
    expected = {
        "uplift_paid": 0,
        "load_payment": 43_200,
        "cost": 43_200,
        "mean_price": 20,
        "real_time_make_whole": make_whole,
        "margin_assurance": 0,
        "real_time_uplift_paid": make_whole,
        "total_uplift_paid": make_whole,
        "total_make_whole": make_whole,
        "real_time_load_payment": 15 * price + make_whole,
        "total_load_payment": 43_200 + 15 * price + make_whole,
        "real_time_mean_price": (23 * 90 * 20 + 105 * price) / DEMAND,
        "cost_as_run": 44_200,
        "true_cost_as_run": 44_200,
        "unserved_mwh_as_run": 0,
    }
    found = means(run_peaker_day(tmp_path).compare(), rule)
    assert found[list(expected)].to_dict() == pytest.approx(expected, abs=1e-4)


def test_forecasts_give_the_bias_and_the_size_of_the_miss(tmp_path):
    wind = [4, 16] + [10] * 22
    tables = {"units": UNITS + "wind,,30,0,,,,\n", "series": hourly(load=90, wind=10)}
    run = run_peaker_day(tmp_path, **tables, actuals=hourly(load=in_hour_10(90, 78), wind=wind))
    (row,) = run.compare().forecasts.itertuples()
    assert (row.forecast_demand, row.demand, row.demand_miss) == pytest.approx((90, 90 - 12 / 24, 12 / 24))
    assert (row.forecast_renewables, row.renewables, row.renewables_miss) == pytest.approx((10, 10, (6 + 6) / 24))


def test_real_time_differences_are_paired_and_only_dollars_are_flagged(tmp_path):
    run = run_peaker_day(tmp_path, REAL_TIME + 'actuals = "drawn"\nload_error = 0.15\n[scenarios]\nsamples = 2')
    paid = run.results.real_time_results.pivot(index="scenario", columns="rule", values="uplift_paid")
    with closing(sqlite3.connect(run.results.path)) as connection, connection:
        connection.execute("UPDATE clearing SET bound = cost - 1e6")
    differences = run.compare().differences.set_index("metric")
    interval = stats.ttest_rel(paid["tlmp"], paid["ch"]).confidence_interval()
    assert tuple(differences.loc["real_time_uplift_paid", ["low", "high"]]) == pytest.approx(interval)
    assert interval.low < interval.high
    assert set(differences.index[~differences.within_gap]) == {
        "mean_price",
        "real_time_mean_price",
        "unserved_mwh_as_run",
    }


def test_efficiency_is_lost_in_the_market_where_the_markup_changes_the_dispatch(tmp_path):
    """At twice its cost the peaker is dearer than one at 80, which runs its 10 MW instead."""
    agents = '[[agents]]\nunits = "peaker"\nstrategy = "markup"\nenergy = 2.0\n'
    comparison = run_peaker_day(
        tmp_path, REAL_TIME + agents, units=UNITS + "dear,10,50,80,300,true,false,0\n"
    ).compare()
    found = means(comparison, "tlmp")
    assert (found["efficiency_loss"], found["efficiency_loss_as_run"]) == pytest.approx((0, 10 * (80 - 60)))


def test_a_study_without_real_time_gains_nothing_from_one_beside_it(tmp_path):
    run_peaker_day(tmp_path, 'name = "both"\n' + REAL_TIME)
    comparison = run_peaker_day(tmp_path, 'name = "ahead"').compare()
    assert list(comparison.samples) == ["point", "sample", "scenario", "rule", "days", *METRICS]
    assert set(comparison.rules.metric) == set(METRICS) - {"efficiency_loss"}
    assert comparison.forecasts.empty and not comparison.has_real_time
    assert sim.compare(tmp_path / "r.db", "both").has_real_time


@pytest.mark.parametrize(("mwh", "text"), [(0, "0"), (1e-9, "0"), (0.004, "0.00400"), (12.5, "12.50"), (1234, "1,234")])
def test_a_little_unserved_energy_does_not_read_as_none(mwh, text):
    assert of_metric("unserved_mwh_as_run", mwh) == text
