"""Databases that cannot be written. A child process reads them, without root's power to ignore permissions."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import sim
from sim.store import database
from tests.databases import later_scripts, release_database

READER = """
import json, os, sys
from pathlib import Path
import sim
from sim.store import migrating

if sys.argv.pop() == "as on Windows":
    usual = os.access
    os.access = lambda path, mode: os.path.isdir(path) or usual(path, mode)

out, migrating.SCRIPTS, *paths = map(Path, sys.argv[1:])
for db in paths:
    try:
        (db.with_name("probe") if db.parent.name != "file" else db).open("ab")
        sys.exit(f"{db} can be written")
    except PermissionError:
        pass
    results = sim.open_results(db)
    found = {"studies": sorted(results.studies.study), "days": len(results.daily_results), "views": results.views}
    sim.export(db, "csv", out / db.parent.name)
    sim.report(db, out / db.parent.name / "report.html")
    try:
        sim.run(sim.Study(system="example:block", days=1), db)
    except sim.InputError as error:
        found["run"] = str(error)
    (out / db.parent.name / "found.json").write_text(json.dumps(found))
"""
RENAME = "UPDATE study SET name = 'in the log' WHERE name = 'failed'"


def unprivileged():
    if not hasattr(os, "geteuid"):
        pytest.skip("needs POSIX permissions")
    if os.geteuid() != 0:
        return []
    if not shutil.which("setpriv"):
        pytest.skip("as root, this needs util-linux's setpriv")
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


def contents(folder):
    """By size and time: opening a file would drop this process's SQLite locks on it."""
    return {file.name: (file.stat().st_size, file.stat().st_mtime_ns) for file in folder.iterdir()}


@pytest.mark.parametrize("is_older", [False, True], ids=["current format, as on Windows", "older format"])
def test_report_and_export_see_every_day_and_change_nothing(tmp_path, is_older):
    prefix, upgrades = unprivileged(), ['op.execute("CREATE VIEW later AS SELECT name AS study FROM study")']
    dbs = {name: release_database(tmp_path / name) for name in ("folder", "file", "open", "wal", "wal and shm")}
    sim.open_results(dbs["open"])
    for name in ("folder", "file"):
        shutil.copy(dbs["open"], dbs[name])
    with closing(sqlite3.connect(dbs["wal"].replace(tmp_path / "killed.db"))) as killed:
        sim.open_results(tmp_path / "killed.db")
        killed.executescript(RENAME)
        for name, endings in {"wal": ("", "-wal"), "wal and shm": ("", "-wal", "-shm")}.items():
            for ending in endings:
                shutil.copy(tmp_path / f"killed.db{ending}", f"{dbs[name]}{ending}")
    scripts = later_scripts(tmp_path, *upgrades) if is_older else later_scripts(tmp_path)
    with closing(sqlite3.connect(dbs["open"])) as owner:
        owner.executescript(RENAME)
        for name, db in dbs.items():
            for file in db.parent.iterdir():
                file.chmod(0o644 if name == "folder" else 0o444)
            db.parent.chmod(0o755 if name == "file" else 0o555)
        before = [contents(db.parent) for db in dbs.values()]
        command = [*prefix, sys.executable, "-c", READER, tmp_path / "out", scripts, *dbs.values()]
        command.append("as it is" if is_older else "as on Windows")
        child = subprocess.run(command, cwd=Path(sim.__file__).parent.parent, capture_output=True, text=True)
        after = [contents(db.parent) for db in dbs.values()]
        for db in dbs.values():
            db.parent.chmod(0o755)
    assert child.returncode == 0, child.stderr
    assert after == before
    for name in dbs:
        out, first = tmp_path / "out" / name, "failed" if name in ("folder", "file") else "in the log"
        found = json.loads((out / "found.json").read_text())
        assert (found["studies"], found["days"], "later" in found["views"]) == ([first, "valley"], 12, is_older), name
        assert "read-only" in found["run"]
        assert first in (out / "daily_results.csv").read_text()
        assert "valley" in (out / "report.html").read_text(encoding="utf-8")


def test_a_reader_without_locks_notices_when_the_owner_writes(tmp_path, monkeypatch):
    db = release_database(tmp_path)
    sim.open_results(db)
    monkeypatch.setattr(database, "is_writable", lambda _: False)
    results = sim.open_results(db)
    parts = results.chunks("studies")
    next(parts)
    with closing(sqlite3.connect(db)) as owner:
        owner.executescript(RENAME)
        with pytest.raises(database.StoreError, match="wrote to it while it was being read"):
            list(parts)
        assert "in the log" in set(results.studies.study)
