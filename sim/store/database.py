"""Open, create and lock a results database."""

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from time import monotonic, sleep
from urllib.parse import quote

import locket
import sqlalchemy as sa

from market.errors import InputError, MarketError
from sim.store import migrating

log = logging.getLogger("hullmarket")

APPLICATION_ID = 0x48554C4C
"""The letters HULL, by which a file's header marks it as ours."""
BUSY_SECONDS = 30
POLL_SECONDS = 0.05
CANNOT_WRITE = (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM)


class StoreError(MarketError):
    """The database could not be read or written. What it held before is still there."""


@contextmanager
def writing(path: Path) -> Iterator[sa.Engine]:
    """An engine for the one run that may write. However the run ends, its days are then in the file itself."""
    if not _is_absent(path):
        if path.is_file() and not is_writable(path):
            raise InputError("cannot be written: it or its folder is read-only; use another --db", str(path))
        require_file(path)
        is_current(engine_on(path), path)  # a file that is refused gets no lock file beside it
    with sole_writer(path):
        engine = connect(path, create=True)
        with closing(plain_connection(path)) as held:
            held.execute("PRAGMA schema_version")  # keeps the -wal file, which tells readers that a run is on
            try:
                yield engine
            finally:
                _complete_file(held, path)


def connect(path: Path, *, create: bool = False) -> sa.Engine:
    """An engine on a database in the current format. It migrates an older one, so hold `sole_writer`."""
    if create and _is_absent(path):
        _create(path.resolve())
    require_file(path)
    engine = engine_on(path)
    if not is_current(engine, path):
        migrate(path, path)
    return engine


def require_file(path: Path) -> None:
    if not path.is_file():
        raise InputError("no such database: run a study first, or name another", str(path))


def is_writable(path: Path) -> bool:
    """Returns whether the file and its folder can be written. Even to read, SQLite makes files beside the database.

    Windows calls every folder writable, so SQLite is asked too, by a write that is rolled back.
    """
    if not (os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)):
        return False
    try:
        with closing(plain_connection(path)) as probe:
            probe.executescript("PRAGMA busy_timeout = 0; BEGIN IMMEDIATE; PRAGMA user_version = 0; ROLLBACK")
    except sqlite3.Error as error:
        return error.sqlite_errorcode & 0xFF not in CANNOT_WRITE
    return True


def is_current(engine: sa.Engine, path: Path) -> bool:
    """False for an older format, or older views. A newer format is refused, and so is a file that is not ours.

    Only SQLite may open the file: closing a handle of our own would drop the locks of this process's connections.
    """
    with transaction(engine) as connection:
        try:
            is_ours = connection.exec_driver_sql("PRAGMA application_id").scalar() == APPLICATION_ID
        except sa.exc.DatabaseError as error:
            if getattr(error.orig, "sqlite_errorcode", None) != sqlite3.SQLITE_NOTADB:
                raise
            is_ours = False
        if not is_ours:
            raise InputError("is not a hullmarket database: name another file", str(path))
        version = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        has_old_views = bool(migrating.outdated_views(connection))
    formats = migrating.formats()
    if version not in formats:
        raise InputError(f"has the format {version} of a newer hullmarket: upgrade to open it", str(path))
    return version == formats[0] and not has_old_views


def migrate(file: Path, shown_as: Path) -> None:
    """Upgrades all or nothing. Foreign keys are off, or dropping a table to rebuild it would empty its children."""
    with transaction(engine_on(file, foreign_keys=False), write=True) as connection:
        if losses := migrating.upgrade(connection):
            raise StoreError(f"{shown_as}: is left in its older format, since after an upgrade {'; '.join(losses)}")


@contextmanager
def transaction(engine: sa.Engine, *, write: bool = False) -> Iterator[sa.Connection]:
    """A transaction that will write takes the lock first: SQLite waits for it only if nothing has been read yet."""
    try:
        with engine.connect() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
            connection.commit()
            if write:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()
    except sa.exc.DBAPIError as error:
        raise StoreError(f"{engine.url.database}: {error.orig}; days stored before are intact") from error


@contextmanager
def sole_writer(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Holds the lock that keeps other runs out. The operating system frees it if the process dies.

    The empty lock file stays. Were it removed, one run could lock the removed file and another a new one.
    """
    lock_path = str(beside(path, ".lock"))
    try:
        lock = _acquired(lock_path, 0)
        if lock is None and wait:
            log.warning(f"another run is writing to {path}: waiting up to {BUSY_SECONDS} s")
            lock = _acquired(lock_path, BUSY_SECONDS)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror} ({Path(lock_path).name})", str(path)) from None
    if lock is None:
        raise StoreError(f"{path}: another run is writing to it: wait for that run, or use another --db")
    with lock:
        yield


def beside(path: Path, ending: str) -> Path:
    """A companion, such as the -wal file. It lies beside the real file, not beside a link to it."""
    return Path(f"{path.resolve()}{ending}")


def plain_connection(path: Path, access: str = "mode=rw") -> sqlite3.Connection:
    """`access` is a parameter of SQLite's URIs. The driver begins no transaction of its own."""
    uri = f"file:{quote(os.fsencode(path.resolve()))}?{access}"
    return sqlite3.connect(uri, uri=True, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False)


def engine_on(path: Path, access: str = "mode=rw", *, foreign_keys: bool = True) -> sa.Engine:
    file = path.resolve()

    def configured() -> sqlite3.Connection:
        connection = plain_connection(file, access)
        connection.execute(f"PRAGMA foreign_keys = {int(foreign_keys)}")
        return connection

    return sa.create_engine(sa.URL.create("sqlite", database=str(file)), creator=configured, poolclass=sa.NullPool)


def _acquired(lock_path: str, seconds: float) -> ExitStack | None:
    held = ExitStack()
    try:
        held.enter_context(locket.lock_file(lock_path, timeout=seconds))
    except locket.LockError:
        return None
    return held


def _complete_file(connection: sqlite3.Connection, path: Path) -> None:
    """Move what is left in the -wal file. SQLite overwrites no page that an open read transaction still needs."""
    deadline = monotonic() + BUSY_SECONDS
    try:
        while not _checkpoint(connection):
            if monotonic() > deadline:
                raise TimeoutError("another client is in the middle of a read")
            sleep(POLL_SECONDS)
    except (sqlite3.Error, TimeoutError) as cause:
        log.warning(
            f"the newest days are still in {path}-wal ({cause}): keep that file with the database, "
            "or close other clients and run again before you copy it"
        )


def _checkpoint(connection: sqlite3.Connection) -> bool:
    is_blocked, logged, moved = connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
    return not is_blocked and moved == logged


def _is_absent(path: Path) -> bool:
    return not path.exists() or (path.is_file() and path.stat().st_size == 0)


def _create(path: Path) -> None:
    """Built beside its place and then moved there, so that no kill can leave half a database."""
    draft = beside(path, ".new")
    for ending in ("", "-journal", "-wal", "-shm"):
        beside(draft, ending).unlink(missing_ok=True)
    with transaction(engine_on(draft, "mode=rwc"), write=True) as connection:
        connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")
    migrate(draft, path)
    with closing(plain_connection(draft)) as plain:
        plain.execute("PRAGMA journal_mode = WAL").fetchall()  # lets readers in during a run
    for orphan in ("-wal", "-shm"):  # of a database that was deleted; SQLite would replay them into this one
        beside(path, orphan).unlink(missing_ok=True)
    os.replace(draft, path)
