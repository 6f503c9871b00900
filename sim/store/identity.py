"""What makes a study the same study, so that a run may continue it."""

import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from scenarios.readers.first_release import as_first_read
from scenarios.study import Study, bundled_studies, load_study
from scenarios.study_plan import StudyPlan, plan_study
from scenarios.system import STATED_PART, System

LIBRARIES = ("hullmarket", "highspy", "pyomo", "numba", "numpy", "scipy", "mesa", "pandas", "sqlalchemy")
NAMED_PARTS = 6
MAY_CHANGE = ("days", "scenarios.samples", "system", "currency", "observed")
"""More days or samples extend a study, its system is compared by content, and no result depends on the rest."""
FORMER_MARKET_DEFAULTS: dict[str, tuple[Any, ...]] = {"gap": (0.005,)}
"""By `[market]` key, the defaults of releases. List a default here before changing it."""
EDITION = 1
"""Of the bundled studies. Each study records the one that it began with, which before 0.3.0 was 0."""
CHANGED_IN_BUNDLED = {
    "demo": ("gap", "penalties", "alternatives", "real_time", "start", "days"),
    "learning": ("penalties",),
    "renewables": ("penalties",),
}
"""The keys in which earlier editions differ. To change a bundled study, list the key here and raise `EDITION`."""


def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: _version(name) for name in LIBRARIES}


def changes(stored: Study, current: Study) -> list[str]:
    """`stored` was read by today's model, so a key that is newer than the study has its default on both sides."""
    return list(_differences(stored.model_dump(mode="json"), current.model_dump(mode="json"), ""))


def former_defaults(stored: Study, current: Study, edition: int = 0) -> dict[str, Any]:
    """Returns the stored values that differ only because a default, or a bundled study since `edition`, has changed."""
    kept = {
        key: was
        for key, defaults in FORMER_MARKET_DEFAULTS.items()
        if key not in current.market.model_fields_set
        and (was := getattr(stored.market, key)) in defaults
        and was != getattr(current.market, key)
    }
    return kept | (_as_first_bundled(stored, current) if edition < EDITION else {})


def _as_first_bundled(stored: Study, current: Study) -> dict[str, Any]:
    """Returns the stored values of a bundled study's changed keys, but for those that the caller has set otherwise."""
    name = current.name.partition(" (")[0]  # an inquiry under other rules adds them in brackets
    path = bundled_studies().get(name)
    if not path or path.resolve().parent != current.folder:
        return {}
    was, bundled, now = (dict(study) | dict(study.market) for study in (stored, load_study(path), current))
    return {key: was[key] for key in CHANGED_IN_BUNDLED.get(name, ()) if was[key] != bundled[key] == now[key]}


def keeping(plan: StudyPlan, values: Mapping[str, Any]) -> StudyPlan:
    """As if the study had named these former values, at its top or in `[market]`. A sweep still replaces them."""
    top = {key: value for key, value in values.items() if key in Study.model_fields}
    market = plan.study.market.model_copy(update={key: values[key] for key in values.keys() - top})
    return plan_study(plan.study.changed(market=market, **top), plan.system)


def data_changes(stored_hash: str, stored_parts: Mapping[str, str], system: System) -> list[str]:
    """Version 0.1.0, which has no hash of stated states, took less from the same files. So much is compared."""
    if STATED_PART not in stored_parts:
        system = as_first_read(system)
    if stored_hash == system.fingerprint():
        return []
    parts = system.part_fingerprints()
    return [data_change({STATED_PART: parts[STATED_PART], **stored_parts}, parts)]


def data_change(stored: Mapping[str, str], current: Mapping[str, str]) -> str:
    """From the hashes of the system's parts. Other dates change every series, so they are named alone."""
    parts = [name for name in {**stored, **current} if stored.get(name) != current.get(name)]
    if "dates" in parts:
        parts = ["dates"]
    elif len(parts) > NAMED_PARTS:
        parts = [*parts[:NAMED_PARTS], "more"]
    return "the system's data has changed" + (f" ({', '.join(parts)})" if parts else "")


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
    """Returns a setting as a message shows it. A rule stands by its label, and an agent entry by its strategy."""
    if isinstance(value, list):
        return [_brief(entry) for entry in value]
    if isinstance(value, dict):
        return value.get("label") or value.get("strategy") or {k: own for k, own in value.items() if own is not None}
    return "not set" if value is None else value


def _version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "not installed"
