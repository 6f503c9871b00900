"""What a release stored opens whole, and resumes. tests/release/record.py made the expected values."""

import hashlib
import json
import shutil
from dataclasses import field, make_dataclass
from functools import partial

import pytest
from pydantic import create_model

import sim
from scenarios.readers.formats import load_system
from scenarios.study import MarketSettings, PenaltySettings, Study
from scenarios.study_plan import plan_study
from scenarios.system import System
from sim.store import identity, migrating
from sim.store.database import connect, transaction
from sim.store.writer import StudyWriter
from tests.databases import RELEASE, RELEASES, assert_release_views, recorded, release_database
from tests.scenarios.readers.test_cases import pglib
from tests.systems import write_system

STUDY = RELEASE / "study.toml"


@pytest.fixture
def db(tmp_path):
    return release_database(tmp_path)


def test_every_view_is_unchanged(release, tmp_path):
    assert_release_views(sim.open_results(release_database(tmp_path, release)), release=release)


def test_it_can_be_reported_and_exported(release, tmp_path):
    db = release_database(tmp_path, release)
    assert "valley" in sim.report(db, tmp_path / "report.html").read_text(encoding="utf-8")
    assert (sim.export(db, "parquet", tmp_path / "out") / "hourly_prices.parquet").is_file()


def test_0_1_0_resumes_as_it_would_have(db):
    run = sim.run(STUDY, db, days=3)
    assert (run.failures, run.days_solved) == ((), 2 * 3)  # two samples, in two rules' worlds and the baseline
    expected = recorded(RELEASE, "third_day.json")
    offers = run.results.view("unit_offers", day="2021-03-03", strategy="learning")
    assert {f"{o.scenario} {o.rule} {o.unit}": o.action for o in offers.itertuples()} == expected["actions"]
    days = run.results.view("daily_results", day="2021-03-03")
    assert {f"{d.scenario} {d.rule}": d.cost for d in days.itertuples()} == pytest.approx(expected["costs"], rel=0.005)
    assert_release_views(run.results, may_have_grown=True)


def test_0_2_0_resumes_with_real_time_a_store_a_daily_limit_and_a_learner(tmp_path):
    release = RELEASES["0.2.0"]
    run = sim.run(release / "study.toml", release_database(tmp_path, release), days=3)
    assert (run.failures, run.days_solved) == ((), 3)  # two rules' worlds and the baseline
    for view in ("daily_results", "real_time_results", "daily_spread"):
        assert set(run.results.view(view, study="valley", day="2021-03-03").rule) == {"tlmp", "hull"}
    assert set(run.compare().rules.days) == {3}
    assert_release_views(run.results, may_have_grown=True, release=release)


def test_the_inquiry_of_0_2_0_is_not_solved_again(tmp_path):
    release = RELEASES["0.2.0"]
    db = release_database(tmp_path, release)
    found = sim.incentives("example:crowded", db, rules=["tlmp", "ch"], players=["D"])
    assert found.players.set_index("rule").gain.to_dict() == pytest.approx({"tlmp": 2000, "ch": 0})
    assert len(sim.open_results(db).incentives) == len(recorded(release, "views.json.gz")["incentives"]["rows"])


def test_no_released_migration_is_edited():
    for name, digest in recorded(RELEASES["0.2.0"], "migrations.json").items():
        script = (migrating.SCRIPTS / "versions" / name).read_text(encoding="utf-8")
        assert hashlib.sha256(script.encode()).hexdigest() == digest, name


@pytest.mark.parametrize("system", recorded(RELEASE, "hashes.json"))
def test_the_releases_hashes_of_a_built_in_system_are_accepted(tmp_path, system):
    plan, engine = plan_study(Study(system=system)), connect(tmp_path / "r.db", create=True)
    study_id = StudyWriter(engine, plan).study_id

    def resume_from(stored_hash, parts):
        with transaction(engine, write=True) as connection:
            connection.exec_driver_sql(
                "UPDATE study SET input_hash = ?, part_hashes = ?", (stored_hash, json.dumps(parts))
            )
        return StudyWriter(engine, plan).study_id

    for version, parts in (("0.1.0", {}), ("0.2.0", plan.system.part_fingerprints())):
        release_hash = recorded(RELEASES[version], "hashes.json")[system]
        assert resume_from(release_hash, parts) == study_id
        with pytest.raises(sim.InputError, match="data has changed"):
            resume_from(release_hash[::-1], parts)


def test_data_from_which_more_is_read_now_is_the_same_data_to_the_release_s_studies_alone(tmp_path):
    units = "name,max_mw,marginal_cost,initial_on\na,60,10,false\nb,200,50,\n"
    write_system(tmp_path / "system", units=units, series="hour,load\n0,100\n")
    (tmp_path / "case.json").write_text(json.dumps(pglib(ramp_shutdown_limit=45)))
    by_release = {
        "system": "7ba1f51c6783b3c3e4569a32b766c65ecd0ccbbe99201c89d89fdb46e131b1d9",
        "case.json": "66884e6ddc3d8a548764d491019c4e316d3fb94e2586aa1193d98db6b6206f71",
    }
    for name, release_hash in by_release.items():
        system = load_system(name, folder=tmp_path)
        assert identity.data_changes(release_hash, {}, system) == []
        assert identity.data_changes(release_hash, system.part_fingerprints(), system) != []


