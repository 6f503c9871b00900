import json
import re
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import sim
from agents import auctioneer
from agents.strategy import Strategy
from market.errors import InputError, NoSolutionError
from sim.loop import ahead
from sim.store.database import StoreError, sole_writer
from sim.store.writer import StudyWriter
from tests.systems import UNITS, assert_same_results, hullmarket, write_study

KEYS = ["study", "scenario", "rule", "day"]
VIEWS = {
    "daily_results": "cost true_cost bound dual_value make_whole lost_opportunity revenue_shortfall uplift_paid "
    "load_payment resource_revenue congestion_rent demand_mwh unserved_mwh curtailed_mwh",
    "unit_results": "unit technology strategy energy_mwh revenue cost true_cost "
    "make_whole lost_opportunity uplift_paid",
    "hourly_prices": "hour bus price energy_part congestion_part",
    "hourly_dispatch": "hour unit is_on output self_scheduled_output",
}
LEARNERS = '[[agents]]\nunits = "[bp]*"\nstrategy = "learning"\n'


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starter")
    study = sim.load_study(sim.init_folder(folder)).changed(market={"gap": 0.03, "polish": False})
    return sim.run(study, folder / "results.db", days=3).results


def test_the_promised_views_work_in_plain_sqlite(starter):
    with closing(sqlite3.connect(starter.path)) as connection:
        for view, columns in VIEWS.items():
            assert list(pd.read_sql(f"SELECT * FROM {view}", connection)) == KEYS + columns.split()
    assert (len(starter.daily_results), len(starter.hourly_dispatch)) == (3 * 4, 3 * 4 * 24 * 10)


def test_identity_ledger_and_bound_hold_in_what_is_stored(starter):
    day = starter.daily_results
    assert (day.cost - day.dual_value).to_numpy() == pytest.approx(
        day.lost_opportunity + day.revenue_shortfall, abs=1e-3
    )
    assert day.load_payment.to_numpy() == pytest.approx(day.resource_revenue + day.uplift_paid + day.congestion_rent)
    assert ((day.dual_value <= day.bound + 1e-6) & (day.bound <= day.cost)).all()
    assert day.congestion_rent.max() > 0


def test_the_views_add_up_to_one_another(starter):
    def by_day(frame, values):
        return values.groupby([frame[key] for key in KEYS]).sum().to_numpy()

    day, units, hours = starter.daily_results.sort_values(KEYS), starter.unit_results, starter.hourly_dispatch
    flows, reserve, load = (
        starter.hourly_flows,
        starter.hourly_reserve,
        starter.hourly_load.merge(starter.hourly_prices),
    )
    assert by_day(units, units.uplift_paid) == pytest.approx(day.uplift_paid)
    assert by_day(hours, hours.output) == pytest.approx(day.demand_mwh - day.unserved_mwh)
    assert by_day(flows, flows.flow * flows.line_price) == pytest.approx(day.congestion_rent, abs=1e-4)
    bill = by_day(load, load.price * load.demand) + by_day(reserve, reserve.price * reserve.held)
    assert bill + day.uplift_paid.to_numpy() == pytest.approx(day.load_payment)
    assert by_day(starter.hourly_unit_reserve, starter.hourly_unit_reserve.held) == pytest.approx(
        by_day(reserve, reserve.held)
    )


def test_a_study_records_its_settings_input_and_versions(starter):
    (study,) = starter.studies.itertuples()
    assert (json.loads(study.settings)["market"]["lookahead_hours"], len(study.input_hash)) == (12, 64)
    assert {"python", "highspy", "pyomo"} <= json.loads(study.versions).keys()


def test_a_repeated_case_stores_its_published_values(tmp_path):
    results = sim.run(sim.Study(system="example:block", days=2, rules=["ch"]), tmp_path / "r.db").results
    assert results.daily_results[["cost", "dual_value", "make_whole"]].to_numpy().ravel() == pytest.approx(
        [1750, 750, 1400] * 2
    )
    own = results.view("hourly_dispatch", unit="G1", day="2020-01-02")
    assert own[["output", "self_scheduled_output"]].to_numpy().tolist() == [[35, 10]]


