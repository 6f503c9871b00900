"""Small studies that are cut at midnight, at a window's ends and between two markets, held to hand arithmetic."""

import logging
import sqlite3

import numpy as np
import pandas as pd
import pytest

import sim
from tests.market.real_time.seams import ALL_RULES
from tests.systems import assert_same_results
from tests.systems import hours_text as hours

UNITS = "name,min_mw,max_mw,marginal_cost,startup_cost,fast_start,initial_on\nbase,0,100,20,0,false,true\n"
LAKE = {
    "units": "name,max_mw,marginal_cost,initial_on\nbase,50,10,true\npeaker,100,100,true\n",
    "storage": "name,power_mw,charge_mw,energy_mwh,initial_mwh,end_value\nlake,100,0,100000,50000,30\n",
}
NO_LOOK_AHEAD, HOURLY = {"lookahead_hours": 0}, {"interval_minutes": 60}


def peaker(start):
    return f"{UNITS}peaker,10,50,60,{start},true,false\n"


def dated(load):
    return pd.DataFrame({"time": pd.date_range("2030-01-01", periods=len(load), freq="h"), "load": load}).to_csv(
        index=False
    )


def study_of(folder, tables, **keys):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return sim.Study(**{"system": str(folder), "days": 1, "rules": ["tlmp"], "market": NO_LOOK_AHEAD} | keys)


def run(folder, tables, **keys):
    finished = sim.run(study_of(folder, tables, **keys), folder / "r.db")
    assert not finished.failures
    return finished.results


def of(results, view, column, **equals):
    return results.view(view, **equals)[column].tolist()


def test_a_lake_sets_the_price_with_and_without_a_look_ahead(tmp_path):
    sweep = {"sweep": {"lookahead_hours": [0, 12]}}
    results = run(tmp_path, LAKE | {"series": dated([80] * 48)}, rules=ALL_RULES, market={}, scenarios=sweep)
    assert of(results, "daily_details", "mean_price") == pytest.approx([30] * 14)
    assert of(results, "daily_results", "load_payment") == pytest.approx([24 * 80 * 30] * 14)


def test_a_store_is_not_refunded_for_energy_that_it_sells_the_next_day(tmp_path):
    tables = {
        "units": "name,max_mw,marginal_cost,must_run\nbase,200,20,true\npeak,200,80,true\n",
        "storage": "name,power_mw,energy_mwh,initial_mwh\nbattery,50,100,0\n",
        "series": dated([100] * 24 + [300] * 4 + [100] * 20),
    }
    results = run(tmp_path, tables, days=2, market={})
    days = results.daily_results
    assert days["make_whole"].tolist() == pytest.approx([0, 0])
    assert days["cost"].tolist() == pytest.approx([2500 * 20, 2800 * 20 + 300 * 80])
    assert (days["cost"] - days["dual_value"]).tolist() == pytest.approx([0, 0], abs=1e-6)
    assert of(results, "unit_results", "revenue", unit="battery") == pytest.approx([-2000, 8000])
    assert of(results, "unit_carryover", "carried_value", unit="battery")[0] == pytest.approx(8000)
    assert "worth $8,000 more" in " ".join(sim.why(results, "battery", "2030-01-01").sentences())


RUN_OVER_MIDNIGHT = {
    "units": peaker(3000) + "dear,0,100,100,0,false,true\n",
    "series": dated([80] * 23 + [140, 160] + [80] * 47),
}


