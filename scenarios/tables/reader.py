"""Read a folder of CSV tables or a workbook as a system."""

from collections import defaultdict
from collections.abc import Callable, Collection
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from market.arrays import Floats
from market.auction import Auction
from market.errors import InputError
from market.network import SYSTEM_BUS, DcLine, Line, Network
from market.registry import suggestion
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.offer import Offer
from scenarios import limits
from scenarios.study import InputSettings
from scenarios.system import System, Traits
from scenarios.tables.offers import Details, bid_offer, is_renewable, renewable_offer, storage_offer, thermal_offer
from scenarios.tables.rows import REMARKS, TABLES, BidRow, ResourceRow, StorageRow, UnitRow, read_rows
from scenarios.tables.series import HEADER_WORDS, Series
from scenarios.tables.sheets import Sheet, Workbook, csv_sheet, key_of
from scenarios.validation import Faults

Opener = Callable[[Collection[str]], Sheet]
Rows = dict[str, dict[str, Any]]
"""By table, then by the row's place."""
RESOURCE_TABLES = ("units", "storage", "bids")


def read_tables(path: Path, settings: InputSettings) -> System:
    faults = Faults()
    notes: list[str] = []
    openers = _openers(path, settings, faults, notes)
    rows: Rows = {name: {} for name in TABLES}
    can_assemble = not faults
    for name, open_sheet in openers.items():
        before = len(faults)
        with faults.gather():
            sheet = open_sheet(HEADER_WORDS if name == "series" else TABLES[name].model_fields)
            notes += sheet.notes
            if name == "series":
                series = Series(sheet, settings)
            else:
                limits.check_limit("rows", len(sheet.rows), limits.UNITS * (1 if name == "units" else 20), sheet.source)
                rows[name] = read_rows(sheet, TABLES[name], settings, faults)
        can_assemble &= len(faults) == before or name in RESOURCE_TABLES
    if faults and can_assemble:  # the sound rows of these tables do not depend on the faulty ones
        faults += _Assembly(rows, series, settings).offers()[1]
    faults.raise_any(str(path))
    limits.check_size(len(rows["units"]), series.hours, limits.SERIES_HOURS, str(path))
    return _Assembly(rows, series, settings).system(str(path), tuple(notes))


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
    openers, known = {}, ["series", *TABLES]
    for name, (stem, opener) in found.items():
        if key_of(stem) in openers:
            faults.append(f"{name}: there is another table called '{key_of(stem)}': remove one")
        elif key_of(stem) in known:
            openers[key_of(stem)] = opener
        elif key_of(stem) not in (*REMARKS, "readme") and not name.startswith((".", "~")):
            notes.append(f"{name} was not read, as no table has that name: {suggestion(key_of(stem), known)}")
    faults += [f"the table '{name}' is missing" for name in ("units", "series") if name not in openers]
    return openers


