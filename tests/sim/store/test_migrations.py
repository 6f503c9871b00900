"""Made-up migrations, run on the database that the release wrote."""

import gc
import sqlite3
import tempfile
from contextlib import closing

import pytest

import sim
from sim.store import migrating
from sim.store.database import StoreError, sole_writer
from tests.databases import RELEASE, assert_release_views, later_scripts, release_database

REBUILD = """
for table in ("study", "scenario", "clearing", "pricing"):
    with op.batch_alter_table(table, recreate="always") as batch:
        batch.add_column(sa.Column("remark", sa.Text))
with op.batch_alter_table("dispatch", recreate="always", table_kwargs={"sqlite_with_rowid": False}) as batch:
    batch.alter_column("hour", type_=sa.Float)
op.execute("CREATE VIEW remarks AS SELECT name AS study, remark FROM study")
"""
COPY_SYSTEM_HOUR = """
op.execute("CREATE TABLE copied AS SELECT * FROM system_hour")
op.drop_table("system_hour")
op.rename_table("copied", "system_hour")
"""


@pytest.fixture
def db(tmp_path):
    return release_database(tmp_path / "stored")


@pytest.fixture
def add_migrations(tmp_path, monkeypatch):
    return lambda *upgrades: monkeypatch.setattr(migrating, "SCRIPTS", later_scripts(tmp_path, *upgrades))


def dump(db):
    with closing(sqlite3.connect(db)) as connection:
        return list(connection.iterdump())


def test_rebuilding_tables_keeps_their_children_views_and_constraints(db, add_migrations):
    add_migrations(REBUILD)
    results = sim.open_results(db)
    assert_release_views(results)
    assert len(results.remarks) == 2 and results.column_types("hourly_dispatch")["hour"] == "FLOAT"
    with closing(sqlite3.connect(db)) as connection:
        assert connection.execute("SELECT * FROM alembic_version").fetchall() == [("later0",)]
        with pytest.raises(sqlite3.IntegrityError, match="UNIQUE"):
            connection.execute("UPDATE clearing SET day = '2021-03-01'")
        connection.executescript("PRAGMA foreign_keys = ON; DELETE FROM study")
        assert connection.execute("SELECT count(*) FROM dispatch").fetchone() == (0,)


def test_a_run_migrates_before_it_writes(db, add_migrations):
    add_migrations(REBUILD)
    run = sim.run(sim.Study(system="example:block", days=1), db)
    assert run.days_solved == 1 and len(run.results.remarks) == 3
    assert_release_views(run.results, may_have_grown=True)


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        ('op.execute("DELETE FROM warning")', "table 'warning' would have 0 rows in place of 12"),
        ('op.drop_table("line_price")', "table 'line_price' would be gone.*view 'hourly_flows' would not work"),
        ('op.execute("UPDATE bus SET study_id = 99")', "rows of table 'bus' would lack their 'study'"),
        (COPY_SYSTEM_HOUR, "would lose a foreign key.*would no longer be WITHOUT ROWID"),
        ('with op.batch_alter_table("pricing") as b: b.drop_column("mean_price")', "'daily_details' would not work"),
        (
            'op.execute("DROP VIEW studies"); op.execute("CREATE VIEW studies AS SELECT 1 other")',
            "lose study, settings",
        ),
        ('op.execute("SELECT * FROM nowhere")', "no such table: nowhere"),
    ],
)
def test_a_faulty_migration_is_undone_with_those_before_it(db, add_migrations, faulty, message):
    before = dump(db)
    add_migrations(REBUILD, faulty)
    with pytest.raises(StoreError, match=message):
        sim.open_results(db)
    assert dump(db) == before


def test_an_interrupted_migration_is_undone(db, add_migrations):
    before = dump(db)
    add_migrations(REBUILD, "raise KeyboardInterrupt")
    with pytest.raises(KeyboardInterrupt):
        sim.run(RELEASE / "study.toml", db)
    assert dump(db) == before


def test_a_user_s_own_tables_and_views_survive_even_if_broken(db, add_migrations):
    with closing(sqlite3.connect(db)) as connection:
        connection.executescript(
            'CREATE TABLE "my ""notes" AS SELECT 1 x; CREATE VIEW mine AS SELECT max(day) AS last FROM daily_results;'
            "CREATE TABLE gone (x); CREATE VIEW broken AS SELECT * FROM gone; DROP TABLE gone"
        )
    add_migrations(REBUILD)
    assert sim.open_results(db).mine["last"].tolist() == ["2021-03-02"]


def test_under_a_run_in_the_older_format_a_reader_migrates_only_a_copy(db, add_migrations, tmp_path, monkeypatch):
    add_migrations(REBUILD)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with sole_writer(db), closing(sqlite3.connect(db)) as older_run:
        older_run.executescript("UPDATE study SET name = 'in the log' WHERE name = 'failed'")
        before, results = dump(db), sim.open_results(db)
        assert sorted(results.remarks.study) == ["in the log", "valley"]
        assert dump(db) == before
    with pytest.raises(sim.InputError, match="is the database itself"):
        sim.export(results, "xlsx", db)
    assert len(list(tmp_path.glob("hullmarket-*"))) == 1
    del results
    gc.collect()
    assert list(tmp_path.glob("hullmarket-*")) == []
