import pandas as pd
import pytest

import sim
from sim.reporting import market_charts, real_time_charts
from sim.reporting.finding import finding
from sim.reporting.source import Source
from sim.store.queries import point
from tests.sim.analysis.peaker_day import REAL_TIME, hourly, in_hour_10, run_peaker_day

TWO_BUSES = {
    "units": "name,bus,min_mw,max_mw,marginal_cost\ncheap,A,0,100,20\ndear,B,0,100,50\n",
    "buses": "name,load_share\nA,0\nB,1\n",
    "lines": "name,from_bus,to_bus,reactance,limit_mw\nAB,A,B,0.1,60\n",
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run_peaker_day(tmp_path_factory.mktemp("peaker")).results


def drawn(figure):
    return {trace.name: list(trace.x if trace.type == "bar" else trace.y) for trace in figure.data}


def opening(results):
    return " ".join(finding(Source(results, None)))


def test_the_finding_counts_uplift_that_is_all_in_real_time(results):
    text = opening(results)
    assert text.startswith(
        "On this one day, uplift paid in both markets is lowest under ch: $240 a day, against $700 under tlmp."
    )
    assert "Real time's share of the uplift is 100% under ch and 100% under tlmp." in text
    assert "load pays more under ch than under tlmp, by $230 a day" in text


def test_the_finding_names_load_unserved_in_real_time_and_uplift_that_is_not_paid(tmp_path):
    text = opening(run_peaker_day(tmp_path, peak=180).results)
    assert "1.3% of load went unserved in real time" in text and "left out" not in text  # 30 of 2,250 MWh
    text = opening(run_peaker_day(tmp_path, 'name = "none"\n[market]\nuplift = "none"\n' + REAL_TIME).results)
    assert text.startswith(
        "On this one day, unpaid uplift in both markets is lowest under ch: $240 a day, against $700 under tlmp."
    )


def test_the_charts_of_uplift_count_both_markets(results):
    figures = sim.figures(results)
    assert drawn(figures["uplift_by_market"]) == {
        "day-ahead make-whole": pytest.approx([0, 0]),
        "real-time make-whole": pytest.approx([700, 240]),
        "real-time margin assurance": pytest.approx([0, 0]),
    }
    for name in ("uplift_by_day", "uplift_by_unit"):
        assert drawn(figures[name])["tlmp"] == pytest.approx([700])
    assert list(figures["uplift_by_unit"].data[0].y) == ["peaker"]


def test_real_time_is_drawn_against_the_day_ahead(results):
    figures = sim.figures(results)
    prices = drawn(figures["prices_by_market"])
    assert (prices["day ahead"], prices["real time, ch"]) == (
        pytest.approx([20] * 24),
        pytest.approx(in_hour_10(20, 66)),
    )
    assert drawn(figures["forecast_and_actual"]) == {"day-ahead forecast": [90] * 24, "actual": in_hour_10(90, 105)}
    assert max(drawn(figures["real_time_price_duration"])["ch"]) == pytest.approx(66)


def test_the_tables_begin_with_both_markets(tmp_path, results):
    page = sim.report(results, tmp_path / "r.html").read_text(encoding="utf-8")
    both, day_ahead = page.split(">Both markets</h2>")[1].split(">The day-ahead market alone</h2>")
    assert 'data-metric="total_uplift_paid"' in both and ">700<" in both and ">44,200<" in both
    assert ">43,200<" in day_ahead.split("</table>")[0]


def test_a_long_study_is_drawn_by_day_beyond_its_first_days(tmp_path, monkeypatch):
    for module in (point, real_time_charts):
        monkeypatch.setattr(module, "SHOWN_DAYS", 1)
    monkeypatch.setattr(market_charts, "LONGEST_SERIES_DAYS", 2)
    study = "[market]\nperiod_minutes = 30\n" + REAL_TIME.replace("60", "30")
    figures = sim.figures(run_peaker_day(tmp_path, study, days=2).results)
    for name in ("prices_by_hour", "prices_by_market", "forecast_and_actual"):
        assert {len(trace.y) for trace in figures[name].data} == {48}
    spike = 60 + 300 / 50  # on average over the hour of the run
    mean = 20 + (spike - 20) * 105 / 2175
    assert drawn(figures["daily_prices_by_market"])["real time, ch"] == pytest.approx([mean] * 2)


@pytest.mark.parametrize(("minutes", "last"), [(20, "2020-02-28 23:40"), (60, "2020-02-28 23:00"), (240, "2020-02-29")])
def test_rent_and_time_are_right_at_any_period_length(tmp_path, minutes, last):
    figures = sim.figures(run_peaker_day(tmp_path, f"[market]\nperiod_minutes = {minutes}", **TWO_BUSES).results)
    assert drawn(figures["congested_lines"])["tlmp"] == pytest.approx([60 * (50 - 20) * 24])
    for trace in (*figures["prices_by_hour"].data, *figures["dispatch_stack"].data):
        assert list(pd.to_datetime(trace.x)) == list(pd.date_range("2020-02-28", last, freq=f"{minutes}min"))


def test_a_bar_of_the_schedule_spans_its_period(tmp_path):
    run = run_peaker_day(tmp_path, "[market]\nperiod_minutes = 720", series=hourly(load=105))
    bars = sim.figures(run.results)["self_schedule"].data[0]
    assert (list(bars.x), bars.width) == ([6, 18], pytest.approx(12, rel=0.06))
