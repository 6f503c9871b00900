"""The coordinates of buses in others' data, which is never refused for them."""

from collections.abc import Mapping
from math import isnan
from typing import Any

from scenarios.parsing.names import quoted_few
from scenarios.system import Coordinates


def usable_coordinates(given: Mapping[str, tuple[Any, Any]], notes: list[str]) -> dict[str, Coordinates]:
    """Returns coordinates by bus from pairs of longitude and latitude, or none if any pair is not in degrees."""
    found, faulty = {}, []
    for bus, pair in given.items():
        if all(value is None or (isinstance(value, float) and isnan(value)) for value in pair):
            continue
        try:
            found[bus] = Coordinates(*map(float, pair))
        except (TypeError, ValueError, OverflowError):
            faulty.append(bus)
    faulty += [bus for bus, point in found.items() if not point.is_on_earth]
    if faulty:
        named = quoted_few(faulty)
        notes.append(f"no coordinates were read, as those of these buses are not degrees east and north: {named}")
        return {}
    return found