def test_more_days_and_samples_extend_a_study_to_the_result_of_one_run(tmp_path):
    study = write_study(tmp_path, LEARNERS + "[scenarios]\nwind_error = 0.2", days=4)
    sim.run(study, tmp_path / "parts.db", days=2)
    assert sim.run(study, tmp_path / "parts.db", days=4, samples=2).days_solved == 3 * (2 + 4)
    assert sim.run(study, tmp_path / "parts.db", days=1).days_solved == 0
    whole = sim.run(study, tmp_path / "whole.db", days=4, samples=2).results
    assert_same_results(tmp_path / "parts.db", whole)
    assert whole.daily_details.efficiency_loss.notna().all() and whole.unit_offers.action.nunique() > 2


def test_truthful_agents_give_the_same_numbers_in_separate_worlds(tmp_path):
    always_truthful = LEARNERS + 'menu = ["truthful", { strategy = "truthful", label = "again" }]'
    shared, apart = (
        sim.run(write_study(tmp_path, more), tmp_path / f"{len(more)}.db").results for more in ("", always_truthful)
    )
    assert len(apart.query("SELECT DISTINCT world FROM clearing")) == 3
    for view in ("daily_results", "hourly_prices", "hourly_dispatch"):
        one, other = (
            results.view(view).pipe(lambda f: f.sort_values(list(f), ignore_index=True)) for results in (shared, apart)
        )
        pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"more": "[market]\ngap = 0.01"}, "market.gap was 0.001 and is now 0.01"),
        (
            {"more": "[market.penalties]\nreserve_steps = [{ mw = 2, price = 5 }]"},
            r"reserve_steps was not set and is now \[{'mw': 2.0, 'price': 5.0}\]",
        ),
        ({"units": UNITS.replace("55", "56")}, r"data has changed \(unit 'peak'\)"),
    ],
)
def test_a_changed_study_is_refused_unless_it_overwrites(tmp_path, change, message):
    db = tmp_path / "r.db"
    sim.run(write_study(tmp_path, 'name = "other"'), db, days=1)
    before = sim.run(write_study(tmp_path), db).results.daily_results
    with pytest.raises(InputError, match=message):
        sim.run(write_study(tmp_path, **change), db)
    with pytest.raises(InputError, match="days is 9"):
        sim.run(tmp_path / "study.toml", db, days=9, overwrite=True)
    assert sim.open_results(db).daily_results.equals(before)
    after = sim.run(tmp_path / "study.toml", db, days=1, overwrite=True).results
    assert after.daily_results.study.value_counts().to_dict() == {"other": 2, "study": 2}
    assert len(after.query("SELECT * FROM dispatch")) == 2 * 3 * 24


def test_a_second_run_is_turned_away_and_readers_are_not(tmp_path, monkeypatch):
    monkeypatch.setattr("sim.store.database.BUSY_SECONDS", 0.1)
    study, db, seen = write_study(tmp_path), tmp_path / "r.db", []
    sim.run(study, db, on_progress=lambda _: seen.append(len(sim.open_results(db).daily_results)))
    assert seen == [0, 2, 4]
    with sole_writer(db), pytest.raises(StoreError, match="another run is writing"):
        sim.run(study, db)


def test_a_write_that_fails_leaves_whole_days_and_resumes(tmp_path, monkeypatch, capsys):
    study, db, insert = write_study(tmp_path, LEARNERS), tmp_path / "r.db", StudyWriter._insert_facts

    def disk_fills_up(writer, connection, facts, **parent):
        if parent == {"pricing_id": 2}:
            connection.exec_driver_sql("PRAGMA max_page_count = 1")
            connection.exec_driver_sql("INSERT INTO warning VALUES (1, 99, zeroblob(1000000))")
        insert(writer, connection, facts, **parent)

    with monkeypatch.context() as patch:
        patch.setattr(StudyWriter, "_insert_facts", disk_fills_up)
        status, _, err = hullmarket(capsys, "run", study, "--db", db)
    assert status == 1 and "disk is full" in err
    assert len(sim.open_results(db).query("SELECT * FROM clearing")) == 1
    assert_same_results(sim.run(study, db).results, sim.run(study, tmp_path / "unbroken.db").results)


