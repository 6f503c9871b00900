"""Which differences hold. In a *peak*, hour 10 of a day has 105 MW in place of 90, known the day before.

The peaker of `peaker_day` then runs at 10 MW. Under `tlmp` the price stays 20 and make-whole is 700. Under `ch` the
price is 66 and make-whole 240, so that load pays 46 x 105 - 460 = 4,370 more.
"""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import sim
from scenarios.readers.case_file import write_case
from sim.analysis.daily import Figure
from sim.analysis.statements import over_the_sweep
from sim.reporting.finding import finding
from sim.reporting.source import Source
from tests.databases import release_database
from tests.fleets import near_tie
from tests.sim.analysis.peaker_day import REAL_TIME, UNITS, hourly
from tests.systems import hullmarket, write_study


def loads(days, peaks):
    table = pd.DataFrame({"time": pd.date_range("2020-02-28", periods=24 * days, freq="h"), "load": 90})
    table.loc[[24 * day + 10 for day in peaks], "load"] = 105
    return table.to_csv(index=False)


def run_peaks(folder, days, peaks):
    more = f"days = {days}\n[market]\nlookahead_hours = 0\n"
    return sim.run(write_study(folder, more, units=UNITS, series=loads(days, peaks)), folder / "r.db")


def differences(run):
    return run.compare().differences.set_index("metric")


def figure(*by_sample, weights=None):
    values = np.array(by_sample, dtype=float)
    return Figure.of(pd.Index(list("abcdefg")[: values.shape[1]]), values, np.ones_like(values) * (weights or 1))


@pytest.mark.parametrize(
    ("days", "agreeing", "deciding"),
    [
        (figure([5, 6, 7]), 1, None),
        (figure([-1, -1, 30, -1]), 1 / 4, "c"),
        (figure([-1, -5, -1]), 1, "b"),  # from -7/3 to -1
        (figure([1, 3]), 1, "b"),  # exactly half
        (figure([1, 2.9]), 1, None),
        (figure([0, 0, 0]), 1, None),
        (figure([4]), 1, None),
        (figure([1, 1, 1], [1, 1, 19]), 1, "c"),
        (figure([1, 1, 4], weights=[10, 10, 1]), 1, None),  # from 24/21 to 1
        (figure([3e6, 3e6]) - figure([3e6, 3e6 - 1e-4]), 1, None),
    ],
)
def test_a_day_decides_if_its_removal_flips_or_halves_the_mean(days, agreeing, deciding):
    assert (days.days_agreeing(), days.deciding_day()) == (agreeing, deciding)


def test_a_sweep_says_where_a_difference_turns_and_takes_each_point_s_policy(tmp_path):
    """G1 must give 10 to 50 MW at 50, and a block of 50 MW costs 10.

    At 35 and 14 MW the hull price is 10, and G1 loses. At 56 MW a surplus sets `tlmp` to -10,000. At 70 MW nobody
    loses. At 35 MW, lost opportunity is the block's 2,000 under `tlmp`, and 25 x 40 for G1 under `ch`.
    """

    def opening(name, **sweep):
        study = sim.Study(name=name, system="example:block", days=1, rules=["tlmp", "ch"], scenarios={"sweep": sweep})
        return " ".join(finding(Source(sim.run(study, tmp_path / "r.db").results, name)))

    text = opening("load", load_scale=[1, 0.4, 1.6, 2])
    assert (
        "higher under tlmp than under ch at 1 of the sweep's 4 points; it is lower at load_scale=1.0 and at "
        "load_scale=0.4; it is equal at load_scale=2.0." in text
    )
    assert "under ch than under tlmp at 1 of the sweep's 2 points; it is lower at uplift=lost_opportunity." in opening(
        "paid", uplift=["none", "lost_opportunity"]
    )
    assert list(sim.figures(tmp_path / "r.db")["uplift_against_uplift"].data[0].y) == pytest.approx([0, 2000])


