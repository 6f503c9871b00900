"""Studies with periods of any length and a real-time market, held to hand arithmetic through their views."""

import numpy as np
import pandas as pd
import pytest

import sim
from agents.action import Action
from agents.strategy import Strategy
from market.real_time.day import RealTimeDay
from scenarios.study_plan import plan_study
from scenarios.variability.conditions import Conditions
from tests.systems import assert_same_results, hours_text, write_study

UNITS = """name,min_mw,max_mw,marginal_cost,startup_cost,min_up,initial_on,notice_hours,fast_start
base,0,100,20,0,1,true,,
peaker,10,50,60,300,{min_up},false,0,true
"""
DRAWN = "[real_time]\ninterval_minutes = 60\nlookahead_minutes = 0\ncommitment_hours = 1\nload_error = 0.1\n"


def load_text(minutes, busy=(), days=1, mw=105, hours=24):
    """90 MW, and more in the busy hours. Fewer than 24 hours are a day that repeats."""
    stamps = pd.date_range("2025-04-01", periods=days * hours * 60 // minutes, freq=f"{minutes}min")
    header, stamp = ("time", "%Y-%m-%d %H:%M") if hours == 24 else ("hour", "%H:%M")
    rows = (f"{time:{stamp}},{mw if at * minutes // 60 in busy else 90}\n" for at, time in enumerate(stamps))
    return f"{header},load\n" + "".join(rows)


def actuals_of(path):
    """By scenario and day, without running the market."""
    plan = plan_study(sim.load_study(path))
    scenarios = [Conditions(plan.study, plan.system, scenario) for scenario in plan.scenarios]
    return [conditions.actuals(day, conditions.auction(day, {})) for conditions in scenarios for day in plan.days]


def study_of(folder, more, min_up=1, **tables):
    return write_study(folder, more, **{"units": UNITS.format(min_up=min_up), "series": load_text(60)} | tables)


def run(folder, more, rules=("tlmp",), **tables):
    finished = sim.run(sim.load_study(study_of(folder, more, **tables)).changed(rules=rules), folder / "r.db")
    assert not finished.failures
    return finished.results


@pytest.mark.parametrize(
    ("given", "period", "hours"),
    [(60, 60, 6), (60, 15, 6), (15, None, 6), (20, 30, 24), (60, 120, 24), (120, None, 24)],
)
def test_day_ahead_views_are_in_mwh_and_dollars_at_any_period(tmp_path, given, period, hours):
    """The peaker runs at 10 MW for two hours: 1,500 of cost, and 400 of revenue at `tlmp`. The hull price is 63."""
    market = "days = 1\n[market]\nlookahead_hours = 0\n" + (f"period_minutes = {period}" if period else "")
    series, minutes, mwh = load_text(given, (2, 3), hours=hours), period or given, 90 * hours + 2 * 15
    results = run(tmp_path, market, ["tlmp", "ch", "amortised", "min_make_whole"], min_up=2, series=series)
    day, base = results.view("daily_results", rule="tlmp").iloc[0], 20 * (mwh - 20)
    figures = day[["cost", "true_cost", "demand_mwh", "resource_revenue", "make_whole", "load_payment"]].tolist()
    assert figures == pytest.approx([base + 1500, base + 1500, mwh, 20 * mwh, 1100, 20 * mwh + 1100])
    units = results.view("unit_results", rule="tlmp")
    assert units[["energy_mwh", "revenue", "cost"]].to_numpy() == pytest.approx(
        np.array([[mwh - 20, base, base], [20, 400, 1500]])
    )
    dual_value = (hours - 2) * 1800 + 2 * (2000 + 5 * 63)
    assert results.view("daily_results", rule="ch")["dual_value"][0] == pytest.approx(dual_value)
    peaker = results.view("hourly_dispatch", rule="ch", unit="peaker")
    assert peaker["hour"].tolist() == pytest.approx(np.arange(0, hours, minutes / 60))
    is_busy = peaker["hour"].between(2, 3.99)
    assert peaker["output"].tolist() == pytest.approx(10 * is_busy)
    amortised = results.view("hourly_prices", rule="amortised")["price"]
    assert amortised.tolist() == pytest.approx(np.where(is_busy, 60 + 300 / (50 * 2), 20))
    least = results.view("daily_results", rule="min_make_whole").iloc[0]
    assert (least["make_whole"], least["load_payment"]) == pytest.approx((0, 20 * mwh + 210 * 1100 / 20), abs=1e-3)


@pytest.mark.parametrize(("period", "step", "interval"), [(60, 5, 60), (60, 60, 20), (30, 15, 15)])
def test_real_time_views_are_in_mwh_and_dollars_at_any_interval(tmp_path, period, step, interval):
    more = f"[market]\nperiod_minutes = {period}\n[real_time]\ninterval_minutes = {interval}\nlookahead_minutes = 0\n"
    more += "commitment_hours = 1"
    results = run(tmp_path, more, actuals=load_text(step, [10]))
    day = results.view("real_time_results", rule="tlmp").iloc[0]
    figures = day[["cost", "demand_mwh", "resource_revenue", "make_whole", "load_payment"]].tolist()
    assert figures == pytest.approx([44_200, 2175, 300, 700, 1000])
    units = results.view("real_time_unit_results", rule="tlmp")[["energy_mwh", "cost", "revenue", "uplift_paid"]]
    assert units.to_numpy() == pytest.approx(np.array([[2165, 43_300, 100, 0], [10, 900, 200, 700]]))
    peaker = results.view("real_time_dispatch", unit="peaker").sort_values("minute")
    assert peaker["minute"].tolist() == list(range(0, 1440, interval))
    assert peaker["output"].tolist() == pytest.approx(10 * peaker["minute"].between(600, 659))
    system = results.view("real_time_system", rule="tlmp")
    assert (system["demand"] - system["forecast_demand"]).sum() * interval / 60 == pytest.approx(15)
    assert results.view("real_time_prices", rule="tlmp")["price"].tolist() == pytest.approx([20] * len(peaker))
    assert results.daily_results["cost"].tolist() == pytest.approx([43_200])


def test_tomorrow_starts_from_the_real_time_state(tmp_path):
    """Added at 23:00 for three hours, the peaker is bound to tomorrow's first two, and pays no second start."""
    tables = {"series": load_text(60, days=2), "actuals": load_text(60, [23], days=2)}
    results = run(tmp_path, "[real_time]\ninterval_minutes = 60\nlookahead_minutes = 0", min_up=3, **tables)
    tomorrow = results.view("hourly_dispatch", unit="peaker", day="2025-04-02")
    assert tomorrow["is_on"].tolist() == [1, 1] + [0] * 22
    assert results.real_time_results["cost"].tolist() == pytest.approx([44_200, 44_000])


def test_the_error_can_be_scaled_in_a_sweep(tmp_path):
    more = "days = 1\n[real_time]\ninterval_minutes = 60\n[scenarios]\nsweep = { error_scale = [0, 0.5, 2] }"
    results = run(tmp_path, more, series=load_text(60, hours=2), actuals=load_text(60, [1], hours=2))
    assert results.real_time_results["demand_mwh"].tolist() == pytest.approx([180, 187.5, 210])
    assert results.scenario_parameters["error_scale"].tolist() == [0, 0.5, 2]


def test_drawn_errors_have_their_spread_and_are_the_same_under_every_scale(tmp_path):
    more = DRAWN + "[scenarios]\nsamples = 3\nhour_correlation = 0\nsweep = { error_scale = [1, 0.5] }"
    errors = np.array([day.demand[0] / 90 - 1 for day in actuals_of(study_of(tmp_path, more))])
    whole, half = errors[::2], errors[1::2]
    assert half == pytest.approx(whole / 2)
    assert whole.std() == pytest.approx(0.1, rel=0.25)


def test_a_forced_outage_strikes_unseen_and_the_unit_buys_back_its_position(tmp_path):
    units = (
        "name,max_mw,marginal_cost,outage_rate,repair_hours,must_run\nfrail,100,20,0.5,48,\nsound,200,50,0,48,true\n"
    )
    more = "[real_time]\ninterval_minutes = 60\nlookahead_minutes = 0\n[scenarios]\nforced_outages = true"
    results = run(tmp_path, more, units=units, series=load_text(60, hours=4))
    sold, made = (results.view(view, rule="tlmp", unit="frail") for view in ("unit_results", "real_time_unit_results"))
    missing = sold["energy_mwh"] - made["energy_mwh"]
    assert missing.between(1, 359).any() and (sold["energy_mwh"] == 0).any()
    assert made["revenue"].tolist() == pytest.approx(-50 * missing)
    assert not made["uplift_paid"].any()


@pytest.mark.parametrize(("scale", "expected"), [(1, [50, 50, 30, 45, 80]), (0.5, [50, 50, 40, 42.5, 90])])
def test_a_planned_derate_is_not_taken_from_the_actuals_a_second_time(tmp_path, scale, expected):
    tables = {
        "units": "name,max_mw,marginal_cost\ngas,200,20\nwind,100,0\n",
        "series": hours_text(load=[150] * 5, wind=[100, 100, 100, 40, 100]),
        "actuals": hours_text(wind=[50, 80, 30, 45, 80]),
        "outages": "unit,from,to,available_mw\nwind,0,4,50\n",
    }
    results = run(tmp_path, f"days = 1\n[real_time]\ninterval_minutes = 60\nerror_scale = {scale}", **tables)
    assert results.view("real_time_system")["renewables"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("later", "scaled"), [(90, 90), (-5, -100)])
def test_a_scaled_error_stops_at_zero_load_whatever_comes_later(tmp_path, later, scaled):
    tables = {"series": hours_text(load=[90, 90]), "actuals": hours_text(load=[10, later])}
    (actuals,) = actuals_of(
        study_of(tmp_path, "days = 1\n[real_time]\ninterval_minutes = 60\nerror_scale = 2", **tables)
    )
    assert actuals.demand.tolist() == [[0, scaled]]


def test_a_thermal_units_actual_limit_keeps_its_date_under_drawn_weather(tmp_path):
    limits = load_text(60, range(24), days=6, mw=70).replace("load", "base").replace(",90", ",100")
    more = "[real_time]\ninterval_minutes = 60\n[scenarios]\nweather_days = true"
    days = actuals_of(study_of(tmp_path, more, series=load_text(60, days=6), actuals=limits))
    assert [day.available[0, 0] for day in days] == [70] + [np.inf] * 5


def test_validate_says_where_the_actuals_come_from(tmp_path):
    summary = sim.validate(study_of(tmp_path, "[real_time]", actuals=load_text(5)))
    assert 'real time every 5 minutes, with actuals = "data"' in summary


class Watcher(Strategy):
    def act(self, units, memory, rng):
        return [Action("watch") for _ in units]

    def learn(self, outcomes, memory):
        SEEN.extend(outcomes)
        return memory


SEEN = []


def test_an_agent_sees_both_markets(tmp_path):
    SEEN.clear()
    more = f'[real_time]\ninterval_minutes = 30\n[[agents]]\nunits = "base"\nstrategy = "{__name__}:Watcher"'
    study = sim.load_study(study_of(tmp_path, more, actuals=load_text(60, [10]))).changed(rules=["ir"])
    sim.run(study, tmp_path / "r.db")
    (outcome,) = SEEN
    assert (outcome.plan.output.sum(), outcome.real_time.plan.output.sum() / 2) == pytest.approx((2160, 2165))
    gain = ((outcome.real_time.prices.energy - 20) * (outcome.real_time.plan.output - 90)).sum() / 2
    assert gain > 100 and (outcome.profit, outcome.real_time.profit) == pytest.approx((gain, gain))


def test_a_run_stopped_in_the_middle_of_real_time_resumes_exactly(tmp_path, monkeypatch):
    series = hours_text(load=[55, 70, 80, 45], wind=[0, 10, 5, 15])
    path = write_study(tmp_path, f'days = 2\n{DRAWN}[[agents]]\nunits = "peak"\nstrategy = "learning"', series=series)
    study = sim.load_study(path).changed(rules=["tlmp"])
    unbroken, windows, count = sim.run(study, tmp_path / "unbroken.db").results, RealTimeDay.windows, iter(range(10))

    def until_stopped(day):
        for window in windows(day):
            if next(count, None) is None:
                raise KeyboardInterrupt
            yield window

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(RealTimeDay, "windows", until_stopped)
        sim.run(study, tmp_path / "r.db")
    resumed = sim.run(study, tmp_path / "r.db")
    assert resumed.days_solved == 2
    assert_same_results(resumed.results, unbroken)


def without_row(text, row):
    return "".join(line for number, line in enumerate(text.splitlines(keepends=True), 1) if number != row)


@pytest.mark.parametrize(
    ("actuals", "interval", "words"),
    [
        (without_row(load_text(5), 100), 5, ["actuals.csv", "row 100"]),
        (load_text(5).replace("08:10,90", "08:10,"), 5, ["actuals.csv", "row 100"]),
        (load_text(5, days=2), 5, ["actuals.csv", "row 577", "48 hours"]),
        (load_text(5).replace("04-01", "04-02"), 5, ["actuals.csv", "row 2", "2025-04-02"]),
        (load_text(20), 15, ["actuals.csv", "row 3", "20 minutes"]),
        (load_text(5).replace("load", "base.marginal_cost"), 5, ["cannot differ in real time"]),
        (load_text(5).replace("load", "lode"), 5, ["lode"]),
        (load_text(5).replace("08:10,90", "08:10,1e30"), 5, ["actuals.csv", "row 100", "above the limit"]),
        (load_text(5).replace(",load", "").replace(",90", ""), 5, ["actuals.csv", "no column but the time"]),
    ],
    ids=["gap", "empty", "longer", "later", "step", "cost", "unknown", "huge", "bare"],
)
def test_actuals_that_do_not_fit_are_refused_with_the_row(tmp_path, actuals, interval, words):
    with pytest.raises(sim.InputError) as refusal:
        sim.validate(study_of(tmp_path, f"[real_time]\ninterval_minutes = {interval}", actuals=actuals))
    assert [word for word in words if word not in str(refusal.value)] == []


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("[real_time]\ninterval_minutes = 7", "does not divide an hour"),
        ("[market]\nperiod_minutes = 15\n[real_time]\ninterval_minutes = 10", "day-ahead period of 15"),
        ("[market]\nperiod_minutes = 300", "does not divide the system's day"),
        ('[real_time]\nactuals = "data"', "the system has none"),
        ('[real_time]\nactuals = "drawn"', "set wind_error"),
        ("[scenarios]\nsweep = { error_scale = [1, 2] }", "add a table"),
    ],
)
def test_settings_that_do_not_fit_are_refused(tmp_path, more, cause):
    with pytest.raises(sim.InputError, match=cause):
        sim.validate(study_of(tmp_path, more))
