"""A file of series, in either layout: a row a period and a column a series, or a row a day of one series."""

import warnings
from datetime import date
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from market.base.arrays import Floats, Ints
from market.base.periods import period_faults
from market.errors import InputError
from scenarios.parsing.entries import LARGEST
from scenarios.parsing.faults import Faults
from scenarios.parsing.names import key_of
from scenarios.parsing.numbers import decimal_mark, number_of
from scenarios.parsing.text import read_text
from scenarios.readers.rts.records import Labels, SourceData
from scenarios.system import DAY_MINUTES

DATE = ("year", "month", "day")
EPOCH = date(1970, 1, 1).toordinal()


class SeriesFile:
    """Periods are counted from the first day of the calendar. It holds those from `first` to before `end`."""

    def __init__(self, path: Path, data: SourceData) -> None:
        self.path, self._data = path, data
        self.first = self.end = 0

    def load(self) -> None:
        header, self._rows, self._cells = self._plain_table() or self._any_table()
        keys = [key_of(name) for name in header]
        faults = Faults(f"the column '{key.title()}' is missing" for key in DATE if key not in keys)
        faults += [f"the column '{name}' appears twice" for name in pd.Index(header)[pd.Index(header).duplicated()]]
        self._header, self._others = header, [at for at, key in enumerate(keys) if key not in (*DATE, "period")]
        self._is_by_day = "period" not in keys
        if self._is_by_day and not (self._others and all(keys[at].isdecimal() for at in self._others)):
            faults.append("it needs a column 'Period', or else a column for each period of a day, named 1, 2 and so on")
        if not len(self._rows):
            faults.append("no row follows")
        faults.raise_any(f"{self.path.name}, header row")
        self.columns = {} if self._is_by_day else {header[at]: at for at in self._others}
        self._labels = Labels("the column", self.columns)
        self._days = self._dates(*(self._whole(keys.index(key), 9999) for key in DATE))
        if self._is_by_day:
            periods = np.array([int(keys[at][:9]) for at in self._others])
            self._days, self._periods = np.repeat(self._days, len(periods)), np.tile(periods, len(self._rows))
        else:
            self._periods = self._whole(keys.index("period"), DAY_MINUTES)

    def _plain_table(self) -> tuple[list[str], Ints, Floats] | None:
        """The quick way, for a file of nothing but numbers between commas."""
        text = read_text(self.path, self._data.settings.encoding)
        first, _, body = text.content.rstrip("\n").partition("\n")
        header = [name.strip().strip('"') for name in first.split(",")]
        if self._data.settings.decimal == "," or not all(header) or key_of(header[0]) not in DATE:
            return None
        try:
            with warnings.catch_warnings(action="ignore"):
                cells = pd.read_csv(StringIO(body), header=None, skip_blank_lines=False).to_numpy()
        except (ValueError, OverflowError):
            return None
        if cells.dtype.kind not in "if" or cells.shape[1] != len(header) or not np.isfinite(cells).all():
            return None
        self._data.notes += text.notes
        return header, np.arange(len(cells)) + 2, cells.astype(float, copy=False)

    def _any_table(self) -> tuple[list[str], Ints, Floats]:
        """What is no number becomes NaN, which is a fault only where it is needed."""
        sheet = self._data.sheet(str(self.path), (*DATE, "period"))
        mark = decimal_mark(sheet, range(len(sheet.header)), self._data.settings.decimal)
        cells = np.full((len(sheet.rows), len(sheet.header)), np.nan)
        for at in range(len(sheet.header)):
            column = sheet.column(at)
            if mark == ".":
                cells[:, at] = pd.to_numeric(pd.Series(column, dtype=object), errors="coerce").astype(float)
            for row in np.flatnonzero(np.isnan(cells[:, at])):
                try:
                    cells[row, at] = number_of(column[row], mark)
                except ValueError:
                    continue
        return sheet.header, np.array(list(sheet.rows), dtype=int), cells

    def _whole(self, at: int, most: int) -> Ints:
        values = self._cells[:, at]
        if (is_odd := ~((values >= 1) & (values <= most) & (values == np.floor(values)))).any():
            place = f"{self.path.name}, row {self._rows[np.argmax(is_odd)]}"
            raise InputError(f"{place}: '{self._header[at]}' must be a whole number from 1 to {most}")
        return values.astype(np.int64)

    def _dates(self, year: Ints, month: Ints, day: Ints) -> Ints:
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        if (is_odd := (month > 12) | (days.astype("datetime64[M]") != months) | (year < 1000)).any():
            at = int(np.argmax(is_odd))
            raise InputError(f"{self.path.name}, row {self._rows[at]}: {year[at]}-{month[at]}-{day[at]} is no date")
        return days.astype(np.int64) + EPOCH

    def own_minutes(self) -> int:
        count = int(self._periods.max())
        if not count or DAY_MINUTES % count or any(period_faults("", DAY_MINUTES // count)):
            raise InputError(
                f"{self._place(int(np.argmax(self._periods)))}: {count} periods do not make a day: "
                "complete it, or give their Period_Resolution in simulation_objects.csv"
            )
        return DAY_MINUTES // count

    def put_in_order(self, minutes: int, stated_in: str) -> None:
        """The rows may come in any order, but must leave no gap."""
        a_day = DAY_MINUTES // minutes
        periods = self._days * a_day + self._periods - 1
        self._order = np.argsort(periods, kind="stable")
        self.first = int(periods.min())
        self.end = self.first + len(periods)
        step = f"a day has {a_day} periods of {minutes} minutes, by {stated_in}"
        if (is_outside := (self._periods < 1) | (self._periods > a_day)).any():
            at = int(np.argmax(is_outside))
            raise InputError(f"{self._place(at)}: there is a period {self._periods[at]}, but {step}")
        if (wrong := np.flatnonzero(periods[self._order] != np.arange(self.first, self.end))).size:
            day, period = divmod(expected := self.first + int(wrong[0]), a_day)
            when = f"period {period + 1} of {np.datetime64(day - EPOCH, 'D')}"
            raise InputError(f"{self.place_of(expected)}: expected {when}: there is a gap or a repeat; {step}")

    def values(self, name: str, first: int, count: int) -> Floats:
        if self._is_by_day:
            cells = self._cells[:, self._others].ravel()
        else:
            try:
                cells = self._cells[:, self.columns[self._labels.meant(name)]]
            except InputError as error:
                raise InputError(error.faults, f"{self.path.name}, header row") from None
        values = cells[self._order[first - self.first :][:count]]
        if (is_odd := ~(np.abs(values) <= LARGEST)).any():
            more = f" ({is_odd.sum() - 1:,} more in this series)" if is_odd.sum() > 1 else ""
            place = self.place_of(first + int(np.argmax(is_odd)))
            raise InputError(f"{place}: '{name}' needs a number up to {LARGEST:g} in every period{more}")
        return values

    def place_of(self, period: int) -> str:
        return self._place(int(self._order[period - self.first]))

    def _place(self, at: int) -> str:
        if not self._is_by_day:
            return f"{self.path.name}, row {self._rows[at]}"
        row, column = divmod(at, len(self._others))
        return f"{self.path.name}, row {self._rows[row]}, column '{self._header[self._others[column]]}'"
