"""Reserve products: those of reserves.csv, and those that only a pointer names."""

import re
from typing import Any, NamedTuple

import numpy as np

from market.base.arrays import Floats
from market.errors import InputError
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.offer import MOST_ENTRIES
from scenarios.parsing import limits
from scenarios.parsing.names import key_of
from scenarios.readers.rts.files import RtsFiles
from scenarios.readers.rts.records import Labels, Record, by_name, read_each

ELIGIBLE = ("Gas CT", "Gas CC", "Oil CT", "Oil ST", "Coal", "Solar PV", "Wind")
SERVICES = {
    "Spin_Up": (600, "up"),
    "Flex_Up": (1200, "up"),
    "Flex_Down": (1200, "down"),
    "Reg_Up": (300, "up"),
    "Reg_Down": (300, "down"),
}
"""The seconds and direction of each. Egret knows a product by such a name, with `_R` and its area if it has one."""


class ReserveRule(NamedTuple):
    name: str
    seconds: float
    direction: Any
    areas: tuple[str, ...] = ("1", "2", "3")
    categories: tuple[str, ...] = ELIGIBLE
    """Without any, every thermal unit may supply it."""


PUBLISHED_RESERVES = (
    *(ReserveRule(f"Spin_Up_R{area}", *SERVICES["Spin_Up"], (area,)) for area in "123"),
    *(ReserveRule(name, *SERVICES[name]) for name in SERVICES if name != "Spin_Up"),
)
"""The data package lacks reserves.csv, which says this."""


class RtsReserves:
    def __init__(self, files: RtsFiles, areas: tuple[str, ...], has_categories: bool) -> None:
        self._data, self._areas, self._has_categories = files.data, areas, has_categories
        self._rows = by_name(files.data.records("reserves.csv", is_optional=True))
        listed = Labels("product", self._rows)
        pointers = [own for own in files.pointers if key_of(own.text("Category")) == "reserve"]
        pointed = {own.name: own for own in pointers if not listed.find(own.name)}
        self.names = (*self._rows, *pointed)
        limits.check_limit("reserve products", len(self.names), MOST_ENTRIES, "reserves.csv")
        self.is_published = (
            has_categories and not files.has("reserves.csv") and set(pointed) == {r.name for r in PUBLISHED_RESERVES}
        )
        rules = PUBLISHED_RESERVES if self.is_published else read_each((self._rows | pointed).values(), self._rule)
        self.rules = {rule.name: rule for rule in rules if rule}

    def _rule(self, row: Record) -> ReserveRule | None:
        """Returns the product's rule, or None if it is left out. Whatever its row leaves open, its name decides."""
        service, area = _parts(row.name)
        seconds, direction = SERVICES.get(service, (None, ""))
        seconds, direction = row.number("Timeframe (sec)", seconds), row.text("Direction", direction).lower()
        known = Labels("area", self._areas)
        areas = row.listed("Eligible Regions") or ((area,) if area else self._areas)
        if seconds is None or not direction or not (row.listed("Eligible Regions") or known.find(areas[0])):
            what = "these reserve products name no known service or area, and are left out as in Egret"
            self._data.remarks.add(what, row.name)
            return None
        if direction not in ("up", "down") or seconds <= 0:
            raise InputError("'Direction' must be Up or Down, and 'Timeframe (sec)' above zero")
        categories = row.listed("Eligible Device SubCategories")
        if categories and not self._has_categories:
            self._data.remarks.add("gen.csv has no Category, so every thermal unit may supply these", row.name)
        if row.name not in self._rows and self._data.has("reserves.csv"):
            self._data.remarks.add(
                "these products have a series, and so count though reserves.csv lacks them", row.name
            )
        own = tuple(known.find(name) or name for name in areas)
        return ReserveRule(row.name, seconds, direction, own, categories if self._has_categories else ())

    def _toward(self, name: str) -> tuple[str, ...]:
        """An area's reserve also meets the system's requirement for the same service."""
        service, area = _parts(name)
        is_nested = area and service in self.rules and self.rules[service].direction == self.rules[name].direction
        return (service,) if is_nested else ()

    def offers(self, area: str, category: str, is_thermal: bool) -> tuple[ReserveOffer, ...]:
        names = [
            rule.name
            for rule in self.rules.values()
            if area in rule.areas
            and (key_of(category) in map(key_of, rule.categories) if rule.categories else is_thermal)
        ]
        outer = {other for name in names for other in self._toward(name)}
        return tuple(ReserveOffer(name) for name in names if name not in outer)

    def requirement(self, files: RtsFiles, name: str) -> Floats:
        """A constant one counts in the simulations for which `Reserve_Products` lists its service, or else in both."""
        if files.has_series(*(target := ("Reserve", name, "Requirement"))):
            if ((values := files.series(*target)) < 0).any():
                raise InputError(f"{files.first_place(target, values < 0)}: the requirement of '{name}' is below zero")
            return values
        mw = read_each([self._rows[name]], lambda row: row.number("Requirement (MW)", least=0))[0]
        held = files.setting("Reserve_Products")
        if mw and held and {name, _parts(name)[0]}.isdisjoint(held.listed(files.simulation)):
            self._data.remarks.add(f"{held.place} leaves these out of {files.simulation}, so they need 0 MW", name)
            mw = 0.0
        return np.full(files.hours, mw)

    def products(self, files: RtsFiles) -> tuple[ReserveProduct, ...]:
        return tuple(
            ReserveProduct(
                name, self.requirement(files, name), rule.direction, rule.seconds / 60, None, self._toward(name)
            )
            for name, rule in self.rules.items()
        )


def _parts(name: str) -> tuple[str, str]:
    """The service and the area that a name stands for."""
    found = re.fullmatch(rf"({'|'.join(SERVICES)})(?:_R(.+))?", name)
    return (found[1], found[2] or "") if found else ("", "")
