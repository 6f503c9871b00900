"""Join the tables into a system."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats
from market.base.options import suggestion
from market.base.periods import HOUR
from market.errors import InputError
from market.network import SYSTEM_BUS
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.offer import Offer
from market.resources.renewable import RenewableOffer
from market.shortage import Penalties, Step
from scenarios.doubts import closed_periods
from scenarios.parsing.chords import chord_notes
from scenarios.parsing.faults import Faults
from scenarios.parsing.names import Names
from scenarios.parsing.sheets import Sheet
from scenarios.readers.periods import in_periods_of
from scenarios.readers.tables.actuals import actual_series
from scenarios.readers.tables.any_kind import resource_offer
from scenarios.readers.tables.constraints import constraints_of
from scenarios.readers.tables.network import coordinates_of, network_of
from scenarios.readers.tables.offers import (
    Details,
    bid_offer,
    is_renewable,
    published_offer,
    renewable_offer,
    storage_offer,
    thermal_offer,
    with_outages,
)
from scenarios.readers.tables.orders.neighbours import neighbours_at_buses
from scenarios.readers.tables.outages import availability
from scenarios.readers.tables.replay.book import OfferBook
from scenarios.readers.tables.rows import (
    BidRow,
    KindRow,
    ReserveOfferRow,
    ReserveRow,
    ResourceRow,
    Rows,
    StorageRow,
    UnitRow,
    VirtualRow,
    load_shares,
)
from scenarios.readers.tables.series import LOAD, Series, note_load_given_twice, slots_of
from scenarios.study import InputSettings
from scenarios.system import System, Traits

RESOURCE_TABLES = ("units", "storage", "bids", "virtuals", "resources")


class Assembly:
    """Gathers every fault on the way."""

    def __init__(
        self,
        rows: Rows,
        series: Series,
        settings: InputSettings,
        book: OfferBook | None = None,
        orders: Mapping[str, Offer] | None = None,
        neighbours: Sheet | None = None,
    ) -> None:
        """`orders` are by their place in the files."""
        self._book, self._orders, self._neighbours = book, orders or {}, neighbours
        rows, self._notes = _with_known_names(rows, [offer.name for offer in self._orders.values()])
        self._rows, self._series, self._settings, self._faults = rows, series, settings, Faults()
        self._resources: dict[str, ResourceRow] = {
            p: row for table in RESOURCE_TABLES for p, row in rows[table].items()
        }
        self._zones = {row.name: row.zone for row in rows["buses"].values()} or {SYSTEM_BUS: ""}
        self._by_unit: dict[tuple[str, str], list[Any]] = defaultdict(list)
        units, suppliers = ({row.name for row in group.values()} for group in (rows["units"], self._resources))
        for table in ("cost_curves", "cost_tiers", "warmup", "reserve_offers", "outages"):
            for place, row in rows[table].items():
                self._by_unit[table, row.unit].append(row)
                self._refer(place, "unit", row.unit, suppliers if table in ("reserve_offers", "outages") else units)
        suppliers |= {offer.name for offer in self._orders.values()}
        for place, row in rows["constraint_terms"].items():
            self._refer(place, "unit", row.unit, suppliers)
        self._offered_products = {row.product for row in rows["reserve_offers"].values()}
        self._faults += series.assign(slots_of(rows))
        self._available = availability(rows["outages"], series, self._faults)

    def offers(self) -> tuple[list[Offer], Faults]:
        offers, faults = [], Faults()
        for place, row in self._resources.items():
            with faults.gather(f"{place}: "):
                offer = in_periods_of(self._offer(row), self._series.period_minutes)
                own = offer.faults_in(self._series.period_minutes / HOUR)
                faults += [f"{place}: {fault}" for fault in own]
                if row.name in self._available and not own and not isinstance(offer, RenewableOffer):
                    offer = with_outages(offer, self._available[row.name], self._series)
                offers.append(offer)
        buses = Names("bus", self._zones)
        for place, offer in self._orders.items():
            with faults.gather(f"{place}: "):
                bus = self._bus(buses.meant(offer.bus))
                offers.append(offer if bus == offer.bus else replace(offer, bus=bus))
                faults += [f"{place}: {fault}" for fault in offers[-1].faults]
        self._notes += buses.notes
        return offers, faults

    def system(self, source: str, notes: tuple[str, ...], actuals: Series | None) -> System:
        faults = self._faults
        offers, offer_faults = self.offers()
        faults += offer_faults
        products, demand = self._products(), self._demand()
        with faults.gather():
            network = network_of(self._rows, self._series, faults)
            if self._neighbours:
                offers += neighbours_at_buses(self._neighbours, self._series, network, self._settings.decimal)
        with faults.gather():
            constraints = constraints_of(self._rows, self._series, offers, faults)
        coordinates = coordinates_of(self._rows, faults)
        faults += self._series.unused()
        if not faults:
            with faults.gather():
                auction = Auction(
                    offers=tuple(offers),
                    demand=demand,
                    reserves=products,
                    network=network,
                    constraints=constraints,
                    penalties=self._penalties(products),
                    period_minutes=self._series.period_minutes,
                )
                actual = actual_series(actuals, self._series, self._rows, auction) if actuals else None
        faults.raise_any(source)
        self._notes += chord_notes(self._series.chord_errors)
        units: list[UnitRow] = list(self._rows["units"].values())
        is_stated = {row.name: row.initial_on is not None for row in units if not is_renewable(row, self._series)}
        has_initial_state = all(is_stated.values())
        is_stated |= {row.name: row.initial_mwh is not None for row in self._rows["storage"].values()}
        is_stated |= {row.name: True for row in self._rows["resources"].values()}
        places = {f"unit '{row.name}'": place for place, row in self._resources.items()}
        places |= {f"unit '{offer.name}'": place for place, offer in self._orders.items()}
        places |= {f"line '{row.name}'": place for place, row in self._rows["lines"].items()}
        places |= {f"constraint '{row.name}'": place for place, row in self._rows["constraints"].items()}
        for line in network.lines:
            if (closed := closed_periods(line)).size:
                places[f"period {closed[0]}"] = self._series.place_of(int(closed[0]))
        return System(
            auction=auction,
            first_day=self._series.first_day,
            traits=self._traits(),
            optional_products=tuple(row.name for row in self._rows["reserves"].values() if row.optional),
            has_initial_state=has_initial_state,
            stated=() if has_initial_state else tuple(name for name in is_stated if is_stated[name]),
            derates={
                o.name: self._available[o.name]
                for o in offers
                if isinstance(o, RenewableOffer) and o.name in self._available
            },
            actuals=actual,
            offered=self._book.by_day if self._book else {},
            zone=self._series.timeline.zone,
            coordinates=coordinates,
            notes=(
                *notes,
                *(self._book.notes if self._book else ()),
                *self._notes,
                *self._series.notes,
                *(actuals.notes if actuals else ()),
            ),
            places=places,
        )

    def _bus(self, named: str | None) -> str:
        bus = named or (next(iter(self._zones)) if len(self._zones) == 1 else "")
        if bus not in self._zones:
            remedy = suggestion(bus, self._zones) if self._rows["buses"] else "add a buses table"
            raise InputError(f"bus '{bus}' is unknown: {remedy}" if bus else "bus is empty")
        return bus

    def _offer(self, row: ResourceRow) -> Offer:
        bus = self._bus(row.bus)
        common: dict[str, Any] = {"name": row.name, "bus": bus, "technology": row.technology, "owner": row.owner}
        is_thermal = isinstance(row, UnitRow) and not is_renewable(row, self._series)
        common["reserves"] = self._reserves(row.name, self._zones[bus], is_thermal)
        if isinstance(row, KindRow):
            return resource_offer(row, self._series, common, self._settings.convex_envelope)
        if isinstance(row, StorageRow):
            return storage_offer(row, self._series, common)
        if isinstance(row, BidRow | VirtualRow):
            return bid_offer(row, self._series, common)
        assert isinstance(row, UnitRow)
        details = Details(*(self._by_unit[table, row.name] for table in ("cost_curves", "cost_tiers", "warmup")))
        if self._book and row.name in self._book:
            return published_offer(row, details, self._series, common, self._book)
        if is_thermal:
            return thermal_offer(row, details, self._series, common, self._settings.convex_envelope)
        return renewable_offer(row, details, self._series, common)

    def _reserves(self, unit: str, zone: str, is_thermal: bool) -> tuple[ReserveOffer, ...]:
        """A product with no row in reserve_offers is open to every thermal unit of its zone."""
        own = self._by_unit["reserve_offers", unit]
        offers: list[ReserveOffer] = []
        for product in self._rows["reserves"].values():
            in_zone, rows = product.zone in (None, zone), [row for row in own if row.product == product.name]
            if rows and not in_zone:
                raise InputError(f"it offers reserve '{product.name}' from outside its zone '{product.zone}'")
            offers += map(self._reserve_offer, rows)
            if is_thermal and in_zone and product.name not in self._offered_products:
                offers.append(ReserveOffer(product.name, offline_limit=self._offline_mw(unit, product)))
        return tuple(offers)

    def _offline_mw(self, unit: str, product: ReserveRow) -> Floats | float:
        if self._book and unit in self._book and product.direction == "up" and product.response_minutes:
            return self._book.offline_mw(unit, product.response_minutes)
        return 0.0

    def _reserve_offer(self, row: ReserveOfferRow) -> ReserveOffer:
        own = {
            "price": row.price,
            "limit_mw": inf if row.limit_mw is None else row.limit_mw,
            "offline_mw": row.offline_mw,
        }
        return ReserveOffer(
            row.product, *(self._series.value(row.name, column, value) for column, value in own.items())
        )

    def _products(self) -> tuple[ReserveProduct, ...]:
        products, names = [], Names("product", (row.name for row in self._rows["reserves"].values()))
        for place, row in self._rows["reserves"].items():
            if (needed := self._series.value(row.name, "requirement_mw", row.requirement_mw)) is None:
                self._faults.append(f"{place}: requirement_mw is empty, and the series has no column for it")
            if row.zone:
                self._refer(place, "zone", row.zone, set(filter(None, self._zones.values())))
            requirement = np.full(self._series.hours, 0.0 if needed is None else needed)
            steps = tuple(
                Step(price=s.price, share=s.share, mw=s.mw)
                for s in self._rows["reserve_steps"].values()
                if s.product == row.name
            )
            toward = _listed(row.counts_toward, names)
            products.append(
                ReserveProduct(row.name, requirement, row.direction, row.response_minutes, steps or None, toward)
            )
        self._notes += names.notes
        for place, row in (self._rows["reserve_offers"] | self._rows["reserve_steps"]).items():
            self._refer(place, "product", row.product, {product.name for product in products})
        return tuple(products)

    def _penalties(self, products: tuple[ReserveProduct, ...]) -> Penalties:
        """Tables hold none, but a shortfall beyond a product's steps can cost no less than they do."""
        dearest = max((step.price for product in products for step in product.steps or ()), default=0.0)
        if dearest <= Penalties.reserve_shortfall:
            return Penalties()
        self._notes.append(f"reserve_shortfall is {dearest:g}, the dearest of reserve_steps, unless the study sets it")
        return Penalties(reserve_shortfall=dearest)

    def _demand(self) -> Floats:
        """`load` is split by the buses' shares, and `load.BUS` adds to one bus."""
        series = self._series
        total, own = series.get("", LOAD), [series.get(bus, LOAD) for bus in self._zones]
        demand = np.array([np.zeros(series.hours) if load is None else load for load in own])
        shares = load_shares(self._rows)
        note_load_given_twice(series, self._zones)
        if total is None and all(load is None for load in own) and not self._orders:
            self._faults.append(f"{series.source}: the column 'load' is missing")
        elif total is not None and not shares.any():
            self._faults.append("buses: load_share is needed to split the series 'load' between buses")
        elif total is not None and shares.sum() <= 1e-9 * np.abs(shares).sum():
            self._faults.append(f"buses: load_share adds up to {shares.sum():g}: the sum must be above zero")
        elif total is not None:
            demand += np.outer(shares / shares.sum(), total)
        return demand

    def _traits(self) -> dict[str, Traits]:
        traits = {}
        for row in self._rows["units"].values():
            nameplate = row.max_mw if is_renewable(row, self._series) else None
            non_fuel = row.non_fuel_cost, row.non_fuel_startup_cost
            traits[row.name] = Traits(nameplate, row.outage_rate, row.repair_hours, *non_fuel)
        for row in (self._rows["storage"] | self._rows["resources"]).values():
            if row.outage_rate:
                traits[row.name] = Traits(None, row.outage_rate, row.repair_hours)
        return traits

    def _refer(self, place: str, column: str, name: str, known: Collection[str]) -> None:
        if name not in known:
            self._faults.append(f"{place}: {column} '{name}' is unknown: {suggestion(name, sorted(known))}")


