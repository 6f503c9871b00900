"""The sheets of an xlsx workbook, with the values that were saved for its formulas."""

import re
import warnings
import zipfile
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter

from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.sheets import Sheet, sheet_of

NEVER_CALCULATED = re.compile(
    rb"""<(\w+:)?calcPr[^>]*(fullCalcOnLoad=["'](1|true)|calcMode=["']manual["'][^>]*calcOnSave=["']0)"""
)
"""How libraries that write formulas, and put 0 for their results, ask a spreadsheet to calculate them."""


class Workbook:
    def __init__(self, path: Path) -> None:
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
                limits.check_limit("unpacked bytes", size, limits.FILE_BYTES, str(path))
                books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
                self._has_stand_ins = any(NEVER_CALCULATED.search(archive.read(name)) for name in books)
            self._values = _worksheets(path, _value, data_only=True)
            self._is_formula = _worksheets(path, lambda cell: cell.data_type == "f", data_only=False)
        except (OSError, zipfile.BadZipFile, KeyError, ValueError, SyntaxError) as error:
            raise InputError(f"cannot be opened as an xlsx workbook: {error}", str(path)) from None
        self.names = [name for name, rows in self._values.items() if any(map(any, rows))]

    def sheet(self, name: str, known: Collection[str]) -> Sheet:
        source, rows = f"sheet '{name}'", self._values[name]
        for number, (values, formulas) in enumerate(zip(rows, self._is_formula[name], strict=True), 1):
            for column, (value, is_formula) in enumerate(zip(values, formulas, strict=True), 1):
                if is_formula and (value is None or (self._has_stand_ins and value == 0)):
                    raise InputError(
                        f"row {number}: a formula has no value, in cell {get_column_letter(column)}{number}: open the "
                        "workbook in a spreadsheet, recalculate it whole (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in "
                        "LibreOffice) and save it",
                        source,
                    )
        return sheet_of([["" if value is None else value for value in row] for row in rows], known, source)


def _value(cell: Any) -> Any:
    """None where nothing was saved; a formula's empty text is a value."""
    if cell.value is None:
        return "" if cell.data_type == "str" else None
    return cell.value.strip() if isinstance(cell.value, str) else cell.value


def _worksheets(path: Path, read: Callable[[Any], Any], *, data_only: bool) -> dict[str, list[list[Any]]]:
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(file, read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs write a size that is too small
        return {sheet.title: [list(map(read, row)) for row in sheet.iter_rows()] for sheet in book.worksheets}
