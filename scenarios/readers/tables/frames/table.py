"""Read a long table of ours, such as `offers` or `orders`, from a sheet or from a file of any size."""

from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market.errors import InputError
from scenarios.parsing.faults import Faults, is_unlimited
from scenarios.parsing.measures import without_measures
from scenarios.parsing.numbers import decimal_mark, number_of
from scenarios.parsing.sheets import Opener, Sheet, csv_sheet
from scenarios.readers.tables.frames.rows import frame_of_sheet, read_each
from scenarios.readers.tables.frames.streams import DAMAGE, LineReader, Member
from scenarios.study import InputSettings

SHEET_BYTES = 20_000_000
"""A larger file is read in blocks, and so must be plain: UTF-8, with commas, and with its header on the first line."""


class LongTable(NamedTuple):
    header_words: Collection[str]
    texts: Collection[str]
    """The columns that hold no numbers."""
    columns_in: Callable[[list[str], str], dict[str, int]]
    """Given a header and its file's name, it returns the columns' positions by name."""
    may_end_early: bool
    """Whether a row of a small file may lack its last cells."""

    def frames(
        self, file: Member | Opener, reader: LineReader, settings: InputSettings, notes: list[str]
    ) -> Iterator[pd.DataFrame]:
        """Yields its rows, a block at a time. An empty cell is "" among texts, and NaN among numbers."""
        if not isinstance(file, Member):
            yield self._of_sheet(file(self.header_words), settings.decimal, notes)
        elif _is_large(file):
            yield from reader.frames(file, partial(self._plain_columns, file.name), self.texts, is_strict=True)
        else:
            sheet = csv_sheet(file.path, self.header_words, settings.encoding, may_end_early=self.may_end_early)
            yield self._of_sheet(sheet, settings.decimal, notes)

    def _plain_columns(self, source: str, header: list[str], _line: int) -> dict[str, int]:
        if len(header) == 1:
            raise InputError("a table this large, or packed, needs commas and no title", source)
        return self.columns_in(header, source)

    def _of_sheet(self, sheet: Sheet, decimal: str | None, notes: list[str]) -> pd.DataFrame:
        columns = self.columns_in(sheet.header, sheet.source)
        numeric = {at: name for name, at in columns.items() if name not in self.texts}
        sheet = without_measures(sheet, numeric)
        notes += sheet.notes
        mark, rows = decimal_mark(sheet, numeric, decimal), frame_of_sheet(sheet, columns)

        def number(cell: Any) -> float:
            return np.nan if cell == "" else np.inf if is_unlimited(cell) else number_of(cell, mark)

        faults = Faults()
        for name in numeric.values():
            with faults.gather():
                rows[name] = read_each(rows, name, number).astype(float)
        faults.raise_any()
        return rows


def _is_large(member: Member) -> bool:
    """Whether it has to be read in blocks. If a small one is damaged, its reader says how."""
    if member.is_packed:
        return True
    try:
        with member.opened() as file:
            return len(file.read(SHEET_BYTES + 1)) > SHEET_BYTES
    except DAMAGE:
        return False