def _listed(cell: str, names: Names) -> tuple[str, ...]:
    """One name, or several between semicolons."""
    entries = [cell] if names.candidates(cell) else [entry.strip() for entry in cell.split(";")]
    return tuple(names.meant(entry) for entry in entries if entry)


def _with_known_names(rows: Rows, orders: list[str]) -> tuple[Rows, list[str]]:
    """The rows with each loosely spelt reference as its own table spells it, and notes that say so."""

    def named(noun: str, *tables: str, column: str = "name") -> Names:
        return Names(noun, (getattr(row, column) for table in tables for row in rows[table].values()))

    buses, zones = named("bus", "buses"), named("zone", "buses", column="zone")
    units = Names("unit", [*(row.name for table in RESOURCE_TABLES for row in rows[table].values()), *orders])
    products = named("product", "reserves")
    lines, interfaces = named("line", "lines"), named("interface", "interfaces")
    references = {"line": lines, "interface": interfaces, "constraint": named("constraint", "constraints")}
    references |= {"bus": buses, "from_bus": buses, "to_bus": buses, "zone": zones, "unit": units, "product": products}

    def resolved(row: Any) -> Any:
        meant = {key: names.meant(typed) for key, names in references.items() if (typed := vars(row).get(key))}
        return row.model_copy(update=meant)

    rows = {table: {place: resolved(row) for place, row in own.items()} for table, own in rows.items()}
    sorts = (buses, zones, units, products, lines, interfaces, references["constraint"])
    return rows, [note for names in sorts for note in names.notes]