def test_a_run_is_netted_over_midnight_only_if_the_design_says_so(tmp_path):
    """It pays 3,000 to start at 23:00, and earns 50 x (100 - 60) after midnight."""
    scenarios = {"sweep": {"make_whole_netting": ["day", "run"]}}
    results = run(tmp_path, RUN_OVER_MIDNIGHT, days=2, market={}, scenarios=scenarios)
    by_run = "make_whole_netting=run,sample=0"
    assert of(results, "daily_results", "make_whole") == pytest.approx([3000, 0, 0, 1000])
    assert results.scenario_parameters["make_whole_netting"].tolist() == ["day", "run"]
    carried = results.view("unit_carryover", scenario=by_run, unit="peaker")
    assert carried[["carried_in", "carried_out"]].to_numpy() == pytest.approx(np.array([[0, -3000], [-3000, 0]]))
    first, second = (" ".join(sim.why(results, "peaker", day, scenario=by_run).sentences()) for day in carried["day"])
    assert "a loss of $3,000 into tomorrow's" in first and "bears" not in first
    assert "a loss of $3,000 into today's" in second and "all of it for a run begun the day before" in second


def test_the_rule_of_least_make_whole_sees_what_is_carried_in(tmp_path):
    market = {"make_whole_netting": "run"}
    results = run(tmp_path, RUN_OVER_MIDNIGHT, days=2, market=market, rules=["min_make_whole"])
    assert of(results, "hourly_prices", "price")[23:25] == pytest.approx([60, 100 + 1000 / 50])
    assert of(results, "daily_results", "make_whole") == pytest.approx([0, 0], abs=1e-4)


def test_a_start_that_fails_is_not_carried_into_tomorrow(tmp_path):
    actuals = pd.DataFrame(
        {"time": pd.date_range("2030-01-01", periods=72, freq="h"), "peaker": [50] * 23 + [0] + [50] * 48}
    )
    tables = RUN_OVER_MIDNIGHT | {"actuals": actuals.to_csv(index=False)}
    results = run(tmp_path, tables, days=2, market={"make_whole_netting": "run"}, real_time=HOURLY)
    assert of(results, "unit_carryover", "carried_in", unit="peaker") == [0, 0]


def test_a_lake_sets_the_real_time_price(tmp_path):
    tables = LAKE | {"series": hours(load=[80] * 4)}
    results = run(tmp_path, tables, rules=["tlmp", "ch"], real_time=HOURLY | {"actuals": "forecast"})
    assert of(results, "real_time_prices", "price") == pytest.approx([30] * 8)


def test_a_lake_meets_an_error_at_the_value_of_its_water(tmp_path):
    tables = LAKE | {"series": hours(load=[80] * 5 + [160]), "actuals": hours(load=[80, 90, 80, 80, 80, 160])}
    day = run(tmp_path, tables, real_time=HOURLY).real_time_results.iloc[0]
    assert (day["cost"], day["uplift_paid"]) == pytest.approx((6 * 500 + 260 * 30 + 10 * 100, 0))


def test_a_store_keeps_its_final_level_in_real_time_unless_load_would_be_shed(tmp_path):
    tables = {
        "units": "name,max_mw,marginal_cost\nbase,100,20\ndear,10,900\n",
        "storage": "name,power_mw,energy_mwh,initial_mwh\nbattery,20,40,20\n",
        "series": hours(load=[90, 100]),
    }
    for load, given in ((108, 0), (115, 5)):
        results = run(tmp_path, tables | {"actuals": hours(load=[90, load])}, real_time=HOURLY, name=str(load))
        assert of(results, "real_time_unit_results", "energy_mwh", unit="battery", study=str(load)) == pytest.approx(
            [given]
        )


@pytest.mark.parametrize(("minutes", "pricing"), [(60, "rolling"), (5, "rolling"), (15, "ex_post")])
def test_a_start_in_real_time_is_priced_alike_at_any_interval(tmp_path, minutes, pricing):
    tables = {"units": peaker(300), "series": hours(load=[90] * 3), "actuals": hours(load=[90, 105, 90])}
    results = run(tmp_path, tables, rules=ALL_RULES, real_time={"interval_minutes": minutes, "pricing": pricing})
    expected = dict.fromkeys(ALL_RULES, (60 + 300 / 50, 240)) | {"tlmp": (20, 700)}
    for rule, figures in (expected | dict.fromkeys(["aic", "min_make_whole"], (60 + 300 / 10, 0))).items():
        price = results.view("real_time_prices", rule=rule).query("60 <= minute < 120")["price"].mean()
        assert (price, *of(results, "real_time_results", "make_whole", rule=rule)) == pytest.approx(figures, abs=0.01)


