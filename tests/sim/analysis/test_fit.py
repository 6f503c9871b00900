"""Simulated prices beside real ones, and what a replay says of costs."""

import numpy as np
import pytest

import sim
from market.errors import InputError
from sim.analysis.summaries.brief import finding_of
from tests.systems import hullmarket, write_study

OFFERS = "unit,time,hours,mw_1,price_1,mw_2,price_2,mw_3,price_3\ng,0,4,10,10,20,20,30,40\n"
SERIES = "hour,load\n0,5\n1,15\n2,25\n3,15\n"
"""The prices are 10, 20, 40 and 20."""
UNITS = "name,max_mw,marginal_cost\ndear,10,900\n"


def study_with(folder, observed, more="days = 1\n", **tables):
    tables = {"units": UNITS, "offers": OFFERS, "series": SERIES} | tables
    return write_study(folder, more, **tables | ({"observed": observed} if observed else {}))


def fit_of(study):
    return sim.run(study, study.parent / "results.db").compare().fit


def test_the_figures_leave_out_a_missing_price(tmp_path):
    fit = fit_of(study_with(tmp_path, "hour,price\n2,30\n0,12\n1,18\n3,\n", "days = 2\n")).set_index("rule")
    correlation = np.corrcoef([10, 20, 40], [12, 18, 30])[0, 1]
    for rule in ("tlmp", "ch"):
        figures = fit.loc[rule, ["periods", "observed", "bias", "mean_error", "correlation"]].tolist()
        assert figures == pytest.approx([6, 20, (-2 + 2 + 10) / 3, (2 + 2 + 10) / 3, correlation], abs=1e-4)


@pytest.mark.parametrize(
    ("observed", "minutes", "periods", "bias"),
    [
        ("0:00,10\n0:30,14\n1:00,99\n", 60, 1, 10 - 12),
        ("0,12\n1,18\n", 30, 2, 0),
        ("0,12\n1,20\n2,99\n", 120, 1, 10 - 16),
    ],
)
def test_prices_are_compared_over_the_longer_period(tmp_path, observed, minutes, periods, bias):
    series = SERIES.replace("0,5", "0,3") if minutes == 120 else SERIES
    more = f"days = 1\n[market]\nperiod_minutes = {minutes}\n"
    row = fit_of(study_with(tmp_path, f"hour,price\n{observed}", more, series=series)).iloc[0]
    assert (row["periods"], row["bias"]) == pytest.approx((periods, bias))


def test_each_bus_has_its_own_fit(tmp_path):
    tables = {
        "buses": "name,load_share\nnorth,0\nsouth,1\n",
        "lines": "name,from_bus,to_bus,reactance,limit_mw\ntie,north,south,1,3\n",
        "units": "name,bus,max_mw,marginal_cost\ncheap,north,50,10\ndear,south,50,30\n",
        "observed": "hour,price.North,price.south\n0,11,26\n",
    }
    found = sim.run(write_study(tmp_path, "days = 1", series=SERIES, **tables), tmp_path / "results.db").compare()
    assert dict(found.fit[found.fit["rule"] == "tlmp"][["bus", "bias"]].to_numpy()) == {"north": -1, "south": 4}
    assert found.fit["correlation"].isna().all() and not found.is_replay


def test_real_prices_can_be_added_to_a_stored_study_of_any_system(tmp_path):
    study, db = sim.Study(system="example:block", days=2, rules=["tlmp"]), tmp_path / "results.db"
    assert sim.run(study, db).compare().fit.empty
    (tmp_path / "real.csv").write_text("hour,price\n0,44\n")
    again = sim.run(study.changed(days=1, observed=str(tmp_path / "real.csv")), db)
    assert again.days_solved == 0
    assert again.compare().fit[["periods", "bias"]].to_numpy().tolist() == [[2, 50 - 44]]


