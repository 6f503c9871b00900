"""Read a results database as pandas frames."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import sqlalchemy as sa

from market.base.options import suggestion
from market.errors import InputError
from sim.store.reading import Reader

DEFAULT_DATABASE = Path("results.db")
CHUNK_ROWS = 50_000


class Results:
    """Each view is an attribute, such as `results.daily_results`. It holds no connection between calls."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._reader = Reader(self.path)
        listed = self.query("SELECT name FROM sqlite_master WHERE type = 'view' ORDER BY rowid")
        self.views: tuple[str, ...] = tuple(listed["name"])

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in vars(self).get("views", ()):
            raise AttributeError(f"there is no view '{name}': {suggestion(name, vars(self).get('views', ()))}")
        return self.view(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.views]

    def view(self, name: str, /, **equals: Any) -> pd.DataFrame:
        """The rows whose columns have these values, such as `rule="ch", day="2020-07-06"`."""
        return self.query(self._select(name, equals), **equals)

    def chunks(self, name: str, /, **equals: Any) -> Iterator[pd.DataFrame]:
        """The view in parts, for one too large to hold. There is at least one part."""
        with self._reader.transaction() as connection:
            query = sa.text(self._select(name, equals))
            yield from pd.read_sql_query(query, connection, params=equals, chunksize=CHUNK_ROWS)

    def query(self, sql: str, /, **parameters: Any) -> pd.DataFrame:
        """Any SELECT, with `:name` for each parameter."""
        with self._reader.transaction() as connection:
            connection.exec_driver_sql("PRAGMA query_only = ON")
            rows = connection.execute(sa.text(sql), parameters)
            return pd.DataFrame.from_records(rows.all(), columns=list(rows.keys()))

    def study_name(self, study: str | None = None) -> str:
        """The name itself if it is stored; for None, that of the newest study."""
        names = list(self.query("SELECT name FROM study ORDER BY id")["name"])
        if not names:
            raise InputError("holds no study: run one first", str(self.path))
        if study is not None and study not in names:
            raise InputError(f"has no study '{study}': {suggestion(study, names)}", str(self.path))
        return str(names[-1]) if study is None else study

    def currency(self, study: str) -> str:
        return str(json.loads(self.view("studies", study=study)["settings"][0]).get("currency", "$"))

    def is_replay(self, study: str) -> bool:
        """Whether any of its units comes from published offers, which then stand for costs."""
        return bool(self.view("studies", study=study)["is_replay"][0])

    def column_types(self, view: str) -> dict[str, str]:
        """By column, the SQL type; empty for one that is computed."""
        return dict(self.query("SELECT name, type FROM pragma_table_info(:view)", view=view).to_numpy())

    def refuse_as_output(self, path: Path) -> None:
        if path.exists() and path.samefile(self._reader.file):
            raise InputError("is the database itself: write to another path", str(path))

    def _select(self, name: str, equals: dict[str, Any]) -> str:
        if name not in self.views:
            raise InputError(f"there is no view '{name}': {suggestion(name, self.views)}")
        columns = self.column_types(name)
        if unknown := [column for column in equals if column not in columns]:
            raise InputError(f"view '{name}' has no column '{unknown[0]}': {suggestion(unknown[0], columns)}")
        return f'SELECT * FROM "{name}" WHERE ' + " AND ".join(["1", *(f'"{c}" = :{c}' for c in equals)])


def open_results(source: str | Path | Results = DEFAULT_DATABASE) -> Results:
    return source if isinstance(source, Results) else Results(source)
