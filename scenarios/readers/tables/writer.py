"""Write a system as CSV tables that read back as the same system."""

import csv
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.parsing.names import key_of
from scenarios.parsing.sheets import as_text
from scenarios.readers.tables.orders.table import COLUMNS as ORDER_COLUMNS
from scenarios.readers.tables.replay.writing import observed_table, offers_table
from scenarios.readers.tables.rows import REMARKS, TABLES, columns_of
from scenarios.readers.tables.series import HEADER_WORDS, Slot
from scenarios.readers.tables.tabulation import Tabulation
from scenarios.system import System


def write_tables(system: System, folder: Path) -> None:
    tables = Tabulation(system)
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.rows.items():
        if not rows:
            continue
        own = ORDER_COLUMNS if name == "orders" else columns_of(TABLES[name])
        known = [*own, *(column for row in rows if name == "resources" for column in row)]
        columns = [column for column in dict.fromkeys(known) if any(_cell(row.get(column)) for row in rows)]
        write_csv(folder / f"{name}.csv", columns, ([row.get(column) for column in columns] for row in rows))
    if system.offered:
        write_csv(folder / "offers.csv", *offers_table(system, tables.stamp))
    if system.observed:
        write_csv(folder / "observed.csv", *observed_table(system.observed, tables.stamp))
    timed = [("series", tables.series, system.auction.period_minutes)]
    if system.actuals and tables.actuals:
        timed.append(("actuals", tables.actuals, system.actuals.period_minutes))
    for name, series, minutes in timed:
        values = [column.tolist() for column in series.values()]
        stamps = [tables.stamp(period, minutes) for period in range(len(values[0]))]
        headers = _headers(list(series), [*system.auction.names, *system.auction.products])
        write_csv(
            folder / f"{name}.csv",
            ["time" if system.first_day else "hour", *headers],
            zip(stamps, *values, strict=True),
        )


def _headers(slots: list[Slot], names: list[str]) -> list[str]:
    """The name alone where it can mean nothing else."""
    uses = Counter(key_of(name) for name in (*HEADER_WORDS, *REMARKS, *names, *(slot.header for slot in slots)))
    return [
        slot.headers[0] if uses[key_of(slot.headers[0])] == 1 and "." not in slot.name else slot.header
        for slot in slots
    ]


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows([_cell(value) for value in row] for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, str):
        return as_text(value)
    return "" if value is None else str(value)