def test_a_slow_units_start_reaches_real_time_prices_only_ex_post(tmp_path):
    tables = {"units": UNITS + "slow,10,50,60,300,false,false\n", "series": hours(load=[90, 105, 90])}
    scenarios = {"sweep": {"pricing": ["rolling", "ex_post"]}}
    results = run(tmp_path, tables, rules=["ch"], real_time=HOURLY, scenarios=scenarios)
    assert of(results, "real_time_prices", "price", minute=60) == pytest.approx([20, 66])


def test_a_rule_remembers_a_run_over_midnight_and_through_a_resume(tmp_path):
    """Started at 23:00 for two hours, it is needed most after midnight. Only then does the price recover its start."""
    units = "name,min_mw,max_mw,marginal_cost,startup_cost,min_up,fast_start\n"
    units += "base,0,100,20,0,1,\npeaker,10,50,60,300,2,true\n"
    tables = {"units": units, "series": dated([90] * 23 + [120, 130] + [90] * 23)}
    keys = {"rules": ["elmp"], "market": {}, "real_time": HOURLY, "days": 2}
    results = run(tmp_path, tables, **keys)
    assert of(results, "real_time_prices", "price")[23:25] == pytest.approx([60, 60 + 300 / 50])
    for days in (1, 2):
        resumed = sim.run(study_of(tmp_path, tables, **keys), tmp_path / "again.db", days=days).results
    assert_same_results(resumed, results)


def test_a_start_that_is_moved_is_paid_once(tmp_path):
    tables = {"units": peaker(3000), "series": hours(load=[90, 90, 130, 80]), "actuals": hours(load=[90, 120, 129, 80])}
    results = run(tmp_path, tables, real_time=HOURLY)
    assert of(results, "daily_results", "make_whole") + of(
        results, "real_time_results", "uplift_paid"
    ) == pytest.approx([3000, 0])


def test_a_start_that_real_time_makes_needless_is_repaid(tmp_path):
    """The unit was to stop for an hour between two runs. Load keeps it on, at no loss."""
    series = hours(load=[130, 5, 130, 5])
    results = run(
        tmp_path, {"units": peaker(300), "series": series, "actuals": hours(load=[130, 130, 130, 5])}, real_time=HOURLY
    )
    assert of(results, "daily_results", "make_whole") + of(results, "real_time_results", "repaid") == pytest.approx(
        [600, 300]
    )


def test_energy_under_a_daily_limit_stays_where_it_was_scheduled(tmp_path):
    units = "name,kind,max_mw,marginal_cost,must_run,max_daily_mwh\nbase,thermal,100,20,true,\n"
    units += "peak,thermal,200,80,true,\nhydro,renewable,100,0,false,600\n"
    results = run(tmp_path, {"units": units, "series": dated([150] * 24)}, market={}, real_time=HOURLY)
    assert of(results, "real_time_results", "uplift_paid") == pytest.approx([0], abs=1e-6)
    assert of(results, "real_time_dispatch", "output", unit="hydro") == pytest.approx(
        of(results, "hourly_dispatch", "output", unit="hydro"), abs=1e-6
    )


