"""Read a results database as pandas frames."""

import json
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import sqlalchemy as sa

from market.base.options import plain, suggestion
from market.errors import InputError
from sim.store.reading import Reader

DEFAULT_DATABASE = Path("results.db")
CHUNK_ROWS = 50_000
CONTENTS = """SELECT st.name AS study, COUNT(DISTINCT sc.id) AS scenarios, COUNT(DISTINCT c.day) AS days,
    MIN(c.day) AS first, MAX(c.day) AS last,
    (SELECT GROUP_CONCAT(label, ', ') FROM rule WHERE study_id = st.id) AS rules
FROM study st LEFT JOIN scenario sc ON sc.study_id = st.id LEFT JOIN clearing c ON c.scenario_id = sc.id
GROUP BY st.id"""


class Results:
    """A database of results, in which each [view](database.md#views) is a data frame.

    A view is an attribute, such as `results.daily_results`. No connection is held between calls.

    Attributes:
        path: The database's file.
        views: The names of the views.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._reader = Reader(self.path)
        listed = self.query("SELECT name FROM sqlite_master WHERE type = 'view' ORDER BY rowid")
        self.views: tuple[str, ...] = tuple(listed["name"])

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in vars(self).get("views", ()):
            raise AttributeError(f"there is no view '{name}': {suggestion(name, vars(self).get('views', ()))}")
        return self.view(name)

    def __repr__(self) -> str:
        return f"<Results in {str(self.path)!r}: {len(self.views)} views>"

    def _repr_html_(self) -> str:
        studies = self.query(CONTENTS).to_html(index=False, na_rep="", max_rows=30, border=0)
        title, views = f"<p><strong>{escape(str(self.path))}</strong></p>", escape(", ".join(self.views))
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}{studies}<p><small>Views: {views}</small></p></div>'

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.views]

    def view(self, name: str, /, **equals: Any) -> pd.DataFrame:
        """Returns the rows of a view that have the given values.

        Args:
            name: The name of the view.
            **equals: Values by column, such as `rule="ch", day="2020-07-06"`.
        """
        return self.query(self._select(name, equals), **equals)

    def chunks(self, name: str, /, **equals: Any) -> Iterator[pd.DataFrame]:
        """Yields what `view` returns in at least one part of up to 50,000 rows, for a view too large to hold."""
        with self._reader.transaction() as connection:
            query = sa.text(self._select(name, equals))
            yield from pd.read_sql_query(query, connection, params=plain(equals), chunksize=CHUNK_ROWS)

    def query(self, sql: str, /, **parameters: Any) -> pd.DataFrame:
        """Returns the rows of an SQL query, which can only read.

        Args:
            sql: A SELECT statement, with `:name` for each parameter.
            **parameters: Their values.
        """
        with self._reader.transaction() as connection:
            connection.exec_driver_sql("PRAGMA query_only = ON")
            rows = connection.execute(sa.text(sql), plain(parameters))
            return pd.DataFrame.from_records(rows.all(), columns=list(rows.keys()))

    def study_name(self, study: str | None = None) -> str:
        """Returns the name of the newest study, or the given name once it is found to be stored."""
        names = list(self.query("SELECT name FROM study ORDER BY id")["name"])
        if not names:
            raise InputError("holds no study: run one first", str(self.path))
        if study is not None and study not in names:
            raise InputError(f"has no study '{study}': {suggestion(study, names)}", str(self.path))
        return str(names[-1]) if study is None else study

    def currency(self, study: str) -> str:
        """Returns what the study calls its money."""
        return str(json.loads(self.view("studies", study=study)["settings"][0]).get("currency", "$"))

    def is_replay(self, study: str) -> bool:
        """Returns whether any of the study's units comes from published offers, which then stand for costs."""
        return bool(self.view("studies", study=study)["is_replay"][0])

    def column_types(self, view: str) -> dict[str, str]:
        """Returns the SQL type of each column of a view, which is empty for one that is computed."""
        return dict(self.query("SELECT name, type FROM pragma_table_info(:view)", view=view).to_numpy())

    def refuse_as_output(self, path: Path) -> None:
        """Raises an `InputError` if writing to this path would replace the database."""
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
    """Opens a database of results for reading, and upgrades one of an older format.

    Args:
        source: The path of the database. An open `Results` is returned as it is.

    Returns:
        The database, with each view as a data frame.

    Raises:
        InputError: The file is missing, is not hullmarket's, or is of a newer version.
    """
    return source if isinstance(source, Results) else Results(source)
