"""The points of a sweep: what their names spell, how they are shown, and which is the study's base case."""

import json
import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import unquote

from sim.store.queries.point import POINTS
from sim.store.results import Results


def swept(point: str) -> dict[str, str]:
    """The values that a point's name spells, by key."""
    return dict(pair.split("=", 1) for pair in point.split(",") if pair)


def shown(name: str) -> str:
    """Returns a swept value, or the name of a point or scenario, as it is read. An empty list is "none"."""
    return unquote(re.sub(",(?! )", ", ", re.sub(r"(?<![^=:])\[\](?![^,+])", "none", name)))


def at(point: str) -> str:
    """Returns " at" and the point of the sweep, or nothing without a sweep."""
    return f" at {shown(point)}" if point else ""


def others(point: str, key: str) -> str:
    """Returns the part of a point's name that is about all other keys."""
    return ",".join(f"{name}={value}" for name, value in swept(point).items() if name != key)


def first_fitting(names: Iterable[str], part: str) -> str | None:
    """Returns the first of these points or scenarios that has all the values in `part`, as stored or as shown."""
    wanted = set(shown(part).split(", ")) - {""}
    return next((name for name in names if wanted <= set(shown(name).split(", "))), None)


def base_point(results: Results, study: str, among: Iterable[str]) -> str:
    """Returns the first point at which most keys have the values that the study has without its sweep."""
    settings = json.loads(results.view("studies", study=study)["settings"][0])
    every, own = list(map(swept, results.query(POINTS, study=study)["point"])), set()
    for key, values in settings["scenarios"]["sweep"].items():
        spellings = dict.fromkeys(point[key] for point in every)
        own |= {(key, text) for text, value in zip(spellings, values, strict=False) if value == _unswept(settings, key)}
    return max(among, key=lambda point: len(own & swept(point).items()))


def _unswept(settings: dict[str, Any], key: str) -> Any:
    """Returns None where the study leaves the value to the system."""
    market = settings["market"]
    tables = [settings["scenarios"], market, market.get("penalties"), settings.get("real_time")]
    if key.startswith("constraints."):
        name, _, key = key.removeprefix("constraints.").rpartition(".")
        tables = [settings["constraints"].get(name)]
    return next((table[key] for table in tables if table and key in table), None)