def test_a_unit_that_does_not_show_repays_its_make_whole(tmp_path):
    units = "name,kind,min_mw,max_mw,marginal_cost,startup_cost,initial_on\nbase,thermal,0,100,20,0,true\n"
    tables = {"units": units + "peaker,thermal,10,50,60,3000,false\n", "series": hours(load=[90, 90, 105, 80])}
    results = run(tmp_path, tables | {"actuals": hours(load=[90, 90, 98, 80], peaker=[0] * 4)}, real_time=HOURLY)
    ahead, later = (results.view(view, unit="peaker").iloc[0] for view in ("unit_results", "real_time_unit_results"))
    assert (ahead["uplift_paid"], later["repaid"], later["uplift_paid"]) == pytest.approx((3400, 3400, -3400))
    assert ahead["revenue"] + later["revenue"] == pytest.approx(0)
    assert of(results, "real_time_results", "load_payment") == pytest.approx([-7 * 20 - 3400])
    assert "It repays $3,400" in " ".join(sim.why(results, "peaker").sentences())
    assert sim.monitor(results).figures.query("metric == 'uplift'")["mean"].tolist() == pytest.approx([0])


@pytest.mark.parametrize(("least", "uplift", "share"), [(10, 3400, 0.01 / 10.01), (0, 3000, None)])
def test_a_tiny_shortfall_bears_a_tiny_charge(tmp_path, least, uplift, share):
    """The peaker is started for reserve. With no minimum it gives no energy, and its 25 MW or more of reserve count."""
    tables = {
        "units": f"{UNITS}peaker,{least},50,60,3000,true,false\nwind,,20,0,,,\n",
        "reserves": "name,requirement_mw,response_minutes\nspin,15,10\n",
        "series": hours(load=[90] * 3, wind=[10] * 3),
        "actuals": hours(spin=[15, 45, 15], wind=[10, 10, 9.99]),
    }
    results = run(tmp_path, tables, real_time=HOURLY)
    (paid,), (charged,) = (
        of(results, "real_time_results", "uplift_paid"),
        of(results, "real_time_details", "uplift_charged"),
    )
    assert paid == pytest.approx(uplift)
    assert charged == pytest.approx(uplift * share) if share else 0 < charged <= uplift * 0.01 / 25


@pytest.mark.parametrize(("fast_start", "shed"), [("true", 0), ("false", 30 * 10 / 60)])
def test_offline_reserve_is_called_when_a_unit_trips_within_the_hour(tmp_path, fast_start, shed):
    """A unit that is not fast-start takes the ten minutes that its reserve allows."""
    units = (
        "name,kind,min_mw,max_mw,marginal_cost,startup_cost,fast_start,initial_on\nbase,thermal,0,100,20,0,false,true\n"
    )
    stamps = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 180, 5)]
    tables = {
        "units": f"{units}mid,thermal,20,40,15,0,false,true\npeaker,thermal,10,50,60,300,{fast_start},false\n",
        "reserves": "name,requirement_mw,response_minutes\nnonspin,40,10\n",
        "reserve_offers": "unit,product,price,offline_mw\npeaker,nonspin,1,50\n",
        "series": hours(load=[130] * 3),
        "actuals": pd.DataFrame({"hour": stamps, "mid": [40] * 13 + [0] * 23}).to_csv(index=False),
    }
    results = run(tmp_path, tables, real_time={"interval_minutes": 5})
    assert of(results, "real_time_results", "unserved_mwh") == pytest.approx([shed])


@pytest.mark.parametrize(("mitigation", "bill"), [("none", 120_300), ("all", 2700), ("pivotal", 2700)])
def test_a_markup_that_only_real_time_rewards_is_mitigated_there(tmp_path, mitigation, bill):
    tables = {"units": peaker(300), "series": hours(load=[90, 90, 90, 80]), "actuals": hours(load=[90, 90, 130, 80])}
    agents = [{"units": "peaker", "strategy": "markup", "energy": 50}]
    results = run(tmp_path, tables, market=NO_LOOK_AHEAD | {"mitigation": mitigation}, real_time=HOURLY, agents=agents)
    assert of(results, "real_time_results", "load_payment") == pytest.approx([bill])
    assert results.warnings["message"].str.contains("hour 2: mitigated").any() == (mitigation != "none")


