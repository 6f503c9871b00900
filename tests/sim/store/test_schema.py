"""The declared tables are those that the migrations make, and the views need no migration."""

import ast
import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa

import sim
from scenarios.study import SWEEP_KEYS
from sim.store import database
from sim.store.schema.tables import METADATA, TABLES
from sim.store.schema.views import VIEWS, view_of
from tests.databases import RELEASES, release_database
from tests.test_layout import ROOT

SHAPE = (
    'SELECT name, type, "notnull", pk FROM pragma_table_info(:table)',
    'SELECT "from", "table", "to", on_delete FROM pragma_foreign_key_list(:table)',
    "SELECT i.origin, c.seqno, c.name FROM pragma_index_list(:table) i, pragma_index_info(i.name) c",
    "SELECT sql LIKE '%WITHOUT ROWID%' FROM sqlite_master WHERE name = :table",
)


@pytest.fixture
def db(tmp_path):
    """In the current format."""
    return sim.open_results(release_database(tmp_path, RELEASES["0.2.0"])).path


def shapes(engine):
    with engine.connect() as connection:
        return {
            table: [set(connection.execute(sa.text(sql), {"table": table})) for sql in SHAPE]
            for table in sa.inspect(connection).get_table_names()
            if table != "alembic_version"
        }


def execute(db, script):
    with closing(sqlite3.connect(db)) as connection:
        connection.executescript(script)


@pytest.mark.parametrize("release", [None, *RELEASES])
def test_migrating_gives_the_declared_tables_and_views(tmp_path, release):
    declared = sa.create_engine("sqlite://")
    METADATA.create_all(declared)
    path = release_database(tmp_path, RELEASES[release]) if release else tmp_path / "new.db"
    migrated = database.connect(path, create=True)
    assert shapes(migrated) == shapes(declared)
    assert database.is_current(migrated, path)
    results = sim.open_results(path)
    assert set(results.views) == {*VIEWS, "scenario_parameters"}
    assert set(results.scenario_parameters) == {"study", "scenario", "point", "sample", *SWEEP_KEYS}


@pytest.mark.parametrize("can_write", [True, False])
def test_a_new_view_needs_no_migration(db, monkeypatch, can_write):
    monkeypatch.setitem(VIEWS, "products", view_of("study st", "product", "study product"))
    monkeypatch.setattr(database, "is_writable", lambda _: can_write)
    before = db.read_bytes()
    assert sim.open_results(db).view("products", study="valley")["product"].tolist() == ["spin"]
    assert (db.read_bytes() != before) == can_write


def test_a_run_gives_a_newer_key_its_column(db):
    execute(db, "DROP VIEW scenario_parameters; CREATE VIEW scenario_parameters AS SELECT name AS study FROM study")
    results = sim.run(sim.Study(system="example:block", days=1), db).results
    assert set(results.scenario_parameters["make_whole_netting"]) == {"day"}


def test_a_view_with_an_unknown_column_is_left_to_whoever_made_it(db):
    execute(db, "DROP VIEW lines; CREATE VIEW lines AS SELECT name AS study, 7 AS later FROM study")
    assert database.is_current(database.engine_on(db), db)
    assert set(sim.run(sim.Study(system="example:block", days=1), db).results.lines["later"]) == {7}


def test_a_study_older_than_a_key_shows_the_default_that_it_ran_with(db, tmp_path):
    execute(db, "UPDATE scenario SET parameters = json_set(parameters, '$.conduct_price', NULL)")
    keys = sim.open_results(db).scenario_parameters.set_index("study")
    assert keys["make_whole_netting"].eq("day").all() and keys["conduct_price"].isna().all()
    assert keys["pricing"].dropna().to_dict() == {"valley": "rolling"}  # the others have no real time
    assert len(keys) > 1
    stored = pq.read_table(sim.export(db, "parquet", tmp_path / "out") / "scenario_parameters.parquet")
    kinds = {key: str(stored.schema.field(key).type) for key in ("pricing", "network", "period_minutes", "offer_cap")}
    assert kinds == {"pricing": "string", "network": "int64", "period_minutes": "int64", "offer_cap": "double"}


def test_a_current_database_is_read_without_the_solvers_and_left_as_it_is(db):
    program, before = (
        "import sim, sys; sim.open_results(sys.argv[1]).units; print('highspy' in sys.modules)",
        db.read_bytes(),
    )
    done = subprocess.run([sys.executable, "-c", program, db], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.split() == ["False"], done.stderr
    assert db.read_bytes() == before


def test_no_sql_stands_outside_the_store():
    sql = re.compile(rf"\b(SELECT|GROUP BY|ORDER BY|(FROM|JOIN) ({'|'.join(TABLES)}))\b")
    found = {
        path.name
        for path in (ROOT / "sim").rglob("*.py")
        if not path.is_relative_to(ROOT / "sim" / "store")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and sql.search(str(node.value))
    }
    assert found == set()
