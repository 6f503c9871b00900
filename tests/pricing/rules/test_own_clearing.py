"""A rule that brings its own way to clear."""

from dataclasses import replace

import pytest

import sim
from market.errors import AuditError
from pricing.rules.european.rule import European
from pricing.rules.tlmp import Tlmp
from scenarios.readers.case_file import write_case
from tests.books import block, blocks, book
from tests.fleets import near_tie
from tests.systems import hullmarket, write_study

BLIND = f"{__name__}:BlindToStarts"


class BlindToStarts(Tlmp):
    """Clears as if starts were free."""

    def clear(self, auction, options):
        free = tuple(offer.repriced(start_up=0.0) for offer in auction.offers)
        return super().clear(replace(auction, offers=free), options)


class BlindByDay(Tlmp):
    def clear_day(self, auction, options, settled_periods, least_cost):
        return BlindToStarts().clear(auction, options)


class Delegating(European):
    def clear(self, auction, options):
        return super().clear(auction, options)


class Careless(Tlmp):
    def clear(self, auction, options):
        return super().clear(replace(auction, demand=auction.demand / 2), options)


def test_each_rule_settles_its_own_schedule_and_the_top_is_of_least_cost():
    """A gives the last 20 MW for 700. Blind to starts, the ISO takes B, for 701."""
    data = sim.clear(near_tie(), [{"rule": BLIND, "label": "blind"}, "tlmp"], gap=0).to_json()
    blind, marginal = data["rules"].values()
    assert (data["cost"], marginal["cost"], blind["cost"], blind["bound"]) == pytest.approx((1500, 1500, 1501, 1501))
    assert (data["units"]["B"]["output"], blind["units"]["B"]["output"]) == ([0], pytest.approx([20]))
    assert (blind["energy"]["system"], blind["make_whole"]) == (pytest.approx([20]), pytest.approx(301))
    assert "bound" not in marginal


def test_a_rule_may_define_clear_day_alone():
    name = f"{__name__}:BlindByDay"
    assert sim.clear(near_tie(), [name], gap=0).schedule_of(name).cost == pytest.approx(800 + 701)


def test_a_subclass_of_the_european_rule_may_call_its_parent_s_clear():
    """The block would lose, so B sells the last 40 MW."""
    name = f"{__name__}:Delegating"
    cleared = sim.clear(book(blocks("K", block("K", 50, 30))), [name])
    assert cleared.schedule_of(name).cost == pytest.approx(60 * 20 + 40 * 60 - 100 * 100)


def test_the_command_says_what_the_rules_schedule_costs(tmp_path, capsys):
    write_case(near_tie(), tmp_path / "tie.json")
    status, out, _ = hullmarket(capsys, "clear", tmp_path / "tie.json", "--rules", f"tlmp,{BLIND}", "--gap", 0)
    assert not status and "its schedule costs 1,501, which is 1" in out


def test_a_rules_own_schedule_is_audited():
    with pytest.raises(AuditError, match=r"Careless.*balance"):
        sim.clear(near_tie(), [f"{__name__}:Careless"])


def test_a_study_gives_such_a_rule_a_world_and_compares_it(tmp_path):
    units = "name,min_mw,max_mw,marginal_cost,startup_cost\nbase,0,80,10,0\nA,10,50,30,100\nB,10,50,20,400\n"
    path = write_study(
        tmp_path, "days = 2\n[real_time]\ninterval_minutes = 60", units=units, series="hour,load\n0,100\n1,5\n"
    )
    rules = ["tlmp", {"rule": BLIND, "label": "blind"}, "ch"]
    run = sim.run(sim.load_study(path).changed(rules=rules), tmp_path / "r.db")
    assert run.days_solved == 4
    for view in ("daily_results", "real_time_results"):
        costs = run.results.view(view).groupby("rule")["cost"].mean()
        assert costs.to_dict() == pytest.approx({"tlmp": 1550, "ch": 1550, "blind": 1650})
    means = run.compare().rules.query("metric == 'make_whole'").set_index("rule")["mean"]
    assert means[["tlmp", "blind"]].tolist() == pytest.approx([100, 400])