@pytest.mark.parametrize("row", ["dear,0,50,60,0,true,true", "dear,,50,60,,,"], ids=["thermal", "renewable"])
def test_a_markup_is_mitigated_within_the_hour(tmp_path, row):
    """No commitment falls between the rise in load at 00:30 and the hour's end."""
    actuals = "hour,load\n00:00,90\n00:30,130\n01:00,90\n01:30,90\n"
    series = hours(load=[90, 90]) if "true" in row else hours(load=[90, 90], dear=[50, 50])
    tables = {"units": f"{UNITS}{row}\n", "series": series, "actuals": actuals}
    keys = {"market": NO_LOOK_AHEAD | {"mitigation": "all"}, "real_time": {"interval_minutes": 30}}
    results = run(tmp_path, tables, agents=[{"units": "dear", "strategy": "markup", "energy": 50}], **keys)
    assert of(results, "real_time_prices", "price") == pytest.approx([20, 60, 20, 20])
    assert of(results, "real_time_results", "cost") == pytest.approx([(370 * 20 + 30 * 60) / 2])


@pytest.mark.parametrize(
    ("tables", "keys", "words"),
    [
        (LAKE, {"market": {}}, "with storage and a look-ahead"),
        (LAKE, {}, None),
        ({"units": peaker(300)}, {"market": {}}, None),
        ({"units": peaker(300)}, {"real_time": HOURLY | {"actuals": "forecast"}}, "real-time dispatch"),
    ],
)
def test_resuming_warns_of_the_corrections_that_can_touch_the_stored_days(tmp_path, caplog, tables, keys, words):
    study = study_of(tmp_path, tables | {"series": hours(load=[80, 90])}, **keys)
    with caplog.at_level(logging.WARNING, "hullmarket"):
        for days in (1, 2, 3):
            assert "corrected" not in caplog.text
            sim.run(study, tmp_path / "r.db", days=days)
            with sqlite3.connect(tmp_path / "r.db") as db:
                db.execute("UPDATE study SET corrections = 0 WHERE ?", [days == 2])
            db.close()
    assert words in caplog.text if words else "corrected" not in caplog.text


def test_a_start_that_the_market_paid_for_and_an_outage_saved_is_not_paid_again(tmp_path):
    """At 200 $/MWh in hour 1 it earns its start. It misses that hour, and is needed in the next."""
    units = "name,kind,min_mw,max_mw,marginal_cost,startup_cost,initial_on\nbase,thermal,0,100,20,0,true\n"
    units += "peaker,thermal,10,50,60,3000,false\ndear,thermal,0,100,200,0,true\n"
    actuals = hours(load=[90, 160, 140, 5], peaker=[50, 0, 50, 50])
    results = run(
        tmp_path, {"units": units, "series": hours(load=[5, 160, 5, 5]), "actuals": actuals}, real_time=HOURLY
    )
    assert of(results, "real_time_dispatch", "is_on", unit="peaker") == [0, 0, 1, 0]
    assert of(results, "real_time_results", "uplift_paid") == pytest.approx([0])


def test_a_store_that_never_charges_repays_its_make_whole(tmp_path):
    tables = {
        "units": "name,max_mw,marginal_cost\nbase,200,20\n",
        "storage": "name,power_mw,energy_mwh,initial_mwh,final_mwh\nbattery,50,100,0,100\n",
        "series": hours(load=[90, 90]),
        "actuals": hours(battery=[0, 0]),
    }
    results = run(tmp_path, tables, real_time=HOURLY)
    assert of(results, "daily_results", "make_whole") + of(results, "real_time_results", "repaid") == pytest.approx(
        [2000] * 2
    )


