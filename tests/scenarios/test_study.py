import tomllib
from dataclasses import replace
from datetime import date

import pytest

from market.errors import InputError
from scenarios.readers.formats import load_system
from scenarios.starter import init_folder
from scenarios.study import Study, bundled_studies, load_study
from scenarios.study_plan import plan_study
from scenarios.variability.conditions import Conditions
from sim.batches.running import checked_plan
from tests.systems import write_study


def test_defaults_and_paths_relative_to_the_file(tmp_path):
    plan = plan_study(load_study(write_study(tmp_path)))
    assert (plan.study.name, plan.days) == ("study", (date(2020, 2, 28), date(2020, 2, 29)))
    assert (plan.study.market.lookahead_hours, plan.study.market.gap) == (12, 0.001)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = 'name = "Süd"\r\nsystem = "x"\r\nrules = [{ rule = "ch", method = "bz", label = "bz" }]\r\n'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    study = load_study(tmp_path / "s.toml")
    assert (study.name, study.rules[0].label, study.rules[0].options) == ("Süd", "bz", {"method": "bz"})


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("dys = 3", "unknown key 'dys': did you mean 'days'"),
        ("days = 0\nseed = 1.5", "2 faults\n.*days: should be greater.*\n.*seed"),
        ("[market]\nlookahead = 3", "market: unknown key 'lookahead': did you mean 'lookahead_hours'"),
        ('[market]\nuplift = "all"', "market.uplift: should be 'make_whole'"),
        ("[market]\ngap = 0,5", "not valid TOML.*decimals with a point"),
        ('start = "03/04/2020"', "start: write the date"),
        ("start = 2021-01-01", "start is 2021-01-01, but the data runs from 2020-02-28 to 2020-02-29"),
        ("days = 3", "days is 3"),
        ('[market]\nreserves = ["spin"]', "no product matches 'spin'"),
        ("[scenarios]\nsweep = { renewables_scale = [1] }", "did you mean 'renewable_scale'"),
        ("[scenarios]\nsweep = { gap = [2] }", "gap: should be less than 1"),
        ("[scenarios]\nsamples = 99999\nsweep = { load_scale = [1, 2] }", "scenarios is above the limit"),
        ("[scenarios]\nforced_outages = true", "gives no outage rates"),
        ('[[agents]]\nunits = "*"', r"agents\[0\].strategy is missing"),
        ('[[agents]]\nunits = "z*"\nstrategy = "lerning"', "did you mean 'learning'(.|\n)*matches no unit"),
        ('[input]\nencoding = "klingon"', "input.encoding: 'klingon' is unknown"),
    ],
)
def test_a_malformed_study_names_the_key(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        checked_plan(load_study(write_study(tmp_path, more)))


def test_rules_need_different_labels():
    with pytest.raises(InputError, match="'ch' appears 2 times"):
        Study(system="x").changed(rules=["ch", {"rule": "ch", "method": "bz"}])


def test_options_count_both_in_their_own_table_and_beside_it():
    rule = {"rule": "ch", "options": {"method": "bz"}, "tol": 0.01}
    assert Study(system="x", rules=[rule]).rules[0].options == {"method": "bz", "tol": 0.01}
    with pytest.raises(InputError, match="'method' stands both in options and beside it"):
        Study(system="x").changed(rules=[rule | {"method": "cg"}])
    with pytest.raises(InputError, match="options"):
        Study(system="x").changed(rules=[rule | {"options": 3}])


@pytest.mark.parametrize(
    ("word", "bought"), [("spin[1]", {"spin[1]"}), ("SPIN[1]", {"spin[1]"}), ("spin[12]", {"spin1", "spin1_east"})]
)
def test_a_product_s_name_is_no_pattern(tmp_path, word, bought):
    reserves = "name,requirement_mw\nspin[1],1\nspin1,1\nspin1_east,1\n"
    assert plan_study(load_study(write_study(tmp_path, reserves=reserves))).system.products_for((word,)) == bought


@pytest.mark.parametrize("currency", ["$", "€"])
def test_init_keeps_the_system_s_currency(tmp_path, monkeypatch, currency):
    system = replace(load_system("example:block"), currency=currency)
    monkeypatch.setattr("scenarios.starter.load_system", lambda *_, **__: system)
    assert plan_study(load_study(init_folder(tmp_path, "theirs"))).study.currency == currency


@pytest.mark.parametrize("name", bundled_studies())
def test_bundled_studies_are_sound(name):
    assert checked_plan(load_study(name)).study.name == name


@pytest.mark.parametrize(("system", "day_hours"), [("example:ramp", 3), ("pglib:rts_gmlc/2020-01-27", 24)])
def test_a_case_repeats_its_first_day(system, day_hours):
    plan = plan_study(Study(system=system))
    demand = Conditions(plan.study, plan.system, plan.scenarios[0]).auction(plan.days[3], {}).demand[0]
    assert len(demand) == day_hours + 12
    assert demand[day_hours:].tolist() == demand[:12].tolist()


def test_settings_that_do_less_than_they_seem_to_get_a_note():
    draws = {"samples": 3, "load_scale": 0.5, "sweep": {"load_scale": [1.0]}}
    replaced, alike = plan_study(Study(system="example:block", scenarios=draws)).notes
    assert replaced == "the sweep replaces load_scale = 0.5" and "samples differ only" in alike
    study = Study(system="example:block", real_time={"error_scale": 2}, scenarios={"sweep": {"error_scale": [1]}})
    assert "the sweep replaces error_scale = 2.0" in plan_study(study).notes


@pytest.mark.parametrize("key", ["market.uplift", '"market.uplift"', "uplift"])
def test_a_swept_key_may_have_its_table_s_name(key):
    sweep = tomllib.loads(f'{key} = ["none"]\nmarket.penalties.unserved = [500]')
    study = Study(system="example:block", scenarios={"sweep": sweep})
    assert study.scenarios.sweep == {"uplift": ("none",), "unserved": (500,)}
