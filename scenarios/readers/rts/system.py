"""Join a data set's tables and series into a system."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from market.auction import Auction
from market.errors import InputError
from market.reserve import ReserveProduct
from market.resources.offer import Offer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults, in_source
from scenarios.readers.draft import UNSUPPLIED, offering_none, unsupplied
from scenarios.readers.rts.actuals import RealTimeFiles
from scenarios.readers.rts.files import Parameters, RtsFiles
from scenarios.readers.rts.network import LOAD, Buses, network_of
from scenarios.readers.rts.records import Record, SourceData, read_each
from scenarios.readers.rts.reserves import RtsReserves
from scenarios.readers.rts.units import STATES, Generators
from scenarios.study import InputSettings
from scenarios.system import ActualSeries, System, Traits

Row = Mapping[Any, Any]
"""Only for programs written against a release."""
RESERVE_AT_STARTS = "unlike in Egret, a unit holds none of these in its first and last period on, which can cost more"


def read_rts_gmlc(
    source: Path, convex_envelope: bool = False, *, with_actuals: bool = False, settings: InputSettings | None = None
) -> System:
    """`settings` stand in for `convex_envelope`, and also settle encodings and decimal marks."""
    data = SourceData(source, settings or InputSettings(convex_envelope=convex_envelope))
    with in_source(str(source)):
        reading = _Reading(data)
        system = reading.system()
        if with_actuals:
            system = replace(system, actuals=reading.actuals(system))
    return replace(system, notes=tuple(dict.fromkeys((*data.remarks.notes, *data.notes))))


class _Reading:
    def __init__(self, data: SourceData) -> None:
        self._data, faults = data, Faults()
        with faults.gather():
            self._files = RtsFiles(data.folder, "DAY_AHEAD", data)
        with faults.gather():
            self._buses = Buses(data)
        with faults.gather():
            self._units = Generators(data)
        faults.raise_any()
        has_categories = any(row.text("Category", "") for row in self._units.rows.values())
        self._reserves = RtsReserves(self._files, self._buses.areas, has_categories)
        self._parameters: Parameters = {
            "Generator": self._units.parameters(),
            "Area": dict.fromkeys(self._buses.areas, (LOAD,)),
            "Reserve": {own: ("Requirement",) if own in self._reserves.rules else None for own in self._reserves.names},
        }

    def system(self) -> System:
        files, units, faults = self._files, self._units, Faults()
        files.follow(self._parameters)
        rows = [row for name, row in units.rows.items() if units.kinds[name]]
        if not rows:
            raise InputError("gen.csv, header row: no unit follows that can be modelled")
        limits.check_limit("units times periods", len(rows) * files.hours, limits.UNIT_HOURS, "gen.csv")
        places = {f"unit '{row.name}'": row.place for row in rows}
        with faults.gather():
            read = read_each(rows, self._unit)
        with faults.gather():
            network = network_of(self._data, self._buses, places)
        with faults.gather():
            demand = self._buses.demand(files)
        with faults.gather():
            products = self._reserves.products(files)
        faults.raise_any()
        offers = self._supplying([offer for offer, _ in read], products)
        optional = tuple(product.name for product in products if not product.name.startswith("Spin"))
        for name in () if self._reserves.is_published else optional:
            self._data.remarks.add("these products are bought only if the study lists them in market.reserves", name)
        for product in () if self._reserves.is_published else products:
            self._data.remarks.add(RESERVE_AT_STARTS, product.name)
        for name in units.unstated if units.has_states else ():
            self._data.remarks.add(f"{STATES} has no status for these units", name)
        stated = [
            offer.name for offer in offers if isinstance(offer, ThermalOffer) and offer.name not in units.unstated
        ]
        return System(
            auction=Auction(
                offers=offers, demand=demand, reserves=products, network=network, period_minutes=files.minutes
            ),
            first_day=files.first_day,
            traits={offer.name: traits for offer, traits in read if traits},
            optional_products=optional,
            has_initial_state=units.has_states and not units.unstated,
            stated=tuple(stated) if units.unstated else (),
            coordinates=self._buses.coordinates(),
            places=places,
        )

    def _unit(self, row: Record) -> tuple[Offer, Traits | None]:
        bus, kind = self._buses.labels.meant(row.text("Bus ID")), self._units.kinds[row.name]
        category = row.text("Category", row.text("Unit Type"))
        reserves = self._reserves.offers(self._buses.area_of[bus], category, kind == ThermalOffer.kind)
        common = {"name": row.name, "bus": bus, "technology": category, "reserves": reserves}
        offer = self._units.offer(self._files, row, common)
        return offer, None if kind == StorageOffer.kind else self._units.traits(row)

    def _supplying(self, offers: list[Offer], products: tuple[ReserveProduct, ...]) -> tuple[Offer, ...]:
        """Returns the offers, changed so that a product that no unit may supply falls short, as in Egret."""
        missing = unsupplied(products, offers)
        for name in missing:
            self._data.remarks.add(UNSUPPLIED, name)
        return offering_none(offers[0], missing), *offers[1:]

    def actuals(self, system: System) -> ActualSeries | None:
        files = RtsFiles(self._data.folder, "REAL_TIME", self._data)
        files.follow(self._parameters)
        if not files.followed:
            return None
        real_time, auction = RealTimeFiles(files, self._files), system.auction
        return ActualSeries(
            period_minutes=files.minutes,
            demand=real_time.demand(self._buses, auction.demand),
            available=real_time.available(auction.offers, self._units.rows),
            requirements=real_time.requirements(auction.reserves, self._reserves),
            place=files.place_of(next(iter(files.followed)), min(1, files.hours - 1)),
        )