@pytest.mark.parametrize(
    ("observed", "fault"),
    [
        ("hour,price.east\n0,1\n", "unknown column 'price.east'"),
        ("hour,price\n0,1\n0,2\n", "line 3: its time is repeated"),
        ("hour,price\n0,1\n1,x\n", "line 3: price: 'x' is not a number"),
        ("hour,price\n9,1\n", "has no price for any period"),
        ("price\n1\n", "needs one column 'time'"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, observed, fault):
    with pytest.raises(InputError, match=fault):
        sim.validate(study_with(tmp_path, observed))


def test_every_command_shows_the_fit_and_says_that_offers_are_not_costs(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = study_with(tmp_path, "hour,price\n0,12\n1,18\n3,30\n")
    commands = [("validate", study), ("run", study), ("compare", "--details"), ("why", "g"), ("export",)]
    commands.append(("incentives", study))
    for command in commands:
        status, out, err = hullmarket(capsys, *command)
        assert status == 0 and " ".join((out + err).split()).count("Offers are not costs") == 1, command
        assert ("tlmp 20.00 -3.33 4.67" in " ".join(out.split())) == (command[0] == "compare")
        assert ("the real ones by a mean of 4.67 $/MWh" in " ".join(out.split())) or command[0] != "run"
    page = sim.report().read_text(encoding="utf-8")
    assert 'id="fit"' in page and "Offers are not costs" in page
    real = sim.figures()["prices_against_observed"].data[-1]
    assert real.name == "real market"
    assert list(real.y) == pytest.approx([12, 18, 18, np.nan, 30, 30], nan_ok=True)


def test_a_sweep_ranks_the_rules_at_the_real_load_and_draws_whole_lines(tmp_path):
    """In hour 2 the price is 40, and 20 at half the load. The real one is 24."""
    more = "days = 1\n[scenarios.sweep]\nload_scale = [0.5, 1]"
    run = sim.run(study_with(tmp_path, "hour,price\n0,\n1,\n2,24\n", more), tmp_path / "r.db")
    assert [
        "On these dates at load_scale=1.0, prices miss the real ones by a mean of 16.00 $/MWh under tlmp and ch.",
        "The sweep's least miss is at load_scale=0.5: 4.00 $/MWh under tlmp and ch.",
    ] in finding_of(run.compare()).passages
    tlmp, *_, real = sim.figures(run.results, point="load_scale=1.0")["prices_against_observed"].data
    assert list(tlmp.y) == pytest.approx([10, 20, 40, 20, 20])
    assert (real.mode, list(real.y), str(real.x[0])[11:16]) == ("markers", [24], "02:30")


def test_rules_that_tie_as_the_furthest_are_all_named(tmp_path):
    """At 35 MW, `tlmp` is 50 and the hull price 10. That costs 1,400 of make-whole."""
    (tmp_path / "real.csv").write_text("hour,price\n0,44\n")
    rules = ["tlmp", "ch", {"rule": "ch", "label": "twin"}]
    study = sim.Study(system="example:block", days=1, rules=rules, observed=str(tmp_path / "real.csv"))
    text = " ".join(finding_of(sim.run(study, tmp_path / "r.db").compare()).sentences)
    assert "6.00 $/MWh under tlmp, and by 34.00 $/MWh under ch and twin." in text
    assert "against $1,400 under ch and twin." in text


def test_why_says_when_a_unit_had_no_offer(tmp_path):
    offers = OFFERS + "early,0,1,10,5,,,,\nnone,0,4,0,5,,,,\n"
    results = sim.run(study_with(tmp_path, None, offers=offers), tmp_path / "r.db").results
    said = {unit: " ".join(sim.why(results, unit).sentences()) for unit in ("early", "none", "dear")}
    assert "It had no offer or was unavailable for 3 h, first in hour 1." in said["early"]
    assert "unavailable all day" in said["none"] and "no offer" not in said["dear"]
    assert "Its price lay between 5.00 and 40.00 $/MWh." in said["dear"] and "price" not in said["none"]


def test_a_model_of_a_replay_says_so_too(tmp_path, caplog):
    sim.StudyModel(study_with(tmp_path, None))
    assert "Offers are not costs" in caplog.text
