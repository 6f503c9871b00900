"""Numbers as people write them."""

import re
from collections.abc import Iterable
from math import inf, isfinite
from typing import Any

import numpy as np

from market.base.arrays import Floats
from market.errors import InputError
from scenarios.parsing.faults import is_unlimited
from scenarios.parsing.sheets import Sheet

CURRENCY_SIGNS = "$€£¥₩₹₽₺₫₪₱₦฿"
DECORATION = str.maketrans({"\u2212": "-"} | dict.fromkeys(CURRENCY_SIGNS))
SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2019](?=\d{3}(?!\d))")
GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def decimal_mark(sheet: Sheet, columns: Iterable[int], setting: str | None) -> str:
    """The mark that the table's own numbers show. 1,234 alone shows nothing, and needs the setting."""
    if setting:
        return setting
    doubtful = None
    for at in columns:
        for number, row in sheet.rows.items():
            cell = row[at]
            if not isinstance(cell, str) or ("," not in cell and "." not in cell):
                continue
            if not re.fullmatch(r"[\d.,+eE-]+", text := _bare(cell)):
                continue
            mark = "," if text.rfind(",") > text.rfind(".") else "."
            is_point_among_commas = mark == "." and sheet.delimiter == "," and text.count(".") == 1
            if is_point_among_commas or not GROUPED[mark].fullmatch(text):
                return mark
            if text.count(mark) > 1:
                return "." if mark == "," else ","
            doubtful = doubtful or f"row {number}, column '{sheet.header[at]}': '{cell}'"
    if doubtful:
        remedy = 'set decimal = "." or "," under [input] in the study'
        raise InputError(f"{doubtful} may hold a decimal mark or a thousands separator: {remedy}", sheet.source)
    return "."


def number_of(cell: Any, mark: str) -> float:
    """Raises ValueError with the reason."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    if cell == "":
        raise ValueError("is empty")
    text, grouping = _bare(str(cell)), "," if mark == "." else "."
    whole, found, fraction = text.partition(mark)
    if GROUPED[grouping].fullmatch(whole):
        whole = whole.replace(grouping, "")
    if grouping in whole:
        raise ValueError(f"'{cell}' is not a number with '{mark}' as its decimal mark, like the table's others")
    plain = f"{whole}.{fraction}" if found else whole
    if not PLAIN.fullmatch(plain) or not isfinite(float(plain)):
        raise ValueError(f"'{cell}' is not a number")
    return float(plain) / (100 if str(cell).endswith("%") else 1)


def is_no_floor(value: Any) -> bool:
    """Whether a cell or a key says "no lower limit" by minus infinity, however it is spelt."""
    text = str(value).strip().translate(DECORATION)
    return text.startswith("-") and is_unlimited(text[1:])


def column_of(sheet: Sheet, at: int, mark: str, *, is_limit: bool = False, is_floor: bool = False) -> Floats:
    cells = sheet.column(at)
    if mark == "." and all(type(cell) is str for cell in cells) and re.fullmatch(r"[\d.eE+ -]*", " ".join(cells)):
        try:
            if np.isfinite(values := np.array(cells, dtype=float)).all():
                return values
        except ValueError:
            pass  # the slow way names the cell
    numbers, faults = [], []
    for number, cell in zip(sheet.rows, cells, strict=True):
        try:
            if is_floor and is_no_floor(cell):
                numbers.append(-inf)
            else:
                numbers.append(inf if is_limit and is_unlimited(cell) else number_of(cell, mark))
        except ValueError as error:
            faults.append(f"row {number}, column '{sheet.header[at]}': {error}: every hour needs a number")
    if faults:
        raise InputError(faults[0] + (f" ({len(faults) - 1} more in this column)" if faults[1:] else ""), sheet.source)
    return np.array(numbers)


def _bare(cell: str) -> str:
    return SPACED_THOUSANDS.sub("", cell.translate(DECORATION).removesuffix("%").strip())
