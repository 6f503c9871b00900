"""The table `resources`, in which a resource of any kind has its fields as columns, as a case file has them as keys."""

import json
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from market.base.arrays import Floats
from market.base.fields import Flags, Floors, Limit, Limits
from market.base.fields import Series as Numbers
from market.base.options import suggestion
from market.errors import InputError
from market.resources.offer import Offer
from scenarios.parsing.faults import Faults, is_unlimited
from scenarios.parsing.names import key_of, label_of
from scenarios.parsing.numbers import decimal_mark, is_no_floor, number_of
from scenarios.parsing.sheets import Sheet
from scenarios.parsing.text import Text, parse_json
from scenarios.readers.case_file import kind_named, offer_data, offer_of
from scenarios.readers.specs import declared
from scenarios.readers.tables.rows import (
    REMARKS,
    WORDS,
    KindColumns,
    KindRow,
    columns_of,
    place_of,
    plain_type,
    read_rows,
)
from scenarios.readers.tables.series import Series
from scenarios.study import InputSettings

BY_PERIOD = (Floats, Numbers, Limits, Floors, Flags)
"""The annotations of the fields that a column of `series` can give."""


def read_resources(sheet: Sheet, settings: InputSettings, faults: Faults) -> dict[str, KindRow]:
    """The sound rows, as `read_rows` gives them."""
    keys = [key_of(header) for header in sheet.header]
    fixed = [at for at, key in enumerate(keys) if key in columns_of(KindColumns)]
    further = {key: at for at, key in enumerate(keys) if at not in fixed}
    twice = [key for key, at in further.items() if keys.index(key) != at]
    faults += [f"{sheet.source}: the column '{key}' appears twice" for key in twice]
    mark = decimal_mark(sheet, further.values(), settings.decimal)
    cut = {number: [cells[at] for at in fixed] for number, cells in sheet.rows.items()}
    common = replace(sheet, header=[sheet.header[at] for at in fixed], rows=cut)
    sound, rows = read_rows(common, KindColumns, settings, faults), {}
    for number, cells in sheet.rows.items() if sound else ():
        if row := sound.get(place := place_of(sheet, number, label_of(cells[keys.index("name")]))):
            with faults.gather(f"{place}: "):
                rows[place] = _with_fields(row, {key: cells[at] for key, at in further.items()}, mark)
    return rows


def _own_fields(kind: type[Offer]) -> dict[str, Any]:
    """The annotations of the fields that not every kind has."""
    return {name: annotation for name, (annotation, _) in declared(kind).items() if name not in declared(Offer)}


def _with_fields(row: KindColumns, cells: dict[str, Any], mark: str) -> KindRow:
    fields, values, faults = _own_fields(kind_named(row.kind)), {}, Faults()
    names = {key_of(name): name for name in fields}
    for key, cell in cells.items():
        if cell != "" and key in names:
            with faults.gather(f"{key}: "):
                values[names[key]] = _value(cell, fields[names[key]], mark)
        elif cell != "" and key not in REMARKS:
            faults.append(f"the kind '{row.kind}' has no field '{key}': {suggestion(key, fields)}")
    faults.raise_any()
    timed = {name: annotation for name, annotation in fields.items() if annotation in BY_PERIOD}
    return KindRow.model_construct(**dict(row), values=values, timed=timed)


def _value(cell: Any, annotation: Any, mark: str) -> Any:
    """A list or a record is JSON."""
    if annotation not in (str, str | None) and str(cell).startswith(("[", "{")):
        return parse_json(Text(cell, ()), "its JSON")
    kind = bool if annotation == Flags else plain_type(annotation)
    if kind is bool:
        return WORDS.get(key_of(cell), key_of(cell))
    if kind in (str, None) and annotation != Floats:
        return label_of(cell)
    if annotation == Floors and is_no_floor(cell):
        return None
    try:
        number = inf if annotation in (Limit, Limit | None, Limits) and is_unlimited(cell) else number_of(cell, mark)
    except ValueError as error:
        raise InputError(str(error)) from None
    return int(number) if number.is_integer() else number


def open_ended(rows: dict[str, KindRow]) -> dict[str, float]:
    """By the end of a series' header, the infinity that stands for no limit in it."""
    ends = {Limits: inf, Floors: -inf}
    return {f".{key_of(name)}": ends[own] for row in rows.values() for name, own in row.timed.items() if own in ends}


def resource_offer(row: KindRow, series: Series, common: dict[str, Any], envelope: bool) -> Offer:
    unit: dict[str, Any] = {"kind": row.kind} | row.values | common | {"reserves": []}
    for name in series.given(row.name, row.timed):
        given = series.flags(row.name, name) if row.timed[name] == Flags else series.get(row.name, name)
        unit[name] = [None if value == -inf else value for value in np.asarray(given).tolist()]
    return replace(offer_of(unit, series.hours, envelope, series.notes, series.period_minutes), **common)


def resource_cells(offer: Offer) -> Iterator[tuple[str, Any]]:
    """By column, a cell, or an array for a field that `series` can give."""
    data = offer_data(offer)
    yield "kind", data["kind"]
    for name, annotation in _own_fields(type(offer)).items():
        value = getattr(offer, name)
        if annotation in BY_PERIOD and np.ndim(value) == 1:
            yield name, np.asarray(value, dtype=float)
        elif isinstance(data.get(name), list | dict):
            yield name, json.dumps(data[name], ensure_ascii=False)
        else:
            yield name, np.asarray(value).item()
