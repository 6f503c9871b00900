"""A program written from what the manual of 0.2.0 added, which must go on working. It passes on that release too.

Change it only where the release's result was wrong. In the village, a base unit gives 100 MW at 20 $/MWh, and a peaker
10 to 50 MW at 60 $/MWh after a start of $300. Load is 90 MW, but 105 MW in hour 10.
"""

import json
from pathlib import Path

import pytest

import sim
from tests.databases import RELEASES, recorded

pytestmark = pytest.mark.usefixtures("in_empty_folder")
UNITS = "name,min_mw,max_mw,marginal_cost,startup_cost,fast_start\nbase,0,100,20,0,false\npeaker,10,50,60,300,true\n"
NEW_KEYS = """
system = "village"
start = [2030-01-01, 2030-06-01]
days = 1
currency = "EUR"
rules = ["tlmp", "ch"]
[owners]
Mill = ["p*"]
[market]
period_minutes = 60
lookahead_hours = 0
alternatives = 1
contingencies = "none"
mitigation = "pivotal"
conduct_share = 3
conduct_price = 100
impact_share = 2
impact_price = 100
[market.penalties]
reserve_steps = [{ share = 0.05, price = 100 }]
overload_steps = [{ share = 0.02, price = 500 }]
[real_time]
interval_minutes = 60
lookahead_minutes = 0
commitment_hours = 1
actuals = "drawn"
wind_error = 0.1
solar_error = 0.1
load_error = 0.01
[scenarios]
forced_outages = true
renewable_outage_rate = 0.01
sweep = { error_scale = [0, 1] }
"""


def write_village(**peaks):
    Path("village").mkdir()
    Path("village/units.csv").write_text(UNITS)
    for table, peak in peaks.items():
        loads = "".join(f"{hour},{peak if hour == 10 else 90}\n" for hour in range(24))
        Path(f"village/{table}.csv").write_text(f"hour,load\n{loads}")


def test_real_time():
    write_village(series=90, actuals=105)
    real_time = {"interval_minutes": 60, "commitment_hours": 1}
    results = sim.run(sim.Study(system="village", days=1, rules=["tlmp", "ch"], real_time=real_time)).results
    money = results.real_time_results.set_index("rule")[["resource_revenue", "make_whole", "load_payment"]]
    assert money.loc["tlmp"].tolist() == pytest.approx([15 * 20, 900 - 10 * 20, 15 * 20 + 700])
    assert money.loc["ch"].tolist() == pytest.approx([15 * 66, 900 - 10 * 66, 15 * 66 + 240])


def test_compare_monitor_and_why(command):
    write_village(series=105)
    sim.run(sim.Study(name="village", system="village", days=2, rules=["tlmp", "ch"]), "v.db")
    row = sim.compare("v.db").differences.set_index("metric").loc["uplift_paid"]
    assert (row["mean"], row.days_agreeing, row.within_gap) == (pytest.approx(700 - 240), 1, False)
    assert {"holds", "decided_by", "within_chance", "within_spread", "deciding_hour", "deciding_market"} < {*row.index}
    monitored = sim.monitor("v.db", study="village")
    causes = monitored.uplift.query("by == 'cause' and rule == 'tlmp'").set_index("group").uplift
    assert (causes["start"], causes["energy"]) == pytest.approx((300, 400)) and len(monitored.figures)
    day = sim.why("v.db", "peaker", "2020-01-02", rule="tlmp", scenario="sample=0", study="village")
    assert day.money.make_whole.to_dict() == pytest.approx({"tlmp": 700, "ch": 240})
    assert day.sentences() and len(day.periods) == 24 and len(day.intervals) == 0 and len(day.causes)
    assert "460" in command("compare v.db --study village")
    assert "peaker" in command("monitor v.db --study village --by unit,month")
    command("why peaker 2020-01-01 --db v.db --study village --scenario sample=0 --rule ch --out why.html")
    assert Path("why.html").is_file()


def test_every_new_study_key_and_view():
    write_village(series=105)
    Path("keys.toml").write_text(NEW_KEYS)
    run = sim.run("keys.toml")
    comparison = run.compare()
    assert not run.failures and set(run.results.daily_results.day) == {"2030-01-01", "2030-06-01"}
    assert set(comparison.effects.against) == {"error_scale=0.0"} and len(comparison.forecasts) == 2
    for view, frozen in recorded(RELEASES["0.2.0"], "views.json.gz").items():
        assert list(getattr(run.results, view))[: len(frozen["columns"])] == frozen["columns"]


def test_incentives(command):
    found = sim.incentives("example:crowded", "i.db", rules=["tlmp"], by="unit", players=["D"], menu=["self_commit"])
    assert (found.players.gain.tolist(), found.is_exact, len(found.failures)) == (pytest.approx([2000]), True, 0)
    assert len(found.rules) == 1 and "self_commit" in set(found.actions.action) and "rules" in found.to_json()
    command("incentives example:crowded --rules tlmp --by unit --players P --menu markup --full --json out.json")
    player = json.loads(Path("out.json").read_text())["rules"]["tlmp"]["players"]["P"]
    assert (player["gain"], player["load_payment"]) == pytest.approx((5 * 50, 5 * 150))


def test_the_mesa_model_and_the_environment():
    study = sim.Study(system="example:crowded", days=2, rules=["tlmp", "ch"], market={"lookahead_hours": 0})
    model = sim.StudyModel(study, rule="tlmp")
    model.step()
    model.agent("D").use("self_commit")
    model.run_model()
    assert model.datacollector.get_model_vars_dataframe().true_cost.tolist() == pytest.approx([4500, 5500])
    env = sim.parallel_env(study, rule="tlmp", players=["D"], menu=["truthful", "self_commit"])
    env.reset(seed=1)
    assert env.step({"D": 1})[1] == pytest.approx({"D": 2000})


def test_the_new_options_of_clear(command):
    cleared = sim.clear("example:block", ["ch"], contingencies="none", write_model="block.mps", alternatives=1)
    assert len(cleared.alternatives) == 0 and Path("block.mps").is_file()
    command(
        "clear example:block --alternatives 1 --contingencies all --write-model b.lp --currency EUR --json out.json"
    )
    assert json.loads(Path("out.json").read_text())["rules"]["ch"].keys() >= {"limits", "phase_shift_rent"}
