"""Open, create and lock a results database."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import locket
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory

from market.errors import InputError, MarketError

APPLICATION_ID = 0x48554C4C
"""The letters HULL, by which a file's header marks it as ours."""
BUSY_SECONDS = 30


class StoreError(MarketError):
    """The database could not be read or written. What it held before is still there."""


def connect(path: Path, *, create: bool = False) -> sa.Engine:
    """An engine on a database in the current format. An older one is migrated in one transaction."""
    if create and (not path.exists() or (path.is_file() and path.stat().st_size == 0)):
        _create(path)
    if not path.is_file():
        raise InputError("no such database: run a study first, or name another", str(path))
    with path.open("rb") as file:
        header = file.read(72)
    if not header.startswith(b"SQLite format 3") or int.from_bytes(header[68:]) != APPLICATION_ID:
        raise InputError("is not a hullmarket database: name another file", str(path))
    engine, scripts = _engine(path), ScriptDirectory.from_config(_alembic())
    with transaction(engine) as connection:
        version = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        if version not in {script.revision for script in scripts.walk_revisions()}:
            raise InputError(f"has the format {version} of a newer hullmarket: upgrade to open it", str(path))
        if version != scripts.get_current_head():
            command.upgrade(_alembic(connection), "head")
    return engine


@contextmanager
def transaction(engine: sa.Engine) -> Iterator[sa.Connection]:
    try:
        with engine.begin() as connection:
            yield connection
    except sa.exc.DBAPIError as error:
        raise StoreError(f"{engine.url.database}: {error.orig}; days stored before are intact") from error


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """The operating system frees the lock if the process dies, so none is ever left behind."""
    lock_path = path.resolve().with_name(path.resolve().name + ".lock")
    lock = locket.lock_file(str(lock_path), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        raise StoreError(f"{path}: another run is writing to it: wait for that run, or use another --db") from None
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None
    try:
        yield
    finally:
        with suppress(OSError):
            lock_path.unlink()
        lock.release()


def _create(path: Path) -> None:
    """Built beside its place and then moved there, so that no kill can leave half a database."""
    draft = path.with_name(path.name + ".new")
    for leftover in (draft, *(draft.with_name(draft.name + end) for end in ("-journal", "-wal", "-shm"))):
        leftover.unlink(missing_ok=True)
    engine = _engine(draft)
    with transaction(engine) as connection:
        connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")
        command.upgrade(_alembic(connection), "head")
    raw = engine.raw_connection()
    raw.cursor().execute("PRAGMA journal_mode = WAL").fetchall()  # lets readers in during a run
    raw.close()
    for orphan in ("-wal", "-shm"):  # of a database that was deleted; SQLite would replay them into this one
        path.with_name(path.name + orphan).unlink(missing_ok=True)
    os.replace(draft, path)


def _engine(path: Path) -> sa.Engine:
    url = sa.URL.create("sqlite", database=str(path))
    engine = sa.create_engine(url, poolclass=sa.NullPool, connect_args={"timeout": BUSY_SECONDS})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.isolation_level = None  # the driver would begin no transaction before DDL or SELECT
        connection.execute("PRAGMA foreign_keys = ON")

    sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    return engine


def _alembic(connection: sa.Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config
