"""A run beside other connections and other runs."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from threading import Timer

import pytest

import sim
from sim.store import database
from sim.store.database import StoreError, sole_writer

STUDY = sim.Study(system="example:block", rules=["tlmp"], days=1)


@pytest.fixture
def db(tmp_path):
    return sim.run(STUDY, tmp_path / "r.db").results.path


@pytest.fixture
def client(db):
    with closing(sqlite3.connect(db, isolation_level=None, check_same_thread=False)) as connection:
        assert connection.execute("SELECT count(*) FROM daily_results").fetchall() == [(1,)]
        yield connection


def days_in_the_file_alone(db):
    with closing(sqlite3.connect(f"{db.as_uri()}?immutable=1", uri=True)) as connection:
        return connection.execute("SELECT count(*) FROM daily_results").fetchone()[0]


def begin_reading(client):
    client.execute("BEGIN")
    client.execute("SELECT * FROM daily_results").fetchall()


def test_beside_an_idle_client_each_day_is_in_the_file_as_soon_as_it_is_stored(db, client):
    seen = []
    sim.run(STUDY, db, days=3, on_progress=lambda _: seen.append(days_in_the_file_alone(db)))
    assert seen == [1, 2, 3]


@pytest.mark.parametrize("ending", [None, KeyboardInterrupt, RuntimeError])
def test_however_a_run_ends_it_waits_for_a_read_and_completes_the_file(db, client, ending):
    def after_a_day(progress):
        if progress.done == 3:
            Timer(0.3, client.rollback).start()
            if ending:
                raise ending

    begin_reading(client)
    with suppress(KeyboardInterrupt, RuntimeError):
        sim.run(STUDY, db, days=3, on_progress=after_a_day)
    assert days_in_the_file_alone(db) == 3


def test_a_read_that_never_ends_gets_a_warning_whose_remedy_works(db, client, monkeypatch, caplog):
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.1)
    begin_reading(client)
    assert len(sim.run(STUDY, db, days=3).results.daily_results) == 3
    assert "still in" in caplog.text and "r.db-wal" in caplog.text
    client.rollback()
    sim.run(STUDY, db, days=3)
    assert days_in_the_file_alone(db) == 3


def test_a_run_waits_for_another_client_s_write_at_its_start_and_for_each_day(db, client):
    def write_for_a_moment(progress=None):
        if progress is None or progress.done < progress.total:
            client.execute("BEGIN IMMEDIATE")
            Timer(0.5, client.commit).start()

    write_for_a_moment()
    assert sim.run(STUDY, db, days=2, on_progress=write_for_a_moment).days_solved == 1


def test_a_run_gives_up_on_a_write_that_never_ends(db, client, monkeypatch):
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.1)
    client.execute("BEGIN IMMEDIATE")
    with pytest.raises(StoreError, match="database is locked"):
        sim.run(STUDY, db, days=2)


def test_a_run_waits_for_another_run(db, monkeypatch):
    other = sole_writer(db)
    other.__enter__()
    monkeypatch.setattr(database.log, "warning", lambda _: Timer(0.2, other.__exit__, [None] * 3).start())
    assert sim.run(STUDY, db, days=2).days_solved == 1


def test_every_writer_locks_the_same_file_by_whatever_name(db, tmp_path):
    lock, link = tmp_path / "r.db.lock", tmp_path / "link.db"
    link.symlink_to(db)
    with lock.open() as opened_before:
        with sole_writer(link), pytest.raises(StoreError, match="another run"), sole_writer(db, wait=False):
            pass
        assert os.path.samestat(lock.stat(), os.fstat(opened_before.fileno()))


def test_opening_a_database_keeps_the_locks_of_this_process_s_other_connections(db, client):
    """Without them, another process takes itself for the last client and removes the log under the rest."""
    sim.open_results(db)
    visit = "import sqlite3, sys; c = sqlite3.connect(sys.argv[1]); c.execute('PRAGMA schema_version'); c.close()"
    subprocess.run([sys.executable, "-c", visit, db], check=True)
    assert db.with_name("r.db-wal").exists()
