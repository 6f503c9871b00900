"""What a sweep leads with. In `example:block`, G1 must give 10 to 50 MW at 50, and a block of 50 MW costs 10.

At 14 and 35 MW, G1 runs alone. `tlmp` is then 50 and pays no make-whole, while the hull price of 10 needs 40 for each
MW. At 70 MW both run, and both prices are 50. At 35 MW, lost opportunity is 2,000 under `tlmp` and 1,000 under `ch`.
"""

import sim
from sim.analysis.summaries.brief import finding_of
from tests.sim.analysis.peaker_day import UNITS
from tests.sim.analysis.test_findings import loads
from tests.sim.analysis.test_order_books import run_book
from tests.systems import write_study


def swept(folder, rules=("tlmp", "ch"), **sweep):
    return sim.run(sim.Study(system="example:block", days=1, rules=rules, scenarios={"sweep": sweep}), folder / "r.db")


def test_the_largest_change_leads_even_with_one_rule_and_a_turn_is_named(tmp_path):
    assert finding_of(swept(tmp_path, ["ch"], load_scale=[0.4, 1, 2]).compare()).passages[0] == [
        "On this one day, uplift paid under ch rises from $560 to $1,400 a day as load_scale goes from 0.4 to 1.0.",
        "The change is $840 a day.",
        "Elsewhere in the sweep, it goes the other way under ch.",
    ]


def test_with_two_keys_each_is_told_and_the_first_chart_has_every_point(tmp_path):
    run = swept(tmp_path, load_scale=[2, 1], uplift=["make_whole", "lost_opportunity"])
    first, second, *_ = finding_of(run.compare()).passages
    assert "tlmp rises from $0 to $2,000 a day as the uplift policy goes from make_whole to lost_" in first[0]
    assert second[0].endswith("as load_scale goes from 2.0 to 1.0, at uplift=lost_opportunity.")
    assert (first[-1], second[-1]) == ("Under ch, it falls.", "Under ch, it rises.")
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
    headline, _, doubt = finding_of(run.compare()).passages[0]
    assert headline == "This study does not settle the effect of fuel_price_scale on uplift paid."
    assert doubt == "But the change of $350 a day (higher on 1 of 2 days) vanishes without 2020-02-29."


def test_welfare_that_is_lost_at_every_point_is_still_named(tmp_path):
    run = run_book(tmp_path, '[scenarios.sweep]\nuplift = ["make_whole", "lost_opportunity"]', days=1)
    text = " ".join(finding_of(run.compare()).sentences)
    assert "european loses EUR 26,400 of welfare" in text and "Welfare lost does not change" in text