def test_the_effect_of_each_swept_key_is_taken_with_the_others_held(tmp_path, capsys):
    """At 1.1 times the load, the peak of 115.5 MW has the peaker marginal at 60, and short only of its start."""
    more = (
        "days = 3\n[market]\nlookahead_hours = 0\n[scenarios.sweep]\nload_scale = [1, 1.1]\nfuel_price_scale = [1, 2]"
    )
    study = sim.load_study(write_study(tmp_path, more, units=UNITS, series=loads(3, [1]))).changed(rules=["tlmp"])
    effects = sim.run(study, tmp_path / "r.db").compare().effects.set_index(["metric", "point", "against"])
    assert effects.loc["uplift_paid"]["mean"].to_dict() == pytest.approx(
        {
            ("fuel_price_scale=2.0,load_scale=1.0", "fuel_price_scale=1.0"): (1400 - 700) / 3,
            ("fuel_price_scale=1.0,load_scale=1.1", "load_scale=1.0"): (300 - 700) / 3,
            ("fuel_price_scale=2.0,load_scale=1.1", "fuel_price_scale=1.0"): (600 - 300) / 3,
            ("fuel_price_scale=2.0,load_scale=1.1", "load_scale=1.0"): (600 - 1400) / 3,
        }
    )
    row = effects.loc["uplift_paid", "fuel_price_scale=1.0,load_scale=1.1", "load_scale=1.0"]
    assert (row.decided_by, row.deciding_hour, row.holds) == ("2020-02-29", 10, False)
    assert effects.loc["cost"].these_dates_only.all() and not effects.holds.any()
    assert "tlmp ~-133" in " ".join(hullmarket(capsys, "compare", tmp_path / "r.db", "--details")[1].split())
    assert 'id="effects"' in sim.report(tmp_path / "r.db", tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_sweep_names_where_a_difference_is_not_settled(tmp_path):
    """At the usual load, one day has a peak. At 1.15 times that load, the peaker runs on every day."""
    more = "days = 3\n[market]\nlookahead_hours = 0\n[scenarios.sweep]\nload_scale = [1, 1.15]"
    run = sim.run(write_study(tmp_path, more, units=UNITS, series=loads(3, [1])), tmp_path / "r.db")
    assert next(over_the_sweep(run.compare())).endswith("2 points; it is not settled at load_scale=1.0.")


def test_unfinished_work_stays_out_of_the_opening(tmp_path):
    def stop_after_three(progress):
        if progress.done == 3:
            raise KeyboardInterrupt

    def opening(name, **scenarios):
        study = sim.Study(name=name, system="example:block", days=2, rules=["tlmp", "ch"], scenarios=scenarios)
        with pytest.raises(KeyboardInterrupt):
            sim.run(study, tmp_path / "r.db", on_progress=stop_after_three)
        return Source(tmp_path / "r.db", name)

    text = " ".join(finding(opening("sweep", sweep={"load_scale": [1, 0.4]})))
    assert "finish the run before you compare them" in text and "largest" not in text
    assert opening("samples", samples=2).daily.samples.tolist() == [1] * 4


def test_one_peak_decides_and_is_named_but_not_asserted(tmp_path, capsys):
    run = run_peaks(tmp_path, 4, [2])
    row = differences(run).loc["load_payment"]
    assert (row["mean"], row.days_agreeing) == pytest.approx((-4370 / 4, 1 / 4))
    assert (row.decided_by, row.deciding_market, row.deciding_hour, row.holds) == ("2020-03-01", "day_ahead", 10, False)
    assert np.isnan(row.solver_spread)
    opening = " ".join(finding(Source(run.results, None)))
    closing = " ".join(hullmarket(capsys, "compare", run.results.path)[1].split())
    for text in (opening, closing):
        assert text.startswith("This study does not settle which rule has the least uplift.")
        assert "But the difference of $115 a day (lower on 1 of 4 days) vanishes without 2020-03-01." in text
        assert "sign-flip" not in text and "lowest" not in text and "load pays more" not in text
    details = " ".join(hullmarket(capsys, "compare", run.results.path, "--details")[1].split())
    assert "its mean vanishes without 2020-03-01 (the price gap weighs most in hour 10)" in details


def test_a_peak_in_real_time_is_named_in_that_market(tmp_path):
    study = write_study(tmp_path, REAL_TIME, units=UNITS, series=hourly(3, load=90), actuals=loads(3, [1]))
    row = differences(sim.run(study, tmp_path / "r.db")).loc["total_load_payment"]
    assert (row.decided_by, row.deciding_market, row.deciding_hour) == ("2020-02-29", "real_time", 10)


def test_a_long_sample_has_an_interval_and_seven_peaks_describe_its_dates(tmp_path):
    run = run_peaks(tmp_path, 14, range(0, 14, 2))
    row = differences(run).loc["uplift_paid"]
    blocks = 14 / 3  # of three days, whose means are a third or two thirds of 460
    margin = 2.8788 * (460 / 6) / np.sqrt(blocks - 1)  # Student's t with 11/3 degrees of freedom
    assert (row["mean"], row.low, row.high) == pytest.approx((230, 230 - margin, 230 + margin), rel=1e-3)
    assert (row.days_agreeing, row.dates_differing, row.holds, row.these_dates_only) == (0.5, 7, False, True)
    assert finding(Source(run.results, None))[:2] == [
        "This study does not settle which rule has the least uplift.",
        "On these 14 days, uplift paid is $120 a day under ch, against $350 under tlmp. But the difference of "
        "$230 ± 115 a day (lower on 7 of 14 days) could be chance, as fewer than 13 dates show any difference. "
        "A sign-flip test decides what could be chance, not the ± interval.",
    ]


def test_one_sign_on_every_day_holds_on_the_fourteenth_and_after(tmp_path, capsys):
    """Every day has a peak. `tlmp` pays the peaker 300 + 10 x (its cost - 20), and `ch` 300 x 40 / 50."""
    costs = [60, 70, 65, 60, 80, 900, 1200, 800, 70, 60, 65, 75, 60, 70, 4000]
    table = pd.read_csv(StringIO(loads(15, range(15)))).assign(**{"peaker.marginal_cost": np.repeat(costs, 24)})
    units = "name,kind,min_mw,max_mw,marginal_cost,startup_cost\nbase,thermal,0,100,20,0\npeaker,thermal,10,50,60,300\n"
    study = write_study(tmp_path, "[market]\nlookahead_hours = 0\n", units=units, series=table.to_csv(index=False))
    told = {}
    for days in (12, 13, 14, 15):
        run = sim.run(study, tmp_path / "r.db", days=days)
        row = differences(run).loc["uplift_paid"]
        assert row["mean"] == pytest.approx(300 + 10 * (np.mean(costs[:days]) - 20) - 240)
        assert (row.holds, row.these_dates_only) == (days > 12, days == 12)
        assert row.decided_by == ("2020-03-13" if days == 15 else None)
        closing = " ".join(hullmarket(capsys, "compare", run.results.path, "--details")[1].split())
        told[days] = closing, " ".join(finding(Source(run.results, None)))
    assert all("On these 12 days, uplift paid is lowest under ch" in text for text in told[12])
    assert all("Uplift paid is lowest under ch" in text and "these dates" not in text for text in told[13] + told[14])
    assert all("Its sign holds, but its size varies so much that its interval includes zero." in t for t in told[14])
    assert all(
        "Its sign holds, but" in text and "its mean falls by half or more without 2020-03-13" in text
        for text in told[15]
    )
    assert "tlmp - ch *2,456" in told[14][0]


@pytest.mark.parametrize("agents", [[], [{"units": "base", "strategy": "price_follower"}]])
def test_the_solver_spread_is_stored_and_overturns_a_difference(tmp_path, agents):
    """Load pays 3,000 + 100 or 2,000 + 301 under `tlmp`, and 2,602 + 179.6 or + 180.6 under `ch`."""
    write_case(near_tie(), tmp_path / "tie.json")
    market = {"alternatives": 2, "lookahead_hours": 0}
    study = sim.Study(system=str(tmp_path / "tie.json"), days=1, rules=["tlmp", "ch"], market=market, agents=agents)
    run = sim.run(study, tmp_path / "r.db")
    stored = run.results.daily_spread.set_index(["rule", "metric"])[["low", "high"]]
    expected = {
        ("tlmp", "cost"): (1500, 1501),
        ("tlmp", "make_whole"): (100, 301),
        ("tlmp", "load_payment"): (2301, 3100),
        ("tlmp", "mean_price"): (20, 30),
        ("ch", "load_payment"): (2781.6, 2782.6),
    }
    assert stored.loc[list(expected)].to_numpy() == pytest.approx(np.array(list(expected.values())))
    found = differences(run)
    assert found.solver_spread["load_payment"] == pytest.approx(799 + 1)
    assert found.solver_spread["uplift_paid"] == pytest.approx(201 + 1 if agents else 201 - 1)  # two worlds, or one
    assert found.within_spread["uplift_paid"] and not found.holds["uplift_paid"] and not found.within_gap["uplift_paid"]
    assert "a day is within the solver spread." in finding(Source(run.results, None))[1]


def test_the_release_s_database_gets_the_same_evidence(tmp_path):
    results = sim.open_results(release_database(tmp_path))
    days = results.view("daily_results", study="valley").merge(results.scenario_parameters)
    rows = sim.compare(results, "valley").differences.query("metric == 'load_payment'")
    assert len(rows)
    for row in rows.itertuples():
        paid = days[days.point == row.point].pivot(index=["day", "sample"], columns="rule", values="load_payment")
        apart = (paid[row.rule] - paid[row.other]).round(4)
        left = {day: apart.drop(day).mean() / apart.mean() for day in paid.index.levels[0]}
        assert row.days_agreeing == (np.sign(apart) == np.sign(apart.mean())).mean()
        assert row.decided_by == (min(left, key=left.get) if min(left.values()) <= 0.5 else None)
