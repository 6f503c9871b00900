"""Constraints in studies. A load of 100 MW is served by coal at 20 $/MWh and gas at 50, which emit 1 and 0.4 a MWh."""

import pytest

import sim
from market.errors import InputError
from scenarios.study import load_study
from scenarios.study_plan import plan_study
from tests.systems import write_study

HOURS = [f"2030-01-0{day} {hour}:00" for day in (1, 2, 3) for hour in range(24)]
TABLES = {
    "units": "name,bus,max_mw,marginal_cost\ncoal,A,100,20\ngas,B,100,50\n",
    "buses": "name,load_share\nA,0\nB,1\n",
    "lines": "name,from_bus,to_bus,reactance\ntie,A,B,1\n",
    "series": "time,load\n" + "".join(f"{hour},100\n" for hour in HOURS),
}
DAILY = TABLES | {
    "constraints": "name,per\nco2,day\n",
    "constraint_terms": "constraint,unit,output\nco2,coal,1\nco2,gas,0.4\n",
    "series": "time,load,co2.most\n"
    + "".join(f"{h},100,{24 * (70, 55, 85)[at // 24]}\n" for at, h in enumerate(HOURS)),
}
CAP = '[constraints.co2]\noutput = { "*" = 0.4, coal = 1 }\n'


def a_day(cap):
    coal = min(100, (cap - 40) / 0.6)
    return 24 * (20 * coal + 50 * (100 - coal))


def study(folder, more, tables=TABLES):
    return load_study(write_study(folder, more, **tables)).changed(rules=["tlmp"])


@pytest.mark.parametrize(
    "market",
    ["lookahead_hours = 0", "lookahead_hours = 30\nnetwork = false", "period_minutes = 30", "period_minutes = 180"],
)
def test_each_day_keeps_its_own_cap(tmp_path, market):
    run = sim.run(study(tmp_path, f"[market]\n{market}", DAILY), tmp_path / "r.db")
    assert run.results.daily_results["cost"].tolist() == pytest.approx([a_day(70), a_day(55), a_day(85)])


def test_a_study_changes_a_systems_constraint_and_repeats_a_days_bounds(tmp_path):
    more = f'days = 2\n[[constraints]]\nname = "co2"\nper = "period"\nmost = {[70] * 12 + ["inf"] * 12}'
    run = sim.run(study(tmp_path, more, DAILY), tmp_path / "r.db")
    assert run.results.daily_results["cost"].tolist() == pytest.approx([(a_day(70) + a_day(100)) / 2] * 2)


def test_a_cap_is_swept_in_both_markets_and_resumed(tmp_path):
    more = f"days = 1\n{CAP}[real_time]\ninterval_minutes = 60\n[scenarios.sweep]\nconstraints.co2.most = [inf, 70]"
    swept = study(tmp_path, more)
    sim.run(swept, tmp_path / "r.db")
    results = sim.run(swept.changed(days=2), tmp_path / "r.db").results
    for days in (results.daily_results, results.real_time_results):
        assert days.groupby("scenario")["cost"].sum().to_dict() == pytest.approx(
            {"constraints.co2.most=inf,sample=0": 2 * a_day(100), "constraints.co2.most=70.0,sample=0": 2 * a_day(70)}
        )
    assert set(sim.compare(results).effects["against"]) == {"constraints.co2.most=inf"}
    with pytest.raises(InputError, match=r"constraints\.co2\.penalty was not set and is now 9"):
        sim.run(study(tmp_path, more.replace(CAP, CAP + "penalty = 9\n")), tmp_path / "r.db")


def test_a_change_of_the_systems_constraints_is_named(tmp_path):
    sim.run(study(tmp_path, "days = 1", DAILY), tmp_path / "r.db")
    changed = DAILY | {"constraint_terms": DAILY["constraint_terms"].replace("0.4", "0.5")}
    with pytest.raises(InputError, match=r"data has changed \(constraints\)"):
        sim.run(study(tmp_path, "days = 2", changed), tmp_path / "r.db")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("[constraints.co2]\noutput = { cole = 1 }", "constraint 'co2': output: unit 'cole' is unknown"),
        ("[constraints.co2]\nmost = 5", "constraint 'co2' is new, and needs weights"),
        (CAP + "least = 9\nmost = 5", "constraint 'co2': least 9 is above most 5"),
        (CAP + "most = [1, 2]", "constraint 'co2': most has 2 values for the 24 periods"),
        (CAP + "most = nan", "most.* write a number"),
        (CAP + "least = 9\n[scenarios.sweep]\nconstraints.co2.most = [10, 5]", "'co2': least 9 is above most 5"),
        (CAP + '[scenarios.sweep]\n"constraints.co3.most" = [1]', "constraint 'co3' is unknown: choose from co2$"),
        (CAP + '[scenarios.sweep]\nconstraints.co2.per = ["day"]', "'constraints.co2.per' cannot be swept"),
        (CAP + '[scenarios.sweep]\nconstraints."a,b".most = [1]', "a name without a comma"),
    ],
)
def test_a_faulty_constraint_is_refused_by_name(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        plan_study(study(tmp_path, more))


def test_a_constraint_over_another_span_than_a_day_is_refused(tmp_path):
    with pytest.raises(InputError, match="constraint 'co2': day_hours is 72"):
        plan_study(study(tmp_path, "", DAILY | {"constraints": "name,per,day_hours\nco2,day,72\n"}))


def test_a_constraint_without_a_bound_is_noted(tmp_path):
    assert "constraint 'co2' has no effect: set its least or its most" in plan_study(study(tmp_path, CAP)).notes
