"""What a sweep leads with. In `example:block`, G1 must give 10 to 50 MW at 50, and a block of 50 MW costs 10.

At 14 and 35 MW, G1 runs alone. `tlmp` is then 50 and pays no make-whole, while the hull price of 10 needs 40 for each
MW. At 70 MW both run, and both prices are 50. At 35 MW, lost opportunity is 2,000 under `tlmp` and 1,000 under `ch`.
"""

import pytest

import sim
from market.errors import InputError
from sim.analysis.summaries.brief import finding_of
from tests.sim.analysis.peaker_day import UNITS
from tests.sim.analysis.test_findings import loads
from tests.sim.analysis.test_order_books import run_book
from tests.systems import hullmarket, write_study

STEPS = [{"share": 0.05, "price": 100}]
CAP = {"output": {"G1": 1}, "most": 80}


def swept(folder, rules=("tlmp", "ch"), **sweep):
    return sim.run(sim.Study(system="example:block", days=1, rules=rules, scenarios={"sweep": sweep}), folder / "r.db")


def test_the_largest_change_leads_even_with_one_rule_and_a_turn_is_named(tmp_path):
    assert finding_of(swept(tmp_path, ["ch"], load_scale=[0.4, 1, 2]).compare()).passages[0] == [
        "On this one day, uplift paid under ch rises from $560 to $1,400 a day as load_scale goes from 0.4 to 1.0.",
        "That is the largest of the sweep's 2 changes from load_scale=0.4: $840 a day.",
        "The mean goes the other way from 1.0 to 2.0.",
    ]


@pytest.mark.parametrize(
    ("scales", "turns"),
    [
        ([0.4, 1, 0.8], []),  # 560, 1,400 and 1,120, which rise with the load
        ([1, 0.4, 2, 0.8], ["The mean goes the other way from 0.4 to 0.8."]),  # it falls most from 1 to 2
        ([2, 1, 0.4], ["The mean goes the other way from 1.0 to 0.4."]),  # 0, 1,400 and 560: both are above the first
    ],
)
def test_a_turn_is_between_neighbouring_values(tmp_path, scales, turns):
    assert finding_of(swept(tmp_path, ["ch"], load_scale=scales).compare()).passages[0][2:] == turns


def test_the_largest_of_the_settled_changes_is_not_called_the_largest(tmp_path):
    """The peaker is short of 700 on both days at first. At half the load it never runs.

    At 1.1 times the load it sets the price, and lacks only its start of 300.
    """
    more = "days = 2\n[market]\nlookahead_hours = 0\n[scenarios.sweep]\nload_scale = [1, 0.5, 1.1]"
    study = sim.load_study(write_study(tmp_path, more, units=UNITS, series=loads(2, [0, 1]))).changed(rules=["tlmp"])
    found = sim.run(study, tmp_path / "r.db").compare()
    assert (
        finding_of(found)
        .sentences[1]
        .startswith("That is the largest of the sweep's 2 changes from load_scale=1.0: $700")
    )
    found.effects.loc[found.effects["point"] == "load_scale=0.5", "these_dates_only"] = False
    assert "largest settled of the sweep's 2 changes from load_scale=1.0: $400 a day" in finding_of(found).sentences[1]


def test_a_change_that_goes_one_way_at_every_value_of_another_key_says_so(tmp_path):
    finding = finding_of(swept(tmp_path, ["ch"], load_scale=[0.4, 1], lookahead_hours=[0, 1]).compare())
    assert finding.passages[0][-1] == "The mean rises at every value of lookahead_hours."


@pytest.mark.parametrize(
    ("settings", "sweep", "point"),
    [
        ({}, {"load_scale": [0.4, 1], "wind_scale": [3, 2]}, "load_scale=1.0,wind_scale=3.0"),
        ({"market": {"uplift": "none"}}, {"uplift": ["make_whole", "none"]}, "uplift=none"),
        ({"market": {"penalties": {"reserve_steps": []}}}, {"reserve_steps": [STEPS, []]}, "reserve_steps=[]"),
        ({"constraints": {"a.b": CAP}}, {"constraints.a.b.most": [90, 80]}, "constraints.a.b.most=80.0"),
    ],
)
def test_the_base_point_has_the_study_s_own_values(tmp_path, settings, sweep, point):
    study = sim.Study(system="example:block", days=1, rules=["tlmp"], scenarios={"sweep": sweep}, **settings)
    assert sim.run(study, tmp_path / "r.db").compare().base_point == point


