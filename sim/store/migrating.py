"""Run Alembic's migrations, bring the views up to date, and check that nothing was lost."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory

from sim.store.schema.views import VIEWS, View

SCRIPTS = Path(__file__).with_name("migrations")


class _Table(NamedTuple):
    rows: int
    foreign_keys: set[tuple[str, ...]]
    has_rowid: bool


def formats() -> list[str]:
    """Returns the revisions of the migrations, the newest first."""
    return [script.revision for script in ScriptDirectory.from_config(_alembic()).walk_revisions()]


def upgrade(connection: sa.Connection) -> list[str]:
    """Upgrade within the caller's transaction, and return what was lost, for which the caller must roll back."""
    tables, views = _tables(connection), _views(connection)
    connection.exec_driver_sql("PRAGMA legacy_alter_table = ON")  # or no table that a view reads could be rebuilt
    command.upgrade(_alembic(connection), "head")
    update_views(connection)
    orphaned = connection.exec_driver_sql('SELECT DISTINCT "table", parent FROM pragma_foreign_key_check').all()
    return [
        *_table_losses(tables, _tables(connection)),
        *_view_losses(views, _views(connection)),
        *(f"rows of table '{table}' would lack their '{parent}'" for table, parent in orphaned),
    ]


def update_views(connection: sa.Connection) -> None:
    from sim.store.schema.parameters import SCENARIO_PARAMETERS

    for name, statement in outdated_views(connection, VIEWS | {"scenario_parameters": SCENARIO_PARAMETERS}).items():
        connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")
        connection.exec_driver_sql(statement)


def outdated_views(connection: sa.Connection, views: dict[str, View] = VIEWS) -> dict[str, str]:
    """By name, the statements that create the views which are missing or differ.

    One that has a column unknown here is a later version's or the user's own, and stays.
    """
    stored = set(connection.exec_driver_sql("SELECT sql FROM sqlite_master WHERE type = 'view'").scalars())
    wanted = {name: f"CREATE VIEW {name} AS {view.sql}".strip() for name, view in views.items()}
    differing = {name: statement for name, statement in wanted.items() if statement not in stored}
    columns = _views(connection) if differing else {}
    return {name: sql for name, sql in differing.items() if set(columns.get(name, ())) <= set(views[name].columns)}


def _table_losses(before: dict[str, _Table], after: dict[str, _Table]) -> Iterator[str]:
    for name, old in before.items():
        if name not in after:
            yield f"table '{name}' would be gone"
            continue
        new = after[name]
        if new.rows != old.rows:
            yield f"table '{name}' would have {new.rows} rows in place of {old.rows}"
        if old.foreign_keys - new.foreign_keys:
            yield f"table '{name}' would lose a foreign key"
        if new.has_rowid and not old.has_rowid:
            yield f"table '{name}' would no longer be WITHOUT ROWID"


def _view_losses(before: dict[str, list[str]], after: dict[str, list[str]]) -> Iterator[str]:
    for name, columns in before.items():
        if name not in after:
            yield f"view '{name}' would not work"
        elif lost := [column for column in columns if column not in after[name]]:
            yield f"view '{name}' would lose {', '.join(lost)}"


def _tables(connection: sa.Connection) -> dict[str, _Table]:
    names = sa.inspect(connection).get_table_names()
    return {name: _table(connection, name) for name in names if name != "alembic_version"}


def _table(connection: sa.Connection, name: str) -> _Table:
    rows = connection.execute(sa.select(sa.func.count()).select_from(sa.table(name))).scalar_one()
    keys = connection.exec_driver_sql('SELECT "from", "table", on_delete FROM pragma_foreign_key_list(?)', (name,))
    foreign_keys = {tuple(key) for key in keys}
    is_own_index = connection.exec_driver_sql("SELECT count(*) FROM pragma_index_info(?)", (name,)).scalar_one()
    return _Table(rows, foreign_keys, has_rowid=not is_own_index)


def _views(connection: sa.Connection) -> dict[str, list[str]]:
    """Returns the columns of each view that works."""
    columns = {}
    for name in sa.inspect(connection).get_view_names():
        with suppress(sa.exc.OperationalError):
            listed = connection.exec_driver_sql("SELECT name FROM pragma_table_info(?)", (name,))
            columns[name] = list(listed.scalars())
    return columns


def _alembic(connection: sa.Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    return config
