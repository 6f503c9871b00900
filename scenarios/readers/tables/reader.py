"""Read a folder of CSV tables or a workbook as a system."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from market.base.options import suggestion
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults, in_source
from scenarios.parsing.measures import without_measures
from scenarios.parsing.names import key_of
from scenarios.parsing.sheets import csv_sheet
from scenarios.parsing.workbook import Workbook
from scenarios.readers.tables.any_kind import open_ended, read_resources
from scenarios.readers.tables.assembly import RESOURCE_TABLES, Assembly
from scenarios.readers.tables.orders.exchange import NEIGHBOURS, ORDERS, Exchange, Opener
from scenarios.readers.tables.replay import observed
from scenarios.readers.tables.replay.book import OfferBook
from scenarios.readers.tables.replay.sources import ARCHIVES, TABLE, OfferFiles
from scenarios.readers.tables.rows import REMARKS, TABLES, Rows, columns_of, numeric_columns, read_rows
from scenarios.readers.tables.series import HEADER_WORDS, Series
from scenarios.study import InputSettings
from scenarios.system import System

TIMED = ("series", "actuals")
TEXT_FILES = (".csv", ".tsv", ".txt")


def read_tables(path: Path, settings: InputSettings) -> System:
    faults = Faults()
    notes: list[str] = []
    exchange = Exchange(path, settings)
    openers, offer_files = _openers(path, settings, faults, notes, exchange)
    open_observed = openers.pop("observed", None)
    rows: Rows = {name: {} for name in TABLES}
    timed: dict[str, Series] = {}
    with faults.gather():
        exchange.read()
        if exchange.has_orders and "series" not in openers:
            timed["series"] = exchange.own_series()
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
    series, book = timed["series"], None
    if offer_files:
        with in_source(str(path)):
            book = _book(offer_files, rows, timed, settings)
        rows["units"] = book.with_units(rows["units"])
    with in_source(str(path)):
        exchange.complete(rows, series)
        orders = exchange.orders(series)
    count = len(orders) + sum(len(rows[name]) for name in RESOURCE_TABLES)
    limits.check_size(count, series.hours, limits.SERIES_HOURS, str(path))
    limits.check_limit("points times hours", len(rows["cost_curves"]) * series.hours, limits.POINT_HOURS, str(path))
    assembly = Assembly(rows, series, settings, book, orders)
    if faults:  # the sound rows of the resources' tables do not depend on the faulty ones
        faults += assembly.offers()[1]
    faults.raise_any(str(path))
    system = assembly.system(str(path), (*notes, *exchange.notes), timed.get("actuals"), exchange.neighbours)
    if exchange.omie:
        system = replace(system, currency="€")
    if not open_observed:
        return replace(system, observed=exchange.omie.observed) if exchange.omie else system
    with in_source(str(path)):
        sheet = open_observed(observed.HEADER_WORDS)
        return replace(system, observed=observed.read_observed(sheet, series.timeline, system, settings))


def _book(files: OfferFiles, rows: Rows, timed: dict[str, Series], settings: InputSettings) -> OfferBook:
    """Where it cuts the series to fewer days, the actuals are cut too."""
    series, notes = timed["series"], list[str]()
    offered, first_day, days = files.rows(series, settings, notes), series.first_day, series.days
    others = {row.name for table in ("units", "resources") for row in rows[table].values()} - set(
        offered["unit"].unique()
    )
    is_published = files.are_published
    book = OfferBook(offered, series, notes, is_published=is_published, is_all_supply=is_published or not others)
    if (actuals := timed.get("actuals")) and first_day and series.first_day and series.days < days:
        actuals.keep_days(max(0, (series.first_day - (actuals.first_day or first_day)).days), series.days)
    return book


def _openers(
    path: Path, settings: InputSettings, faults: Faults, notes: list[str], exchange: Exchange
) -> tuple[dict[str, Opener], OfferFiles]:
    found: dict[str, tuple[str, Opener]]
    if path.is_dir():
        files = [file for file in sorted(path.iterdir()) if file.suffix.lower() in (*TEXT_FILES, *ARCHIVES)]
        offers = OfferFiles.among(file for file in files if not file.name.startswith((".", "~")))
        offers.others = [member for member in offers.others if not exchange.claims(member)]
        files = [member.path for member in offers.others if member.path.suffix.lower() in TEXT_FILES]
        found = {file.name: (file.stem, partial(csv_sheet, file, encoding=settings.encoding)) for file in files}
    elif path.suffix.lower() in (".xlsx", ".xlsm"):
        book = Workbook(path)
        found = {name: (name, partial(book.sheet, name)) for name in book.names}
        offers = OfferFiles()
    else:
        raise InputError("name the folder that holds the CSV tables, or save them as one xlsx workbook", str(path))
    openers, known = {}, [*TIMED, *TABLES, TABLE, "observed", ORDERS, NEIGHBOURS]
    for name, (stem, opener) in found.items():
        if key_of(stem) in openers:
            faults.append(f"{name}: there is another table called '{key_of(stem)}': remove one")
        elif key_of(stem) in known:
            openers[key_of(stem)] = opener
        elif key_of(stem) not in (*REMARKS, "readme", "license", "licence") and not name.startswith((".", "~")):
            notes.append(f"{name} was not read, as no table has that name: {suggestion(key_of(stem), known)}")
    offers.sheet = openers.pop(TABLE, None)
    exchange.take_tables(openers)
    if offers or openers.keys().isdisjoint(("units", "resources")):  # beside other supply, an archive is the user's own
        faults += offers.damaged
        packed = [member.name for member in offers.others if member.path.suffix.lower() in ARCHIVES]
        notes += [f"'{name}' was not read, as it holds no offers" for name in packed]
    required = ("series",) if offers or offers.damaged or "resources" in openers else ("units", "series")
    if not exchange.has_orders:
        faults += [f"the table '{name}' is missing" for name in required if name not in openers]
    return openers, offers
