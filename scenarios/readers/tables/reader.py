"""Read a folder of CSV tables or a workbook as a system."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

from market.base.options import suggestion
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults
from scenarios.parsing.measures import without_measures
from scenarios.parsing.names import key_of
from scenarios.parsing.sheets import Sheet, csv_sheet
from scenarios.parsing.workbook import Workbook
from scenarios.readers.tables.any_kind import open_ended, read_resources
from scenarios.readers.tables.assembly import RESOURCE_TABLES, Assembly
from scenarios.readers.tables.rows import REMARKS, TABLES, Rows, columns_of, numeric_columns, read_rows
from scenarios.readers.tables.series import HEADER_WORDS, Series
from scenarios.study import InputSettings
from scenarios.system import System

TIMED = ("series", "actuals")
Opener = Callable[[Collection[str]], Sheet]


def read_tables(path: Path, settings: InputSettings) -> System:
    faults = Faults()
    notes: list[str] = []
    openers = _openers(path, settings, faults, notes)
    rows: Rows = {name: {} for name in TABLES}
    timed: dict[str, Series] = {}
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
    series = timed["series"]
    limits.check_size(sum(len(rows[name]) for name in RESOURCE_TABLES), series.hours, limits.SERIES_HOURS, str(path))
    limits.check_limit("points times hours", len(rows["cost_curves"]) * series.hours, limits.POINT_HOURS, str(path))
    assembly = Assembly(rows, series, settings)
    if faults:  # the sound rows of the resources' tables do not depend on the faulty ones
        faults += assembly.offers()[1]
    faults.raise_any(str(path))
    return assembly.system(str(path), tuple(notes), timed.get("actuals"))


def _openers(path: Path, settings: InputSettings, faults: Faults, notes: list[str]) -> dict[str, Opener]:
    found: dict[str, tuple[str, Opener]]
    if path.is_dir():
        files = [file for file in sorted(path.iterdir()) if file.suffix.lower() in (".csv", ".tsv", ".txt")]
        found = {file.name: (file.stem, partial(csv_sheet, file, encoding=settings.encoding)) for file in files}
    elif path.suffix.lower() in (".xlsx", ".xlsm"):
        book = Workbook(path)
        found = {name: (name, partial(book.sheet, name)) for name in book.names}
    else:
        raise InputError("name the folder that holds the CSV tables, or save them as one xlsx workbook", str(path))
    openers, known = {}, [*TIMED, *TABLES]
    for name, (stem, opener) in found.items():
        if key_of(stem) in openers:
            faults.append(f"{name}: there is another table called '{key_of(stem)}': remove one")
        elif key_of(stem) in known:
            openers[key_of(stem)] = opener
        elif key_of(stem) not in (*REMARKS, "readme") and not name.startswith((".", "~")):
            notes.append(f"{name} was not read, as no table has that name: {suggestion(key_of(stem), known)}")
    required = ("series",) if "resources" in openers else ("units", "series")
    faults += [f"the table '{name}' is missing" for name in required if name not in openers]
    return openers