def test_a_bundled_study_goes_on_as_it_began():
    demo = sim.load_study()
    stored = Study(name="demo", system="rts-gmlc", start="2020-07-06", days=7, market={"gap": 0.005})
    kept = {"penalties": PenaltySettings(), "real_time": None, "start": stored.start}
    assert identity.former_defaults(stored, demo) == kept
    plan = plan_study(demo)
    market = {"penalties": demo.market.penalties, "alternatives": 2}
    second = stored.changed(days=3, market=market, real_time={"interval_minutes": 60})
    resumed = identity.keeping(plan, identity.former_defaults(second, plan.study))
    assert identity.changes(second, resumed.study) == [] and [day.day for day in resumed.days] == [6, 7, 8]
    assert "days" not in identity.former_defaults(second, demo.changed(days=9))
    assert identity.former_defaults(stored, demo.changed(folder="elsewhere", market={})) == {"gap": 0.005}


def test_of_a_bundled_study_only_the_keys_that_have_changed_are_kept():
    demo, learning, own_start = sim.load_study(), sim.load_study("learning"), {"start": "2020-03-02"}
    stored = demo.changed(days=3, market={"penalties": demo.market.penalties, "alternatives": 2}, **own_start)
    for name in ("demo", "demo (tlmp, ch)"):
        kept = identity.former_defaults(stored, demo.changed(name=name, **own_start))
        assert kept == {"gap": 0.001, "alternatives": 2, "days": 3}
    assert identity.former_defaults(learning.changed(days=2, market={}), learning) == {"penalties": PenaltySettings()}


def test_only_a_release_s_demo_is_taken_for_an_earlier_edition(tmp_path):
    plan, path = plan_study(sim.load_study()), release_database(tmp_path)
    engine, changed = connect(path), plan_study(plan.study.changed(days=3, market={"gap": 0.01}), plan.system)
    StudyWriter(engine, changed)
    with pytest.raises(sim.InputError, match=r"market.gap was 0.01 and is now 0.005"):
        StudyWriter(engine, plan)
    with transaction(engine, write=True) as connection:
        connection.exec_driver_sql("UPDATE study SET edition = (SELECT edition FROM study WHERE name = 'valley')")
    for named_days, days in ((False, 3), (True, 7), (False, 7)):
        study = StudyWriter(engine, plan, named_days=named_days).plan.study
        assert (study.market.gap, study.days) == (0.01, days)


def test_the_hash_survives_new_fields_with_defaults():
    new = [("zones", dict, field(default_factory=dict)), ("rate", float, 0.5), ("kinds", tuple, ())]
    later, system = make_dataclass("Later", new, bases=(System,), frozen=True), load_system("example:ramp")
    assert later(**vars(system)).fingerprint() == system.fingerprint() != later(**vars(system), rate=1).fingerprint()


def test_new_keys_with_defaults_are_no_change_at_any_depth():
    penalties = create_model("Penalties", __base__=PenaltySettings, spill=(float, 3.0))
    market = create_model("Market", __base__=MarketSettings, steps=(int, 1), penalties=(penalties, penalties()))
    later = create_model("Later", __base__=Study, zone=(str, "UTC"), currency=(str, "$"), market=(market, market()))
    studies = recorded(RELEASE, "views.json.gz")["studies"]
    stored = later.model_validate_json(studies["rows"][0][studies["columns"].index("settings")])
    current = partial(later, **stored.model_dump(include={"name", "system", "start", "agents"}))
    assert identity.changes(stored, current(market={"gap": 0.005}, currency="EUR")) == []
    assert identity.changes(stored, current(market={"gap": 0.005, "penalties": {"spill": 4}})) == [
        "market.penalties.spill was 3.0 and is now 4.0"
    ]


def with_default_gap(study, gap):
    """As a version with another default would read a file that names none."""
    values = dict(study.market) | {"gap": gap}
    return study.changed(market=MarketSettings.model_construct(study.market.model_fields_set, **values))


def test_a_study_that_names_no_gap_keeps_the_default_that_it_began_with(db, caplog):
    results = sim.run(with_default_gap(sim.load_study(STUDY), 0.3), db, samples=3, days=1).results
    assert results.view("scenario_parameters", study="valley").gap.tolist() == [0.005] * 3
    assert json.loads(results.view("studies", study="valley").settings[0])["market"]["gap"] == 0.005
    assert "gap=0.005, the default when it began" in caplog.text


def test_a_gap_that_is_named_or_was_named_still_counts_as_a_change(db, tmp_path):
    shutil.copytree(RELEASE / "system", tmp_path / "system")
    named = tmp_path / "named.toml"
    named.write_text(STUDY.read_text().replace("[market]", "[market]\ngap = 0.3"))
    with pytest.raises(sim.InputError, match=r"market.gap was 0.005 and is now 0.3"):
        sim.run(named, db)
    case = Study(system="example:block", days=1)
    sim.run(case.changed(market={"gap": 0.3}), db)
    with pytest.raises(sim.InputError, match=r"market.gap was 0.3 and is now"):
        sim.run(case, db)
