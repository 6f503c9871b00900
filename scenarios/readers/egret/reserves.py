"""Egret's reserve as nested products: one for each service in the system, and in each area or zone that asks."""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any, Literal, NamedTuple

import numpy as np

from market.base.arrays import Hourly
from market.reserve import ReserveOffer, ReserveProduct
from scenarios.parsing.entries import Entry
from scenarios.readers.draft import Draft

SYSTEM = ""


class Service(NamedTuple):
    penalty_key: str
    penalty_share: float
    """Of the cost of a mismatch, where the file names no penalty."""
    minutes: float | None
    direction: Literal["up", "down"] = "up"


SERVICES = {
    "reserve": Service("reserve_shortfall_cost", 1 / 10, None),
    "regulation_up": Service("regulation_penalty_price", 1 / 4, 5),
    "regulation_down": Service("regulation_penalty_price", 1 / 4, 5, "down"),
    "spinning_reserve": Service("spinning_reserve_penalty_price", 1 / 5, 10),
    "non_spinning_reserve": Service("non_spinning_reserve_penalty_price", 3 / 20, 10),
    "supplemental_reserve": Service("supplemental_reserve_penalty_price", 1 / 8, 30),
    "flexible_ramp_up": Service("flexible_ramp_penalty_price", 11 / 100, 20),
    "flexible_ramp_down": Service("flexible_ramp_penalty_price", 11 / 100, 20, "down"),
}
CASCADE = ("regulation_up", "spinning_reserve", "non_spinning_reserve", "supplemental_reserve")
"""Each may stand in for the later ones, whose requirements come on top of its own."""


class Reserves:
    def __init__(
        self, draft: Draft, system: Entry, regions: Mapping[str, list[Entry]], penalty: Callable[[str, float], Any]
    ) -> None:
        self._draft = draft
        places = {SYSTEM: system} | {f"{sort} {entry.name}": entry for sort in regions for entry in regions[sort]}
        self._asked: dict[tuple[str, str], Hourly] = {
            (service, place): entry.series(f"{service}_requirement")
            for place, entry in places.items()
            for service in SERVICES
            if f"{service}_requirement" in entry
        }
        for place in places:
            if place != SYSTEM and ("reserve", place) in self._asked:
                draft.refuse(
                    "a reserve_requirement outside the system", place, "make it a spinning_reserve_requirement"
                )
        self._penalties = {name: penalty(own.penalty_key, own.penalty_share) for name, own in SERVICES.items()}
        self._bought = [name for name in SERVICES if any(np.any(mw) for (s, _), mw in self._asked.items() if s == name)]
        self._shared: dict[tuple[str, tuple[str, ...]], None] = {}
        """The products of units that lie in both an area and a zone with a requirement."""
        is_ramped = system.flag("reserve_ramping_constraints")
        for name in (name for name in self._bought if name != "reserve"):
            if is_ramped and name != "non_spinning_reserve":
                remedy = "set reserve_ramping_constraints to false, or remove these requirements"
                draft.refuse("timed reserve that also uses up the ramp", f"{name}_requirement", remedy)
            draft.remark(
                "unlike in Egret, these products obey start-up and shut-down limits and minimum down time, each has "
                "its response time to itself, and nested shortfalls add up, so costs can differ",
                name,
            )

    def offers(self, unit: Entry, low: Hourly, high: Hourly) -> tuple[ReserveOffer, ...]:
        regions = [f"{sort} {unit.text(sort)}" for sort in ("area", "zone") if sort in unit]
        offers = []
        for service in self._bought:
            if (terms := self._terms(service, unit, low, high)) is None:
                continue
            own = tuple(region for region in regions if (service, region) in self._asked)
            if len(own) > 1:
                self._shared[service, own] = None
            offers.append(ReserveOffer(_name(service, *own), **terms))
        return tuple(offers)

    def _terms(self, service: str, unit: Entry, low: Hourly, high: Hourly) -> dict[str, Any] | None:
        """Returns the fields of the unit's offer of this service, or None if it may not supply it."""
        if service.startswith("regulation"):
            return self._regulation(unit, low, high) if unit.flag("agc_capable") else None
        if service == "spinning_reserve":
            return {"price": unit.series("spinning_cost", 0.0), "limit": unit.series("spinning_capacity", inf)}
        if service == "non_spinning_reserve":
            offline = {"limit": 0.0, "offline_limit": unit.series("non_spinning_capacity", 0.0)}
            return offline | {"price": unit.series("non_spinning_cost", 0.0)} if unit.flag("fast_start") else None
        if service == "supplemental_reserve":
            price, limit = unit.series("supplemental_cost", 0.0), unit.series("supplemental_spinning_capacity", inf)
            when_off = unit.series("supplemental_non_spinning_capacity", 0.0)
            return {
                "price": price,
                "limit": limit,
                "offline_limit": when_off if unit.flag("supplemental_start") else 0.0,
            }
        return {}

    def _regulation(self, unit: Entry, low: Hourly, high: Hourly) -> dict[str, Any]:
        least, most = unit.series("p_min_agc", low), unit.series("p_max_agc", high)
        if np.any(least > low) or np.any(most < high):
            remedy = "set p_min_agc and p_max_agc to p_min and p_max, or remove the regulation requirements"
            self._draft.refuse("a regulation range narrower than the unit's", unit.name, remedy)
        if np.any(unit.series("agc_fixed_cost", 0.0)):
            self._draft.refuse("a fixed cost of regulating", unit.name, "set agc_fixed_cost to 0")
        limit = np.minimum(SERVICES["regulation_up"].minutes * unit.number("ramp_agc", inf), (most - least) / 2)
        if (is_barred := unit.statuses("fixed_regulation") == 0).any():
            limit = np.where(is_barred, 0.0, limit)
        return {"price": unit.series("agc_marginal_cost", 0.0), "limit": limit}

    def add_products(self) -> None:
        """Call it once the units are read. A product that nothing supplies and nothing requires is not made."""
        keys = dict.fromkeys([*((s, SYSTEM) for s in self._bought), *(k for k in self._asked if k[0] in self._bought)])
        offered = {held.product for offer in self._draft.offers.values() for held in offer.reserves}
        products = {_name(s, *own): (s, 0.0, [_name(s, region) for region in own]) for s, own in self._shared}
        for service, place in keys:
            at = CASCADE.index(service) if service in CASCADE else None
            below, above = ((service,), ()) if at is None else (CASCADE[: at + 1], CASCADE[at + 1 :])
            toward = [_name(s, place) for s in above if (s, place) in keys] + ([service] if place else [])
            needed: Any = sum(self._asked.get((s, place), 0.0) for s in below)
            products[_name(service, place)] = service, needed, toward
        for _ in CASCADE:
            offered |= {name for own in offered for name in products[own][2]}
        kept = {name for name, (_, needed, _) in products.items() if name in offered or np.any(needed)}
        for name, (service, needed, toward) in products.items():
            if name in kept:
                own, counts = SERVICES[service], tuple(other for other in toward if other in kept)
                product = ReserveProduct(name, self._draft.by_hour(needed), own.direction, own.minutes, None, counts)
                self._draft.add_product(product, self._penalties[service])


def _name(service: str, *places: str) -> str:
    return " ".join(filter(None, (service, *places)))
