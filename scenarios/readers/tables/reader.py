"""Read a folder of CSV tables or a workbook as a system."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from market.base.options import suggestion
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults, in_source
from scenarios.parsing.measures import without_measures
from scenarios.parsing.names import key_of
from scenarios.parsing.sheets import Opener
from scenarios.parsing.workbook import Workbook
from scenarios.readers.tables.any_kind import open_ended, read_resources
from scenarios.readers.tables.assembly import RESOURCE_TABLES, Assembly
from scenarios.readers.tables.frames.prices import TIMES
from scenarios.readers.tables.frames.streams import Member
from scenarios.readers.tables.operators.files import OperatorFiles, OtherFiles, SystemParts, sort_files
from scenarios.readers.tables.operators.offers import OfferFiles
from scenarios.readers.tables.operators.orders import OmieFiles, OrderFiles
from scenarios.readers.tables.orders.neighbours import NEIGHBOURS
from scenarios.readers.tables.replay import observed
from scenarios.readers.tables.rows import REMARKS, TABLES, Rows, columns_of, numeric_columns, read_rows
from scenarios.readers.tables.series import HEADER_WORDS, Series
from scenarios.study import InputSettings
from scenarios.system import System

TIMED = ("series", "actuals")
OPERATORS = (OmieFiles, OrderFiles, OfferFiles)
"""The first that can tell a system's periods does. They add to it from last to first, as offers may cut its days."""


def read_tables(path: Path, settings: InputSettings) -> System:
    faults = Faults()
    notes: list[str] = []
    sorts = [sort(settings) for sort in OPERATORS]
    openers = _openers(path, sorts, settings, faults, notes)
    operators = [own for own in sorts if own]
    open_observed, open_neighbours = openers.pop("observed", None), openers.pop(NEIGHBOURS, None)
    rows: Rows = {name: {} for name in TABLES}
    timed: dict[str, Series] = {}
    if "series" not in openers:
        with faults.gather():
            timed["series"] = _own_series(operators)
    can_assemble = not faults
    for name, open_sheet in sorted(openers.items(), key=lambda entry: entry[0] != "resources"):
        before = len(faults)
        with faults.gather():
            if name in TIMED:
                timed[name] = Series(open_sheet(HEADER_WORDS), settings, open_ended(rows["resources"]))
            else:
                sheet = open_sheet(columns_of(TABLES[name]))
                limits.check_limit("rows", len(sheet.rows), limits.UNITS * (1 if name == "units" else 20), sheet.source)
                sheet = without_measures(sheet, numeric_columns(sheet, TABLES[name]))
                notes += sheet.notes
                if name == "resources":
                    rows[name] = read_resources(sheet, settings, faults)
                else:
                    rows[name] = read_rows(sheet, TABLES[name], settings, faults)
        if len(faults) > before and name not in RESOURCE_TABLES:
            can_assemble = False
    if not can_assemble:
        raise InputError(dict.fromkeys(faults), str(path))
    series, before = timed["series"], len(faults)
    parts = SystemParts(rows, series, timed.get("actuals"), notes)
    with faults.gather():
        parts.neighbours = open_neighbours(TIMES) if open_neighbours else None
        for own in reversed(operators):
            own.add_to(parts)
    if len(faults) > before:
        raise InputError(dict.fromkeys(faults), str(path))
    count = len(parts.orders) + sum(len(rows[name]) for name in RESOURCE_TABLES)
    limits.check_size(count, series.hours, limits.SERIES_HOURS, str(path))
    limits.check_limit("points times hours", len(rows["cost_curves"]) * series.hours, limits.POINT_HOURS, str(path))
    assembly = Assembly(rows, series, settings, parts.book, parts.orders, parts.neighbours)
    if faults:  # the sound rows of the resources' tables do not depend on the faulty ones
        faults += assembly.offers()[1]
    faults.raise_any(str(path))
    system = assembly.system(str(path), tuple(notes), parts.actuals)
    if open_observed:
        with in_source(str(path)):
            sheet = open_observed(observed.HEADER_WORDS)
            parts.observed = observed.read_observed(sheet, series.timeline, system, settings)
    return replace(system, observed=parts.observed, currency=parts.currency)


def _own_series(operators: Sequence[OperatorFiles]) -> Series:
    for own in operators:
        if series := own.own_series():
            return series
    raise InputError("the table 'series' is missing")


def _openers(
    path: Path, operators: Sequence[OperatorFiles], settings: InputSettings, faults: Faults, notes: list[str]
) -> dict[str, Opener]:
    """By name, the tables that are left when `operators` have been given theirs."""
    by_table = {own.TABLE: own for own in operators if own.TABLE}
    if path.is_dir():
        files = sort_files(path, operators, settings.encoding)
    elif path.suffix.lower() in (".xlsx", ".xlsm"):
        book = Workbook(path)
        files = OtherFiles({name: (name, partial(book.sheet, name)) for name in book.names}, [], {})
    else:
        raise InputError("name the folder that holds the CSV tables, or save them as one xlsx workbook", str(path))
    openers, known = {}, [*TIMED, *TABLES, *by_table, "observed", NEIGHBOURS]
    for name, (stem, opener) in files.tables.items():
        if key_of(stem) in openers:
            faults.append(f"{name}: there is another table called '{key_of(stem)}': remove one")
        elif key_of(stem) in known:
            openers[key_of(stem)] = opener
        elif key_of(stem) not in (*REMARKS, "readme", "license", "licence") and not name.startswith((".", "~")):
            notes.append(f"{name} was not read, as no table has that name: {suggestion(key_of(stem), known)}")
    for name in by_table.keys() & openers.keys():
        by_table[name].tables.append(openers.pop(name))
    has_units = not openers.keys().isdisjoint(("units", "resources"))
    is_plain = has_units and not any(operators)  # so that an archive is likely to be the user's own
    for file, error in files.damaged.items():
        if is_plain and key_of(Member(file).stem) not in by_table:
            notes.append(f"{file.name} was not read, as it is cut off or damaged")
        else:
            faults += [f"{error.source}: {fault}" for fault in error.faults]
    for member in files.packed:
        if key_of(member.stem) in known and key_of(member.stem) not in openers:
            notes.append(f"'{member.name}' was not read: unpack it, as only offers and orders may be packed")
        elif not is_plain:
            notes.append(f"'{member.name}' was not read, as it holds no offers or orders")
    if not (has_units or any(operators) or files.damaged):
        faults.append("the table 'units' is missing")
    return openers
