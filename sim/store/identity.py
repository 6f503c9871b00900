"""What makes a study the same study, so that a run may continue it."""

import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from scenarios.study import Study

LIBRARIES = ("hullmarket", "highspy", "pyomo", "numba", "numpy", "scipy", "mesa", "pandas", "sqlalchemy")
NAMED_PARTS = 6
MAY_CHANGE = ("days", "scenarios.samples", "system")
"""More days or samples extend a study, and its system is compared by content."""


def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: _version(name) for name in LIBRARIES}


def changes(stored: Study, current: Study) -> list[str]:
    return list(_differences(stored.model_dump(mode="json"), current.model_dump(mode="json"), ""))


def data_change(stored: Mapping[str, str], current: Mapping[str, str]) -> str:
    """From the hashes of the system's parts. Other dates change every series, so they are named alone."""
    parts = [name for name in {**stored, **current} if stored.get(name) != current.get(name)]
    named = ["dates"] if "dates" in parts else parts[:NAMED_PARTS] + ["more"] * (len(parts) > NAMED_PARTS)
    return "the system's data has changed" + f" ({', '.join(named)})" * bool(named)


def _differences(old: Any, new: Any, key: str) -> Iterator[str]:
    if old == new or key in MAY_CHANGE:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and isinstance(old[0], dict):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(pair[0], pair[1], f"{key}[{index}]")
    else:
        yield f"{key} was {_brief(old)} and is now {_brief(new)}"


def _brief(value: Any) -> Any:
    if isinstance(value, list):
        return [entry.get("label") or entry.get("strategy") if isinstance(entry, dict) else entry for entry in value]
    return "not set" if value is None else value


def _version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "not installed"
