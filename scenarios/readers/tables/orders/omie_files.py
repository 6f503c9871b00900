"""The four files that OMIE publishes for a day of the Iberian day-ahead market, each read on its own."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.numbers import number_of
from scenarios.readers.tables.frames.streams import DAMAGE, Member

Sort = Literal["CAB", "DET", "capacidad_inter_pbc", "marginalpdbc"]
WIDTHS = {"CAB": 94, "DET": 60}
OLDER_WIDTHS = (169, 57)
ORDER_FIELDS = {"id": (0, 10), "fixed_cost": (54, 71), "zone": (78, 80)}
STEP_FIELDS = {
    "id": (0, 10), "period": (15, 18), "block": (18, 20), "step": (20, 22), "group": (22, 24), "price": (24, 41),
    "mw": (41, 48), "minimum_mw": (48, 55), "least_ratio": (55, 60),
}  # fmt: skip
WHOLE_NUMBERS = ("id", "zone", "period", "block", "step", "group")
NO_BORDER = 0
DAMAGED = "is the file cut off or damaged?"


class BorderLimits(NamedTuple):
    """Of one border in one period, in MW as Spain sees them."""

    imports: float
    exports: float
    exported: float
    """What the real market sent, net."""


class PeriodFile(NamedTuple):
    """A file of capacities or of prices."""

    source: str
    day: date
    values: dict[int, dict[int, tuple[float, ...]]]
    """By border and period. Prices have the one border `NO_BORDER`."""
    last_line: int
    is_closed: bool
    """Whether it ends with the line of separators or the star with which OMIE closes it."""

    @property
    def last_period(self) -> int:
        return max(map(max, self.values.values()))


def sort_of(member: Member) -> Sort | None:
    """By its first line, or if that is damaged by its name."""
    try:
        with member.opened() as file:
            head = file.read(1_000).removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    except DAMAGE:
        head = ""
    line, name = head.partition("\n")[0].rstrip("\r"), member.own_name
    if line.startswith("MARGINALPDBC;"):
        return "marginalpdbc"
    if line.startswith("OMIE") and ";Frontera;Capacidad importaci" in head:
        return "capacidad_inter_pbc"
    if re.fullmatch(r"[ \d]{24}[ \d.-]{31,36}", line) and "." in line:
        return "DET"
    if re.match(r"[ \d]{14}\d.{37,39}[CV].[ \d.]{17}", line) or (len(line) == 169 and re.match(r"[ \d]{9}\d", line)):
        return "CAB"
    if len(line) == 57 and re.fullmatch(r"[ \d]{9}[ \d.SN-]+", line):
        return "DET"
    named = re.match(r"(cab|det|capacidad_inter_pbc|marginalpdbc)_\d{8}\.", name.lower())
    return named and (named[1].upper() if len(named[1]) == 3 else named[1])  # type: ignore[return-value]


def day_in_name(member: Member) -> date | None:
    found = re.search(r"(?<!\d)\d{8}(?!\d)", member.own_name)
    try:
        return datetime.strptime(found[0], "%Y%m%d").date() if found else None
    except ValueError:
        return None


def _lines(member: Member) -> dict[int, str]:
    """Those that are not blank, by number. A copy that was saved as UTF-8 keeps its columns."""
    try:
        with member.opened() as file:
            data = file.read(limits.OMIE_BYTES + 1)
    except DAMAGE as error:
        raise InputError(f"line 1 or a later one cannot be unpacked: {DAMAGED} {error}", member.name) from None
    if len(data) > limits.OMIE_BYTES:
        raise InputError(f"is larger than the limit of {limits.OMIE_BYTES:,} bytes", member.name)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    lines = {at: line.rstrip("\r\x1a") for at, line in enumerate(text.split("\n"), 1) if line.strip(" \r\x1a")}
    if not lines:
        raise InputError(f"line 1: is empty: {DAMAGED}", member.name)
    return lines


def _fixed(member: Member, sort: str, fields: Mapping[str, tuple[int, int]]) -> tuple[pd.DataFrame, list[str]]:
    lines, width = _lines(member), WIDTHS[sort]
    numbers, texts = list(lines), list(lines.values())
    if all(len(text) in OLDER_WIDTHS for text in texts[:2]):
        raise InputError(
            f"has OMIE's older layout, with lines of {len(texts[0])} characters, whose orders are of another kind: "
            f"only the layout with lines of {WIDTHS['CAB']} and {WIDTHS['DET']} can be read",
            member.name,
        )
    for number, text in lines.items():
        if len(text) != width and (len(text) < width or text[width:].strip()):
            raise InputError(f"line {number}: has {len(text):,} characters, not {width}: {DAMAGED}", member.name)
    grid = np.array([text[:width].encode("latin-1", "replace") for text in texts]).view("S1").reshape(len(texts), -1)
    columns = {}
    for name, (first, end) in fields.items():
        cells = np.ascontiguousarray(grid[:, first:end])
        allowed = np.frombuffer(b" 0123456789" + b"-." * (name not in WHOLE_NUMBERS), "S1")
        try:
            if not np.isin(cells.view(np.uint8), allowed.view(np.uint8)).all():
                raise ValueError
            columns[name] = cells.view(f"S{end - first}")[:, 0].astype(int if name in WHOLE_NUMBERS else float)
        except ValueError:
            pattern = r" *\d+ *" if name in WHOLE_NUMBERS else r" *-?(\d+\.?\d*|\.\d+) *"
            at = next(at for at, text in enumerate(texts) if not re.fullmatch(pattern, text[first:end], re.ASCII))
            fault = f"{name} is '{texts[at][first:end].strip()}', which is no number: {DAMAGED}"
            raise InputError(f"line {numbers[at]}: {fault}", member.name) from None
    return pd.DataFrame(columns | {"file": _same(member.name, len(texts)), "line": numbers}), texts


def _same(text: str, count: int) -> pd.Series:
    return pd.Series([text] * count, dtype=object)


def read_orders(member: Member) -> pd.DataFrame:
    rows, texts = _fixed(member, "CAB", ORDER_FIELDS)
    units, sides = [text[15:22].strip() for text in texts], [text[52] for text in texts]
    return rows.assign(unit=pd.Series(units, dtype=object), side=pd.Series(sides, dtype=object))


def read_steps(member: Member) -> pd.DataFrame:
    return _fixed(member, "DET", STEP_FIELDS)[0]


def read_capacities(member: Member) -> PeriodFile:
    """Its values are `BorderLimits`."""

    def read(cells: list[str]) -> tuple[date, int, int, tuple[float, ...]]:
        label, day, border, *mw = cells
        quarter = re.fullmatch(r"H(\d{1,2})Q([1-4])", label)
        period = 4 * (int(quarter[1]) - 1) + int(quarter[2]) if quarter else int(label)
        imports, imported, exports, exported = (number_of(mw[at], ",") for at in (0, 1, 3, 4))
        own = BorderLimits(0.0 - imports, exports, imported + exported)
        return datetime.strptime(day, "%d/%m/%Y").date(), int(border), period, own

    return _periods(member, 2, 9, read)


def read_prices(member: Member) -> PeriodFile:
    """Its values are Spain's and Portugal's prices, in €/MWh."""

    def read(cells: list[str]) -> tuple[date, int, int, tuple[float, ...]]:
        year, month, day, period = map(int, cells[:4])
        portugal, spain = (number_of(cell, ".") for cell in cells[4:])
        return date(year, month, day), NO_BORDER, period, (spain, portugal)

    return _periods(member, 1, 6, read)


def _periods(
    member: Member, titles: int, width: int, read: Callable[[list[str]], tuple[date, int, int, tuple[float, ...]]]
) -> PeriodFile:
    """After so many `titles`, each line has `width` cells, of which `read` gives day, border, period and values."""
    lines = _lines(member)
    records = {number: line for number, line in list(lines.items())[titles:] if line.strip("*; ")}
    if not records:
        raise InputError(f"line {max(lines)}: no period follows it: {DAMAGED}", member.name)
    days, values = set(), dict[int, dict[int, tuple[float, ...]]]()
    for number, line in records.items():
        cells = [cell.strip() for cell in line.split(";")]
        try:
            if len(cells) <= width or any(cells[width:]):
                raise ValueError(f"has {len(cells) - 1} whole cells, not {width}")
            day, border, period, own = read(cells[:width])
            days.add(day)
            if len(days) > 1 or period in values.setdefault(border, {}):
                raise ValueError("its day is another, or an earlier line is for the same period")
            values[border][period] = own
        except (ValueError, OverflowError) as error:
            raise InputError(f"line {number}: {error}: {DAMAGED}", member.name) from None
    return PeriodFile(member.name, days.pop(), values, max(records), is_closed=max(lines) > max(records))
