"""Read a database in the current format, also where it can be neither written nor upgraded."""

import shutil
import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import mkdtemp

import sqlalchemy as sa

from market.errors import InputError
from sim.store import database
from sim.store.database import StoreError, beside, engine_on, is_current, plain_connection

LOGS = ("-wal", "-journal")
"""The files without which the database itself may lack days, or hold half of one."""
UNLOCKED = "immutable=1"
"""Needs no file beside the database, but sees neither a log nor a writer."""


class Reader:
    """Reads the file in place if it can, and otherwise a temporary copy, which goes when the reader does."""

    def __init__(self, path: Path) -> None:
        database.require_file(path)
        self.file = path.resolve()
        self._shown_as = path
        self._unlocked_since: list[tuple[int, int]] | None = None
        self._open()

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        if self._unlocked_since is not None and self._unlocked_since != self._state():
            self._open()  # someone who may write to it has done so
        with database.transaction(self._engine) as connection:
            yield connection
        if self._unlocked_since is not None:
            self._require_unchanged(self._unlocked_since)

    def _open(self) -> None:
        if database.is_writable(self.file):
            self._engine, self._unlocked_since = engine_on(self.file), None
            if not is_current(self._engine, self._shown_as) and not self._upgrade_in_place():
                self._use_copy("mode=rw")
        elif self._logs():
            can_lock = beside(self.file, "-wal").exists() and beside(self.file, "-shm").exists()
            self._use_copy("mode=ro" if can_lock else None)
        else:
            self._engine, self._unlocked_since = engine_on(self.file, UNLOCKED), self._state()
            if not is_current(self._engine, self._shown_as):
                self._use_copy(None)

    def _upgrade_in_place(self) -> bool:
        """Not under a run of an older hullmarket, which goes on writing its own format."""
        with ExitStack() as stack:
            try:
                stack.enter_context(database.sole_writer(self.file, wait=False))
            except (StoreError, InputError):
                return False
            database.migrate(self.file, self._shown_as)
        return True

    def _use_copy(self, access: str | None) -> None:
        """SQLite makes the copy if there is an `access` under which it can lock the file."""
        try:
            folder = Path(mkdtemp(prefix="hullmarket-"))
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            copy = folder / self.file.name
            if access is None:
                self._copy_files(folder)
            else:
                with closing(plain_connection(self.file, access)) as source, closing(sqlite3.connect(copy)) as target:
                    source.backup(target)
        except (OSError, sqlite3.Error) as error:
            raise StoreError(f"{self._shown_as}: needs a temporary copy to be read, which failed: {error}") from error
        self._engine, self._unlocked_since = engine_on(copy), None
        if not is_current(self._engine, self._shown_as):
            database.migrate(copy, self._shown_as)

    def _copy_files(self, folder: Path) -> None:
        before = self._state()
        for file in (self.file, *self._logs()):
            shutil.copyfile(file, folder / file.name)
        self._require_unchanged(before)

    def _logs(self) -> list[Path]:
        return [log for ending in LOGS if (log := beside(self.file, ending)).exists()]

    def _state(self) -> list[tuple[int, int]]:
        return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, (self.file, *self._logs()))]

    def _require_unchanged(self, before: list[tuple[int, int]]) -> None:
        if self._state() != before:
            raise StoreError(f"{self._shown_as}: a run wrote to it while it was being read: try again")
