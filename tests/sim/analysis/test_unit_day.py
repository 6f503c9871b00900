"""What `why` says of an idle unit, and of where it looked. The peaker runs in the second day's peak alone."""

import pytest

import sim
from tests.sim.analysis.peaker_day import UNITS
from tests.sim.analysis.test_findings import loads
from tests.systems import hullmarket, write_study


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("idle")
    more = 'name = "peaks"\ndays = 2\n[market]\nlookahead_hours = 0\n[scenarios.sweep]\nload_scale = [1, 0.5]'
    sim.run(write_study(folder, more, units=UNITS, series=loads(2, [1])), folder / "r.db")
    sim.run(sim.Study(name="later", system="example:block", days=1, rules=["tlmp"]), folder / "r.db")
    return folder / "r.db"


def why(capsys, db, *words):
    _, out, err = hullmarket(capsys, "why", *words, "--db", db, "--out", db.parent / "why.html")
    return " ".join((out + err).split())


def test_an_idle_unit_s_price_stands_beside_its_cost_on_other_days(db):
    """Its 10 MWh in the peak cost 300 + 10 x 60."""
    assert sim.why(db, "peaker", "2020-02-28", study="peaks").sentences()[1:] == [
        "In the day-ahead schedule it stayed idle.",
        "Its price was 20.00 $/MWh.",
        "On the terms of its offer, it had nothing to gain at these prices.",
        "On the 1 day when it was scheduled, its offered cost averaged 90.00 $/MWh, with starts and no-load.",
    ]


def test_a_unit_that_never_ran_has_no_cost_and_no_table_of_zeros(db, capsys):
    said = why(capsys, db, "peaker", "--study", "peaks", "--scenario", "load_scale=0.5")
    assert said.startswith("Study peaks, load_scale=0.5, sample=0 peaker was paid $0")
    assert "averaged" not in said and "make-whole" not in said


def test_the_command_says_where_it_looked_and_how_hours_count(db, capsys):
    said = why(capsys, db, "peaker", "--study", "peaks")
    assert said.startswith(
        "Study peaks, load_scale=1.0, sample=0 (the first of 2 scenarios: --scenario chooses another)"
    )
    assert "10 10.00 0 20.00 200 900 Hours count from 0." in said
    assert why(capsys, db, "G1").startswith("Study later G1 was paid")


def test_a_unit_of_another_study_is_pointed_to(db, capsys):
    assert "study 'later' has no unit 'peaker', but another has: with --study, choose 'peaks'" in why(
        capsys, db, "peaker"
    )
