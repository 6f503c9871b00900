"""In hour 10 the peaker runs at 10 MW for a start of 300, no-load of 100 and energy of 600.

It earns 200 under `tlmp`. Under `ch` the price is 60 + 400 / 50 = 68, so it earns 680.
"""

import numpy as np
import pytest

import sim
from tests.databases import release_database
from tests.sim.analysis.peaker_day import REAL_TIME, hourly, in_hour_10, run_peaker_day
from tests.systems import hullmarket

UNITS = """name,owner,technology,min_mw,max_mw,marginal_cost,no_load_cost,startup_cost,fast_start,initial_on,initial_mw
base,,Coal,0,100,20,0,0,false,true,90
peaker,Acme,Gas,10,50,60,100,300,true,false,0
"""
LOAD = 23 * 90 + 105
CAUSES = {
    ("tlmp", "start"): 300,
    ("tlmp", "no_load"): 100,
    ("tlmp", "energy"): 400,
    ("ch", "start"): 300,
    ("ch", "no_load"): 20,
}


def day_ahead(folder, more="", peak=105, days=1):
    return run_peaker_day(folder, more, days=days, units=UNITS, series=hourly(days, load=in_hour_10(90, peak))).results


@pytest.fixture(scope="module")
def foreseen(tmp_path_factory):
    return day_ahead(tmp_path_factory.mktemp("foreseen"), days=3)


@pytest.fixture(scope="module")
def unforeseen(tmp_path_factory):
    return run_peaker_day(tmp_path_factory.mktemp("unforeseen"), units=UNITS).results


def figures(results, rule):
    return sim.monitor(results).figures.query("rule == @rule").set_index("metric")["mean"].to_dict()


def uplift(results, by, column="uplift"):
    return sim.monitor(results).uplift.query("by == @by").set_index(["rule", "group"])[column].to_dict()


def test_the_size_of_uplift_and_the_price_s_moves(foreseen):
    assert figures(foreseen, "ch") == pytest.approx(
        {
            "uplift": 320,
            "uplift_per_mwh": 320 / LOAD,
            "share_of_bill": 320 / (20 * LOAD + 48 * 105 + 320),
            "top_ten_share": 1,
            "scarcity_hours": 0,
            "price_volatility": np.std(in_hour_10(20, 68)),
            "price_step": 2 * 48 / 23,
        }
    )


def test_uplift_by_cause_market_owner_technology_and_month(foreseen, unforeseen):
    for results, market in ((foreseen, "day_ahead"), (unforeseen, "real_time")):
        assert uplift(results, "cause") == pytest.approx(CAUSES)
        for by, group in (("market", market), ("owner", "Acme"), ("technology", "Gas"), ("unit", "peaker")):
            assert uplift(results, by) == pytest.approx({("tlmp", group): 800, ("ch", group): 320})
    by_month = uplift(foreseen, "month", "per_mwh"), uplift(foreseen, "month", "share")
    assert [table["tlmp", "2020-03"] for table in by_month] == pytest.approx([800 / LOAD, 1 / 3])
    assert figures(unforeseen, "ch")["real_time_price_volatility"] == pytest.approx(np.std(in_hour_10(20, 68)))


@pytest.mark.parametrize(("policy", "opportunity"), [("none", None), ("lost_opportunity", 5 * (68 - 20))])
def test_other_policies_count_the_unpaid_loss_or_what_is_paid_beyond_it(tmp_path, policy, opportunity):
    expected = CAUSES | ({("ch", "opportunity"): opportunity} if opportunity else {})
    assert uplift(day_ahead(tmp_path, f'[market]\nuplift = "{policy}"'), "cause") == pytest.approx(expected)


def test_scarcity_is_in_hours_at_any_period_length(tmp_path):
    half_hours = "[market]\nperiod_minutes = 30\nlookahead_hours = 0\n" + REAL_TIME.replace("60", "30")
    series, actuals = hourly(load=in_hour_10(90, 180)), hourly(load=[180, 180, *[90] * 22])
    found = figures(run_peaker_day(tmp_path, half_hours, series=series, actuals=actuals).results, "tlmp")
    assert (found["scarcity_hours"], found["real_time_scarcity_hours"]) == (1, 2)


def test_the_top_ten_of_twelve(tmp_path):
    """Each runs at its minimum all day, and loses its no-load cost of 1 to 12 $/h."""
    units = "name,min_mw,max_mw,marginal_cost,no_load_cost,must_run\nbase,0,100,20,0,false\n"
    units += "".join(f"u{n},1,2,20,{n},true\n" for n in range(1, 13))
    found = figures(run_peaker_day(tmp_path, "", units=units).results, "tlmp")
    assert found["top_ten_share"] == pytest.approx((78 - 1 - 2) / 78)


