"""Read a folder of CSV tables or a workbook as a system."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults, in_source
from scenarios.parsing.measures import split_measure, without_measures
from scenarios.parsing.sheets import Opener
from scenarios.parsing.stamps import TIME_WORDS, Timeline
from scenarios.readers.tables.any_kind import open_ended, read_resources
from scenarios.readers.tables.assembly import RESOURCE_TABLES, Assembly
from scenarios.readers.tables.finding import OBSERVED, find_tables
from scenarios.readers.tables.finding import TIMED as TIMED
from scenarios.readers.tables.operators.files import OperatorFiles, SystemParts
from scenarios.readers.tables.operators.offers import OfferFiles
from scenarios.readers.tables.operators.orders import OmieFiles, OrderFiles
from scenarios.readers.tables.orders.neighbours import NEIGHBOURS, neighbour_rows
from scenarios.readers.tables.replay import observed
from scenarios.readers.tables.rows import REMARKS, TABLES, Rows, column_keys, columns_of, numeric_columns, read_rows
from scenarios.readers.tables.series import HEADER_WORDS, Series
from scenarios.study import InputSettings
from scenarios.system import System

OPERATORS = (OmieFiles, OrderFiles, OfferFiles)
"""The first that can tell a system's periods does. They add to it from last to first, as offers may cut its days."""


def read_tables(path: Path, settings: InputSettings) -> System:
    """A refusal also lists what is wrong with the tables that were not reached, as far as each shows it by itself."""
    faults = Faults()
    notes: list[str] = []
    sorts = [sort(settings) for sort in OPERATORS]
    found = find_tables(path, sorts, settings.encoding, faults, notes)
    operators, openers = [own for own in sorts if own], found.openers
    timed: dict[str, Series] = {}
    if "series" not in openers:
        with faults.gather():
            if series := next(filter(None, (own.own_series() for own in operators)), None):
                timed["series"] = series
            else:
                found.stand_in("series", faults)
    rows: Rows = {name: {} for name in TABLES}
    can_assemble, faulty = not faults, set[str]()
    for name in sorted((name for name in openers if name in (*TIMED, *TABLES)), key=lambda name: name != "resources"):
        before = len(faults)
        with faults.gather():
            if name in TIMED:
                timed[name] = Series(openers[name](HEADER_WORDS), settings, open_ended(rows["resources"]))
            else:
                rows[name] = _rows_of(name, openers[name], settings, faults, notes)
        if len(faults) > before:
            faulty.add(name)
    timeline = timed["series"].timeline if "series" in timed else None
    if can_assemble and faulty <= set(RESOURCE_TABLES):
        parts = SystemParts(rows, timed["series"], timed.get("actuals"), notes)
        if system := _system(parts, operators, openers, settings, faults, str(path)):
            if OBSERVED in openers:
                with in_source(str(path)):
                    sheet = openers[OBSERVED](observed.HEADER_WORDS)
                    parts.observed = observed.read_observed(sheet, parts.series.timeline, system, settings)
            return replace(system, observed=parts.observed, currency=parts.currency)
    else:
        faults += [fault for own in operators for fault in own.faults(timeline)]
    faults += _price_faults(openers, timeline, settings)
    faults += [own.note for own in found.unread if own.has_hint]
    raise InputError(dict.fromkeys(faults), str(path))


def _rows_of(name: str, opener: Opener, settings: InputSettings, faults: Faults, notes: list[str]) -> dict[str, Any]:
    sheet = opener(columns_of(TABLES[name]))
    limits.check_limit("rows", len(sheet.rows), limits.UNITS * (1 if name == "units" else 20), sheet.source)
    sheet = without_measures(sheet, numeric_columns(sheet, TABLES[name]))
    notes += sheet.notes
    if name == "resources":
        return read_resources(sheet, settings, faults)
    return read_rows(sheet, TABLES[name], settings, faults)


def _system(
    parts: SystemParts,
    operators: Sequence[OperatorFiles],
    openers: Mapping[str, Opener],
    settings: InputSettings,
    faults: Faults,
    source: str,
) -> System | None:
    """Returns None if there are `faults`, to which it adds. Those that it is given are all in the resources' tables."""
    rows, series, before = parts.rows, parts.series, len(faults)
    with faults.gather():
        parts.neighbours = openers[NEIGHBOURS](TIME_WORDS) if NEIGHBOURS in openers else None
    for own in reversed(operators):
        with faults.gather():
            own.add_to(parts)
    if len(faults) > before:
        return None
    count = len(parts.orders) + sum(len(rows[name]) for name in RESOURCE_TABLES)
    limits.check_size(count, series.hours, limits.SERIES_HOURS, source)
    limits.check_limit("points times hours", len(rows["cost_curves"]) * series.hours, limits.POINT_HOURS, source)
    assembly = Assembly(rows, series, settings, parts.book, parts.orders, parts.neighbours)
    if faults:  # the sound rows of the resources' tables do not depend on the faulty ones
        faults += assembly.offers()[1]
        return None
    try:
        with in_source(source):
            return assembly.system(source, tuple(parts.notes), parts.actuals)
    except InputError as error:
        faults += error.faults
        return None


def _price_faults(openers: Mapping[str, Opener], timeline: Timeline | None, settings: InputSettings) -> Faults:
    """The faults of `observed` and `neighbours`. The buses may not be known yet, so any name passes for one."""
    faults = Faults()
    if OBSERVED in openers:
        with faults.gather():
            sheet = openers[OBSERVED](observed.HEADER_WORDS)
            buses = [bus for header in sheet.header if (bus := split_measure(header)[0].partition(".")[2])]
            observed.observed_rows(sheet, buses, timeline, settings)
    if NEIGHBOURS in openers:
        with faults.gather():
            sheet = openers[NEIGHBOURS](TIME_WORDS)
            keys = column_keys(sheet.header, TIME_WORDS)
            names = [own for own, key in zip(sheet.header, keys, strict=True) if key not in (*TIME_WORDS, *REMARKS)]
            neighbour_rows(sheet, names, timeline, settings.decimal)
    return faults
