"""Own constraints in a study: what is stored, monitored and explained."""

import json

import pytest

import sim
from tests.sim.loop.test_seams import HOURLY, NO_LOOK_AHEAD, of

CURVES = {"coal": ([0, 100], [0, 2000]), "gas": ([0, 100], [0, 5000]), "P": ([10, 50], [700, 3100])}


def run(folder, load, units, constraint, **keys):
    offers = [{"name": name, "curve_mw": CURVES[name][0], "curve_cost": CURVES[name][1]} for name in units]
    (folder / "c.json").write_text(json.dumps({"demand": [load] * 24, "units": offers, "constraints": [constraint]}))
    study = sim.Study(system=str(folder / "c.json"), days=1, rules=["tlmp", "ch"], market=NO_LOOK_AHEAD, **keys)
    finished = sim.run(study, folder / "r.db")
    assert not finished.failures
    return finished.results


@pytest.mark.parametrize(("per", "most"), [("period", 70), ("day", 24 * 70)])
def test_a_cap_is_stored_with_its_price_and_what_each_unit_pays(tmp_path, per, most):
    cap = {"name": "co2", "output": {"coal": 1, "gas": 0.4}, "most": most, "per": per}
    results = run(tmp_path, 100, ["coal", "gas"], cap, real_time=HOURLY)
    for view in ("hourly_constraints", "real_time_constraints"):
        rows = results.view(view)
        assert (len(rows), rows["activity"].mean()) == pytest.approx((48, 70))
        assert (set(rows["name"]), set(rows["per"]), rows["least"].isna().all()) == ({"co2"}, {per}, True)
        assert rows["price"].tolist() == pytest.approx([50] * 48)
    assert set(of(results, "hourly_constraints", "most")) == {most}
    assert of(results, "daily_congestion", "constraint_rent") == pytest.approx([24 * 3500] * 2)
    assert sum(of(results, "hourly_constraint_charges", "charge", unit="gas", rule="ch")) == pytest.approx(24 * 1000)
    coal = sim.why(results, "coal", rule="ch")
    assert (coal.periods["revenue"].sum(), coal.money.loc["ch", "revenue"]) == pytest.approx((24 * 1000, 24 * 1000))
    assert "net of $60,000 that it pays at the prices of constraints" in coal.sentences()[-1]


def test_uplift_to_a_unit_that_is_held_on_has_the_cause_reliability(tmp_path):
    results = run(tmp_path, 80, ["coal", "P"], {"name": "voltage", "on": {"P": 1}, "least": 1, "priced": False})
    causes = sim.monitor(results).uplift.query("by == 'cause'")
    assert causes["group"].tolist() == ["reliability"] * 2
    assert causes["uplift"].tolist() == pytest.approx([24 * 500] * 2)
    assert "Its make-whole is $12,000, all of it for reliability." in sim.why(results, "P").sentences()
