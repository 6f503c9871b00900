"""Write every view as CSV files, Parquet files or one workbook, a part at a time."""

import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from market.base.options import suggestion
from market.base.periods import HOUR
from market.errors import InputError
from scenarios.wording import NOT_COSTS
from sim.store.results import DEFAULT_DATABASE, Results, open_results

SHEET_ROWS = 1_048_575
"""What a worksheet holds below its header."""
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
IN_HOURS = ("hour", "self_committed_hours")
"""Whole numbers, unless a period is shorter than an hour."""
Parts = Callable[[str], Iterator[pd.DataFrame]]


def export(
    results: str | Path | Results = DEFAULT_DATABASE,
    format: str = "csv",
    out: str | Path | None = None,
    study: str | None = None,
) -> Path:
    """Writes every view of a database as tables.

    Args:
        results: The path of a database, or what `open_results` returned.
        format: `csv`, `xlsx` or `parquet`.
        out: A folder for CSV and Parquet, or a file for xlsx. The default is named after the database.
        study: The name of the one study to write. The default is all.

    Returns:
        The path that was written.
    """
    writers = {"csv": _csv, "xlsx": _xlsx, "parquet": _parquet}
    if format not in writers:
        raise InputError(f"unknown format '{format}': {suggestion(format, writers)}")
    store = open_results(results)
    only = {} if study is None else {"study": store.study_name(study)}
    path = Path(out or (f"{store.path.stem}.xlsx" if format == "xlsx" else f"{store.path.stem}-{format}"))
    store.refuse_as_output(path)
    try:
        (path.parent if format == "xlsx" else path).mkdir(parents=True, exist_ok=True)
        writers[format](store, lambda view: store.chunks(view, **only), path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", str(path)) from None
    for replay in store.view("studies", is_replay=1, **only)["study"]:
        logging.getLogger("hullmarket").warning(f"study '{replay}': {NOT_COSTS}")
    return path


def _csv(store: Results, parts: Parts, folder: Path) -> None:
    """CSV has no types, so text that a spreadsheet would run as a formula gets an apostrophe before it."""
    for view in store.views:
        with (folder / f"{view}.csv").open("w", encoding="utf-8", newline="") as file:
            for number, part in enumerate(parts(view)):
                for column in part.select_dtypes(exclude="number"):
                    risky = {
                        t: f"'{t}" for t in part[column].unique() if isinstance(t, str) and t.startswith(FORMULA_STARTS)
                    }
                    part[column] = part[column].replace(risky) if risky else part[column]
                part.to_csv(file, header=number == 0, index=False, lineterminator="\n")


def _parquet(store: Results, parts: Parts, folder: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from sim.store.schema.parameters import TEXT_PARAMETERS, WHOLE_PARAMETERS

    has_fractions = (store.scenario_parameters["period_minutes"].dropna() % HOUR).any()

    def kind(name: str, declared: str) -> Any:
        if declared == "TEXT" or name in TEXT_PARAMETERS:
            return pa.string()
        if name in IN_HOURS and has_fractions:
            return pa.float64()
        return pa.int64() if declared == "INTEGER" or name in WHOLE_PARAMETERS else pa.float64()

    for view in store.views:
        schema = pa.schema([(name, kind(name, declared)) for name, declared in store.column_types(view).items()])
        with pq.ParquetWriter(folder / f"{view}.parquet", schema) as writer:
            for part in parts(view):
                writer.write_table(pa.Table.from_pandas(part, schema, preserve_index=False))


def _xlsx(store: Results, parts: Parts, path: Path) -> None:
    """A view too long for one worksheet goes on in the next."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook(write_only=True)

    def new_sheet(view: str, number: int) -> Any:
        sheet = book.create_sheet(view if number == 1 else f"{view} {number}")
        sheet.freeze_panes = "A2"
        sheet.append(list(store.column_types(view)))
        return sheet

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(lambda found: repr(found[0])[1:-1], value))
        text.data_type = "s"
        return text

    with path.open("wb") as file:
        for view in store.views:
            sheet = new_sheet(view, 1)
            for count, row in enumerate(row for part in parts(view) for row in part.itertuples(index=False)):
                if count and count % SHEET_ROWS == 0:
                    sheet = new_sheet(view, count // SHEET_ROWS + 1)
                sheet.append([cell(value) for value in row])
        book.save(file)