def test_the_report_draws_the_base_point_and_figures_the_first_or_a_named_one(tmp_path):
    results = swept(tmp_path, ["ch"], load_scale=[0.4, 1]).results
    assert list(sim.figures(results)["uplift_by_rule"].data[0].x) == pytest.approx([560])
    assert list(sim.figures(results, point="load_scale=1.0")["uplift_by_rule"].data[0].x) == pytest.approx([1400])
    page = sim.report(results, tmp_path / "r.html").read_text(encoding="utf-8")
    assert "This is at load_scale=1.0." in page and "This is at load_scale=0.4." not in page
    with pytest.raises(InputError, match=r"the point 'load_scale=1\.1': choose from load_scale=0\.4, load_scale=1\.0"):
        sim.figures(results, point="load_scale=1.1")


def test_an_empty_list_reads_as_none_and_can_be_named_so(tmp_path, capsys):
    results = swept(tmp_path, ["ch"], reserve_steps=[STEPS, []]).results
    assert list(sim.figures(results)["uplift_against_reserve_steps"].data[0].x) == ["5%@100", "none"]
    for words in (("compare",), ("compare", "--details"), ("monitor",)):
        out = hullmarket(capsys, *words, results.path)[1]
        assert "none" in out and "[]" not in out
    for name in ("reserve_steps=none, sample=0", "reserve_steps=[]"):
        assert sim.why(results, "G1", scenario=name).scenario == "reserve_steps=[],sample=0"


def test_with_two_keys_each_is_told_and_the_first_chart_has_every_point(tmp_path):
    run = swept(tmp_path, load_scale=[2, 1], uplift=["make_whole", "lost_opportunity"])
    first, second, *_ = finding_of(run.compare()).passages
    assert "tlmp rises from $0 to $2,000 a day as the uplift policy goes from make_whole to lost_" in first[0]
    assert second[0].endswith("as load_scale goes from 2.0 to 1.0, at uplift=lost_opportunity.")
    assert first[-1] == "The mean does not rise at every value of load_scale."
    assert second[-1] == "The mean does not rise at every value of uplift."
    name, figure = next(iter(sim.figures(run.results).items()))
    assert name == "over_the_sweep"
    assert [list(line.y) for line in figure.data] == [[0, 0], [0, 0], [0, 2000], [1400, 1000]]


def test_where_uplift_stays_what_load_pays_leads(tmp_path):
    finding = finding_of(swept(tmp_path, ["tlmp"], load_scale=[0.4, 1]).compare())
    assert "what load pays under tlmp rises from $700 to $1,750 a day" in finding.sentences[0]
    assert finding.sentences[-1] == "Uplift paid does not change with load_scale."


def test_a_change_that_one_day_makes_is_not_asserted(tmp_path):
    """The one peak costs 700 of make-whole, and twice that at twice the price of fuel."""
    more = "days = 2\n[market]\nlookahead_hours = 0\n[scenarios.sweep]\nfuel_price_scale = [1, 2]"
    run = sim.run(write_study(tmp_path, more, units=UNITS, series=loads(2, [1])), tmp_path / "r.db")
    headline, *_, doubt = finding_of(run.compare()).passages[0]
    assert headline == "This study does not settle the effect of fuel_price_scale on uplift paid."
    assert doubt == "But the change of $350 a day (higher on 1 of 2 days) vanishes without 2020-02-29."


def test_welfare_that_is_lost_at_every_point_is_still_named(tmp_path):
    run = run_book(tmp_path, '[scenarios.sweep]\nuplift = ["make_whole", "lost_opportunity"]', days=1)
    text = " ".join(finding_of(run.compare()).sentences)
    assert "european loses EUR 26,400 of welfare" in text and "Welfare lost does not change" in text