class _Assembly:
    """Joins the tables, gathering every fault on the way."""

    def __init__(self, rows: Rows, series: Series, settings: InputSettings) -> None:
        self._rows, self._series, self._settings, self._faults = rows, series, settings, Faults()
        self._resources: dict[str, ResourceRow] = rows["units"] | rows["storage"] | rows["bids"]
        self._zones = {row.name: row.zone for row in rows["buses"].values()} or {SYSTEM_BUS: ""}
        self._by_unit: dict[tuple[str, str], list[Any]] = defaultdict(list)
        units, suppliers = ({row.name for row in group.values()} for group in (rows["units"], self._resources))
        for table in ("cost_curves", "cost_tiers", "warmup", "reserve_offers"):
            for place, row in rows[table].items():
                self._by_unit[table, row.unit].append(row)
                self._refer(place, "unit", row.unit, suppliers if table == "reserve_offers" else units)
        self._offered_products = {row.product for row in rows["reserve_offers"].values()}

    def offers(self) -> tuple[list[Offer], Faults]:
        offers, faults = [], Faults()
        for place, row in self._resources.items():
            with faults.gather(f"{place}: "):
                offers.append(self._offer(row))
                faults += [f"{place}: {fault}" for fault in offers[-1].faults]
        return offers, faults

    def system(self, source: str, notes: tuple[str, ...]) -> System:
        faults, (offers, offer_faults) = self._faults, self.offers()
        faults += offer_faults
        products, demand = self._products(), self._demand()
        with faults.gather():
            network = self._network()
        faults += self._series.unused()
        if not faults:
            with faults.gather():
                auction = Auction(offers=tuple(offers), demand=demand, reserves=products, network=network)
        faults.raise_any(source)
        units: list[UnitRow] = list(self._rows["units"].values())
        return System(
            auction=auction,
            first_day=self._series.first_day,
            traits={row.name: self._traits(row) for row in units},
            optional_products=tuple(row.name for row in self._rows["reserves"].values() if row.optional),
            has_initial_state=all(row.initial_on is not None or is_renewable(row, self._series) for row in units),
            notes=notes,
        )

    def _offer(self, row: ResourceRow) -> Offer:
        only_bus = next(iter(self._zones)) if len(self._zones) == 1 else None
        bus = row.bus or only_bus
        if bus not in self._zones:
            remedy = suggestion(bus or "", self._zones) if self._rows["buses"] else "add a buses table"
            self._series.get(row.name)
            raise InputError(f"bus '{bus}' is unknown: {remedy}" if bus else "bus is empty")
        common = {"name": row.name, "bus": bus, "technology": row.technology, "owner": row.owner}
        is_thermal = isinstance(row, UnitRow) and not is_renewable(row, self._series)
        common["reserves"] = self._reserves(row.name, self._zones[bus], is_thermal)  # type: ignore[assignment]
        if isinstance(row, StorageRow):
            return storage_offer(row, self._series, common)
        if isinstance(row, BidRow):
            return bid_offer(row, self._series, common)
        assert isinstance(row, UnitRow)
        details = Details(*(self._by_unit[table, row.name] for table in ("cost_curves", "cost_tiers", "warmup")))
        if is_thermal:
            return thermal_offer(row, details, self._series, common, self._settings.convex_envelope)
        return renewable_offer(row, details, self._series, common)

    def _reserves(self, unit: str, zone: str, is_thermal: bool) -> tuple[ReserveOffer, ...]:
        """A product with no row in reserve_offers is open to every thermal unit of its zone."""
        own, offers = self._by_unit["reserve_offers", unit], []
        for product in self._rows["reserves"].values():
            in_zone, rows = product.zone in (None, zone), [row for row in own if row.product == product.name]
            if rows and not in_zone:
                raise InputError(f"it offers reserve '{product.name}' from outside its zone '{product.zone}'")
            offers += [ReserveOffer(r.product, r.price, inf if r.limit_mw is None else r.limit_mw) for r in rows]
            if is_thermal and in_zone and product.name not in self._offered_products:
                offers.append(ReserveOffer(product.name))
        return tuple(offers)

    def _products(self) -> tuple[ReserveProduct, ...]:
        products, resources = [], {key_of(row.name) for row in self._resources.values()}
        for place, row in self._rows["reserves"].items():
            if key_of(row.name) in resources and self._series.get(row.name) is not None:
                self._faults.append(f"{place}: a unit has this name too, so its series could be either's: rename one")
            if (needed := self._series.value(row.name, row.requirement_mw)) is None:
                self._faults.append(f"{place}: requirement_mw is empty, and the series has no column for it")
            if row.zone:
                self._refer(place, "zone", row.zone, set(filter(None, self._zones.values())))
            requirement = np.full(self._series.hours, 0.0 if needed is None else needed)
            products.append(ReserveProduct(row.name, requirement, row.direction, row.response_minutes))
        for place, row in self._rows["reserve_offers"].items():
            self._refer(place, "product", row.product, {product.name for product in products})
        return tuple(products)

    def _demand(self) -> Floats:
        """`load` is split by the buses' shares, and `load.BUS` adds to one bus."""
        series = self._series
        total, own = series.get("load"), [series.get(f"load.{bus}") for bus in self._zones]
        demand = np.array([np.zeros(series.hours) if load is None else load for load in own])
        shares = np.array(list({row.name: row.load_share for row in self._rows["buses"].values()}.values()))
        shares = shares if len(shares) > 1 else np.ones(1)
        if total is None and all(load is None for load in own):
            self._faults.append(f"{series.source}: the column 'load' is missing")
        elif total is not None and not shares.any():
            self._faults.append("buses: load_share is needed to split the series 'load' between buses")
        elif total is not None:
            demand += np.outer(shares / shares.sum(), total)
        return demand

    def _network(self) -> Network:
        lines, dc_lines = [], []
        for place, row in self._rows["lines"].items():
            limit = inf if row.limit_mw is None else row.limit_mw
            if row.kind == "dc":
                dc_lines.append(DcLine(row.name, row.from_bus, row.to_bus, limit))
            elif row.reactance is None:
                self._faults.append(f"{place}: reactance is empty: an AC line needs one")
            else:
                lines.append(Line(row.name, row.from_bus, row.to_bus, row.reactance, limit))
        buses = tuple(row.name for row in self._rows["buses"].values()) or (SYSTEM_BUS,)
        return Network(buses, tuple(lines), tuple(dc_lines))

    def _traits(self, row: UnitRow) -> Traits:
        nameplate = row.max_mw if is_renewable(row, self._series) else None
        return Traits(nameplate, row.outage_rate, row.repair_hours, row.non_fuel_cost, row.non_fuel_startup_cost)

    def _refer(self, place: str, column: str, name: str, known: Collection[str]) -> None:
        if name not in known:
            self._faults.append(f"{place}: {column} '{name}' is unknown: {suggestion(name, sorted(known))}")
