"""Find the reader for a study's `system`."""

from dataclasses import replace
from pathlib import Path

from scenarios.cases import read_named_case, rts_day
from scenarios.readers.rts_files import packaged_folder, source_folder
from scenarios.readers.rts_gmlc import read_rts_gmlc
from scenarios.study import InputSettings
from scenarios.system import System
from scenarios.tables.reader import read_tables

RTS_GMLC = "rts-gmlc"


def load_system(name: str, settings: InputSettings | None = None, folder: Path = Path()) -> System:
    """`rts-gmlc`, a checkout of it, a folder of tables, a workbook, or a case that repeats daily."""
    settings, path = settings or InputSettings(), folder / name
    if day := rts_day(name):
        year = load_system(RTS_GMLC, settings)
        year.hours_from(day, 0)  # refuses a day outside the data
        return replace(year.between(day, day), first_day=None)
    if name == RTS_GMLC:
        return read_rts_gmlc(packaged_folder() / "SourceData", settings.convex_envelope)
    if path.is_dir() and (source := source_folder(path)):
        return read_rts_gmlc(source, settings.convex_envelope)
    if holds_tables(path):
        return read_tables(path, settings)
    return System.repeating(*read_named_case(name, settings, folder))


def holds_tables(path: Path) -> bool:
    """True also for the spreadsheet files that the table reader refuses with advice."""
    return path.is_dir() or path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods", ".csv")
