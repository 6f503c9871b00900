"""The series table: a row an hour, and a column for whatever varies."""

from market.arrays import Floats
from market.errors import InputError
from market.registry import suggestion
from scenarios import limits
from scenarios.study import InputSettings
from scenarios.tables.numbers import column_of, decimal_mark
from scenarios.tables.rows import REMARKS
from scenarios.tables.sheets import Sheet, key_of
from scenarios.tables.stamps import timeline
from scenarios.validation import Faults

STAMPS = ("time", "timestamp", "datetime", "date_time", "date")
HEADER_WORDS = (*STAMPS[:1], "load", "hour", *STAMPS[1:])


class Series:
    """Remembers which columns were asked for, so that a misspelt one cannot pass unnoticed."""

    def __init__(self, sheet: Sheet, settings: InputSettings) -> None:
        limits.check_limit("hours", len(sheet.rows), limits.SERIES_HOURS, sheet.source)
        keys, faults = [key_of(name) for name in sheet.header], Faults()
        at = {key: index for index, key in enumerate(keys)}
        if "date" in at and "time" in at:
            at["hour"] = at.pop("time")
        days, hours = next((at.pop(key) for key in STAMPS if key in at), None), at.pop("hour", None)
        if days is None and hours is None:
            raise InputError("needs a column 'time', or 'date' and 'hour'", sheet.source)
        faults += [f"{sheet.source}: the column '{k}' appears twice" for k in dict.fromkeys(keys) if keys.count(k) > 1]
        columns = {key: index for key, index in at.items() if key not in REMARKS}
        with faults.gather():
            self.first_day, order = timeline(sheet, days, hours, settings.date_order)
        values = {}
        with faults.gather():
            mark = decimal_mark(sheet, columns.values(), settings.decimal)
            for key, index in columns.items():
                with faults.gather():
                    values[key] = column_of(sheet, index, mark)
        faults.raise_any()
        self.source, self.hours = sheet.source, len(order)
        self._values = {key: column[order] for key, column in values.items()}
        self._headers = {key: sheet.header[index] for key, index in columns.items()}
        self._asked: dict[str, str] = {}

    def get(self, name: str) -> Floats | None:
        self._asked[key_of(name)] = name
        return self._values.get(key_of(name))

    def value(self, name: str, otherwise: float | None) -> Floats | float | None:
        column = self.get(name)
        return otherwise if column is None else column

    def unused(self) -> list[str]:
        return [
            f"{self.source}: the column '{header}' belongs to nothing: {suggestion(header, self._asked.values())}"
            for key, header in self._headers.items()
            if key not in self._asked
        ]