def test_the_start_that_was_saved_leaves_the_account_that_held_it(tmp_path):
    """Real time joins the morning's run to the evening's, whose start was to be netted tomorrow."""
    tables = {"units": peaker(1000), "series": hours(load=[5, 130, 5, 130]), "actuals": hours(load=[5, 130, 130, 130])}
    results = run(tmp_path, tables, days=2, market=NO_LOOK_AHEAD | {"make_whole_netting": "run"}, real_time=HOURLY)
    assert of(results, "unit_carryover", "carried_in", unit="peaker") == pytest.approx([0, 0])
    assert of(results, "real_time_results", "repaid")[0] == pytest.approx(0)


def test_a_store_that_leaks_keeps_to_its_schedule_within_the_hour(tmp_path):
    tables = {
        "units": "name,max_mw,marginal_cost\nbase,102,20\ndear,100,100\n",
        "storage": "name,power_mw,energy_mwh,initial_mwh,loss_per_hour\nbattery,50,20,0,0.001\n",
        "series": hours(load=[80, 140]),
    }
    results = run(tmp_path, tables, real_time={"interval_minutes": 15, "lookahead_minutes": 0, "actuals": "forecast"})
    assert of(results, "real_time_prices", "price") == pytest.approx([20] * 4 + [100] * 4)
    assert of(results, "real_time_results", "uplift_paid") == pytest.approx([0], abs=1e-6)


def test_a_markup_that_only_raises_uplift_is_mitigated_in_the_settlement(tmp_path):
    """It is started on an error that is expected to last, which it does not. Its markup moves no price."""
    units = "name,min_mw,max_mw,marginal_cost,startup_cost,min_up,fast_start,initial_on\nbase,0,100,20,0,1,,true\n"
    units += "dear,0,100,400,0,1,,true\npeaker,10,50,60,300,1,true,false\n"
    stamps = {"hour": ["00:00", "00:30", "01:00", "01:30"], "load": [200, 90, 90, 90]}
    tables = {"units": units, "series": hours(load=[90] * 2), "actuals": pd.DataFrame(stamps).to_csv(index=False)}
    real_time, agents = {"interval_minutes": 30}, [{"units": "peaker", "strategy": "markup", "start_up": 50}]
    market = NO_LOOK_AHEAD | {"mitigation": "all"}
    results = run(tmp_path, tables, market=market, real_time=real_time, agents=agents)
    assert of(results, "real_time_results", "make_whole") == pytest.approx([0])
    assert results.warnings["message"].str.contains("unit 'peaker': mitigated: its start-up price").any()


def test_a_unit_is_not_restarted_before_its_notice(tmp_path):
    units = "name,min_mw,max_mw,marginal_cost,startup_cost,notice_hours,initial_on\n"
    units += "base,0,100,20,0,,true\nslow,10,50,60,10,6,true\n"
    tables = {"units": units, "series": hours(load=[130, 80, 99]), "actuals": hours(load=[130, 95, 114])}
    results = run(tmp_path, tables, real_time=HOURLY)
    assert of(results, "real_time_dispatch", "is_on", unit="slow") == [1, 1, 1]


@pytest.mark.parametrize("real_time", [None, HOURLY])
def test_a_store_is_not_refunded_for_buying_back_where_the_data_ends(tmp_path, real_time):
    """It sells its 20 MWh at 100 in the first day's last hour, and must end the second with them, at 10 each."""
    tables = LAKE | {"storage": "name,power_mw,energy_mwh,initial_mwh\nstore,20,20,20\n"}
    tables["series"] = dated([20] * 23 + [90] + [20] * 24)
    results = run(tmp_path, tables, days=2, rules=ALL_RULES, market={}, real_time=real_time)
    assert of(results, "unit_results", "revenue", unit="store", rule="tlmp") == pytest.approx([2000, -200])
    assert results.daily_results[["make_whole", "lost_opportunity"]].to_numpy() == pytest.approx(0, abs=0.02)
    assert results.real_time_results["uplift_paid"].sum() == pytest.approx(0, abs=1e-6)
