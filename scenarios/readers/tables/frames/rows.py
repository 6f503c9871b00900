"""Read, refuse and count the rows of a frame. Each message names the first row that it is about."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.names import label_of
from scenarios.parsing.sheets import Sheet, as_typed


def frame_of_sheet(sheet: Sheet, columns: Mapping[str, int]) -> pd.DataFrame:
    """Returns the cells at these positions, as they are, under these names."""
    cells = {name: pd.Series(sheet.column(at), dtype=object) for name, at in columns.items()}
    return pd.DataFrame(cells | {"file": sheet.source, "line": list(sheet.rows)})


def concatenated(
    frames: Iterable[pd.DataFrame], what: str, most_rows: int, most_cells: int | None = None
) -> pd.DataFrame:
    """Returns one frame, which is refused as soon as it grows past a limit."""
    kept, count, columns = [], 0, set[str]()
    for frame in filter(len, frames):
        kept.append(frame)
        count, columns = count + len(frame), columns | set(frame)
        limits.check_limit(f"rows of {what}", count, most_rows, frame["file"].iat[0])
        if most_cells is not None:
            limits.check_limit(f"cells of {what}", count * len(columns), most_cells, frame["file"].iat[0])
    return pd.concat(kept, ignore_index=True) if kept else pd.DataFrame()


def place_of(rows: pd.DataFrame, at: int) -> str:
    return f"{rows['file'].iat[at]}, line {rows['line'].iat[at]}"


def refuse(rows: pd.DataFrame, is_faulty: Any, fault: str, **texts: Any) -> None:
    """`fault` may name the first faulty row's cells, as in "{status}", and `texts`.

    A user's text, such as a file's name, may hold braces, and so must come as one of `texts`.
    """
    if count := int(np.sum(is_faulty)):
        at = int(np.argmax(is_faulty))
        more = f" ({count - 1:,} more like it)" if count > 1 else ""
        raise InputError(f"{place_of(rows, at)}: {fault.format_map(rows.iloc[at].to_dict() | texts)}{more}")


def counted(rows: pd.DataFrame, is_meant: Any, what: str) -> list[str]:
    """Returns a note on these rows with their count, or none if there is no such row."""
    if not (count := int(np.sum(is_meant))):
        return []
    units, first = rows["unit"][np.asarray(is_meant)].nunique(), place_of(rows, int(np.argmax(is_meant)))
    return [f"{what} ({count:,} row{'s' * (count > 1)} of {units:,} unit{'s' * (units > 1)}, from {first})"]


def read_each(rows: pd.DataFrame, column: str, read: Callable[[Any], Any]) -> np.ndarray:
    """Returns by row what `read` makes of its cell. Each distinct cell is read once."""
    codes, cells = pd.factorize(rows[column].to_numpy(object))
    values = np.empty(len(cells), object)
    for at, cell in enumerate(cells):
        try:
            values[at] = read(cell)
        except (InputError, ValueError, OverflowError) as error:
            refuse(rows, codes == at, "{column}: {error}", column=column, error=error)
    return values[codes]


def names_in(rows: pd.DataFrame, column: str) -> pd.Series:
    """Returns the column's cells as the names that they stand for."""
    return pd.Series(read_each(rows, column, lambda cell: as_typed(label_of(cell))), dtype=object)