def test_a_failed_day_is_recorded_and_saved_while_the_rest_go_on(tmp_path, monkeypatch, capsys):
    study, db, clear = (
        write_study(tmp_path, "[scenarios]\nsweep = { load_scale = [0.5, 1] }"),
        tmp_path / "r.db",
        auctioneer.clear_auction,
    )

    def fails_on_the_last_day_at_half_load(auction, options):
        if auction.hours == 24 and auction.demand.max() < 50:
            raise NoSolutionError("HiGHS stopped with no solution")
        return clear(auction, options)

    with monkeypatch.context() as patch:
        for caller in (auctioneer, ahead):  # with one core, and with two
            patch.setattr(caller, "clear_auction", fails_on_the_last_day_at_half_load)
        status, out, err = hullmarket(capsys, "run", study, "--db", db)
    results = sim.open_results(db)
    (failure,) = results.failures.itertuples()
    assert status == 1 and "load_scale=0.5,sample=0" in err and "2020-02-29: HiGHS stopped" in err and "tlmp" in out
    assert len(results.daily_results) == 2 * 3
    rerun = sim.clear(tmp_path / failure.case_file, [])
    assert sim.run(study, db).failures == () and results.failures.empty
    assert rerun.schedule.cost == pytest.approx(
        results.view("daily_results", day=failure.day, scenario=failure.scenario).cost[0]
    )
    assert results.scenario_parameters.load_scale.tolist() == [0.5, 1]


def test_a_file_that_is_not_ours_or_is_newer_is_left_untouched(tmp_path):
    study, foreign, newer = write_study(tmp_path), tmp_path / "foreign.db", tmp_path / "newer.db"
    sim.run(study, newer, days=1)
    for path, sql in ((foreign, "CREATE TABLE mine (x)"), (newer, "UPDATE alembic_version SET version_num = '9999'")):
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute(sql)
    for path, message in ((foreign, "not a hullmarket"), (study, "not a hullmarket"), (newer, "newer hullmarket")):
        before = path.read_bytes()
        with pytest.raises(InputError, match=message):
            sim.run(study, path)
        assert path.read_bytes() == before


def test_a_number_from_a_frame_finds_its_rows(starter):
    hour = np.int64(23)
    assert len(starter.view("hourly_system", hour=hour)) == 3 * 4
    assert sum(map(len, starter.chunks("hourly_system", hour=hour))) == 3 * 4


def test_a_mean_is_over_the_days_that_have_the_figure(tmp_path):
    """D's self-commitment costs 1,000 a day, and only the first day has a baseline to show that."""
    agents = [{"units": "D", "strategy": "self_commit"}]
    study = sim.Study(system="example:crowded", rules=["tlmp"], market={"lookahead_hours": 0}, agents=agents)
    sim.run(study, tmp_path / "r.db", days=1)
    samples = sim.run(study, tmp_path / "r.db", days=4, baseline=False).compare().samples
    assert samples["efficiency_loss"].tolist() == pytest.approx([1000])


def test_the_mean_of_a_count_keeps_its_fraction(tmp_path):
    """The block would bring the price down to 20, so it is rejected. At 60 it is in profit, and at 25 it is not."""
    steps = ("buyer,{0},buy,100,100,", "A,{0},sell,60,20,", "B,{0},sell,100,{1},", "K,{0},sell,50,30,k")
    stamps = pd.date_range("2025-01-01", periods=48, freq="h")
    rows = [step.format(stamp, 60 if stamp.day == 1 else 25) for stamp in stamps for step in steps]
    (tmp_path / "orders.csv").write_text("\n".join(["name,time,side,mw,price,block", *rows]))
    run = sim.run(sim.Study(system=tmp_path, rules=["european"], market={"lookahead_hours": 0}), tmp_path / "r.db")
    assert run.results.daily_welfare["rejected"].tolist() == [1, 0]
    assert run.compare().samples["rejected"].tolist() == [0.5]


def test_queries_cannot_write(starter):
    with pytest.raises(StoreError, match="readonly"):
        starter.query("DELETE FROM study")


class Careless(Strategy):
    def act(self, units, memory, rng):
        return memory["yesterday"]


def test_an_error_in_an_own_strategy_is_placed_and_its_auction_saved(tmp_path):
    run = sim.run(sim.Study(system="example:block", agents=[{"strategy": f"{__name__}:Careless"}]), tmp_path / "r.db")
    assert re.search(r"KeyError: 'yesterday' \(test_store.py, line \d+, in act.*is saved as", run.failures[0])