def test_the_command_prints_them_and_knows_its_groupings(foreseen, capsys):
    lines = [
        line.split() for line in hullmarket(capsys, "monitor", foreseen.path, "--by", "owner,cause")[1].splitlines()
    ]
    assert ["Acme", "800", "320"] in lines and ["energy", "400", "0"] in lines
    status, _, err = hullmarket(capsys, "monitor", foreseen.path, "--by", "ownr")
    assert status == 2 and "owner" in err


def test_why_a_unit_was_paid(foreseen):
    found = sim.why(foreseen, "peaker", "2020-02-29", rule="ch")
    hour = {"hour": 10, "is_on": 1, "output": 10, "price": 68, "cost": 1000, "revenue": 680}
    assert found.periods.loc[10, list(hour)].to_dict() == pytest.approx(hour)
    assert found.money.make_whole.to_dict() == pytest.approx({"tlmp": 800, "ch": 320})
    assert sim.why(foreseen, "peaker").sentences() == [
        "peaker was paid $800 of uplift on 2020-02-28 under tlmp.",
        "In the day-ahead schedule it delivered 10.00 MWh in 1 h, earned $200 and cost $1,000.",
        "Its make-whole is $800, of which $300 for starts and stops, $100 for no-load and $400 for energy.",
        "Left to itself at these prices, it would have stayed idle, and done $800 better.",
    ]


def test_why_tells_a_loss_that_is_paid_from_one_that_is_the_unit_s_own(tmp_path):
    """A peaker that waives its fixed costs is still made whole. Base buys back 30 MW at 60, and saves 20 on each."""
    waived = sim.why(
        day_ahead(tmp_path, '[[agents]]\nunits = "peaker"\nstrategy = "self_commit"'), "peaker", rule="tlmp"
    )
    assert waived.sentences()[2] == "Its make-whole is $400, all of it for energy."
    assert "bears" not in " ".join(waived.sentences())
    actuals = hourly(load=90, base=in_hour_10(100, 60))
    derated = run_peaker_day(tmp_path, 'name = "derated"\n' + REAL_TIME, units=UNITS, actuals=actuals).results
    assert sim.why(derated, "base", rule="tlmp").sentences()[-1].startswith("It bears $1,200 itself")


def test_why_in_real_time_as_a_command(unforeseen, tmp_path, capsys):
    status, out, _ = hullmarket(capsys, "why", "peaker", "--db", unforeseen.path, "--out", tmp_path / "why.html")
    assert status == 0 and "Real time added $200 to its revenue and $1,000 to its cost" in " ".join(out.split())
    assert "It lost $800 at or above its schedule" in (tmp_path / "why.html").read_text(encoding="utf-8")
    intervals = sim.why(unforeseen, "peaker", rule="ch").intervals
    assert intervals[["output", "price"]].T.to_numpy() == pytest.approx(
        np.array([in_hour_10(0, 10), in_hour_10(20, 68)])
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["peakr"], "no unit 'peakr': did you mean 'peaker'"),
        (["peaker", "2021-01-01"], "between 2020-02-28 and 2020-03-01"),
        (["peaker", "2/29/2020"], "write the day '2/29/2020' as year-month-day, such as 2020-02-28"),
        (["peaker", "--rule", "elmp"], "no rule 'elmp'"),
        (["peaker", "--scenario", "x"], "no scenario 'x'"),
    ],
)
def test_why_names_what_is_unknown(foreseen, capsys, words, message):
    status, _, err = hullmarket(capsys, "why", *words, "--db", foreseen.path)
    assert status == 2 and message in err


def test_the_release_s_days_have_no_causes_but_all_else(tmp_path):
    results = sim.open_results(release_database(tmp_path))
    days = results.view("unit_results", study="valley").merge(results.scenario_parameters)
    found = sim.monitor(results, "valley").uplift.query("by == 'cause'").set_index(["point", "rule", "group"]).uplift
    paid = days.groupby(["point", "rule", "scenario", "day"]).uplift_paid.sum().groupby(["point", "rule"]).mean()
    assert found.xs("unknown", level="group").to_dict() == pytest.approx(paid[paid > 1e-6].to_dict())
    unit = days.unit[days.uplift_paid.idxmax()]
    assert "kept no costs by hour or cause" in " ".join(sim.why(results, unit, study="valley").sentences())
