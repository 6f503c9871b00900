"""The constraints that a study adds to its system, or changes in it, and the keys by which they are swept."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PositiveFloat

from market.base.options import Options, suggestion
from market.constraints.constraint import Constraint
from market.errors import InputError
from scenarios.ownership import named_by
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults, is_unlimited
from scenarios.parsing.numbers import is_no_floor
from scenarios.system import DAY, System

PREFIX = "constraints."
SWEPT_CONSTRAINT_KEYS = ("least", "most", "penalty", "priced")


def _bound(value: Any) -> Any:
    """An infinity is kept as a word, since JSON has none and a study is stored as JSON."""

    def one(own: Any) -> Any:
        if is_unlimited(own) or is_no_floor(own):
            return "inf" if is_unlimited(own) else "-inf"
        if isinstance(own, bool) or not isinstance(own, int | float) or not abs(own) < inf:
            raise ValueError(f"is {own!r}: write a number, inf or -inf for no limit, or a list of those for a day")
        return float(own)

    return value if value is None else tuple(map(one, value)) if isinstance(value, list | tuple) else one(value)


Bound = Annotated[Any, BeforeValidator(_bound)]


class ConstraintSettings(Options):
    """None keeps what the system's constraint of that name has, or else the default."""

    output: dict[str, float] | None = None
    """This and the next are weights by a unit's name or by a pattern."""
    on: dict[str, float] | None = None
    least: Bound = None
    most: Bound = None
    per: Literal["period", "day"] | None = None
    priced: bool | None = None
    penalty: PositiveFloat | None = None


def by_name(entries: Any) -> Any:
    """A list of constraints with a `name` each, as a case file has it, is read as a table of them."""
    if not isinstance(entries, list | tuple):
        return entries
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in entries]
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError("give each a name of its own, as in [constraints.NAME]")
    return {entry["name"]: {key: value for key, value in entry.items() if key != "name"} for entry in entries}


def swept_part(key: str) -> tuple[str, str]:
    """Returns the name and the key in `constraints.NAME.KEY`."""
    name, _, part = key.removeprefix(PREFIX).rpartition(".")
    return name, part


def with_constraints(system: System, given: Mapping[str, ConstraintSettings], point: Mapping[str, Any]) -> System:
    """The system with a study's constraints, at one point of its sweep."""
    if not given and not any(key.startswith(PREFIX) for key in point):
        return system
    constraints, faults = {own.name: own for own in system.auction.constraints}, Faults()
    units, terms = dict.fromkeys(system.auction.names), 0
    for name, settings in given.items():
        changes = settings.model_dump(exclude_none=True)
        weights = {key: _weights(changes[key], units) for key in ("output", "on") if key in changes}
        terms += sum(map(len, weights.values()))
        limits.check_limit("terms of constraints", terms, limits.TERMS)
        with faults.gather():
            if name not in constraints and not weights:
                known = suggestion(name, constraints) if constraints else "the system has no constraints"
                raise InputError(f"constraint '{name}' is new, and needs weights as output or on: {known}")
            constraints[name] = _changed(constraints.get(name, Constraint(name=name)), changes | weights, system)
    faults.raise_any()
    swept = at_point(tuple(constraints.values()), point, system)
    return replace(system, auction=replace(system.auction, constraints=swept))


def at_point(constraints: Sequence[Constraint], point: Mapping[str, Any], system: System) -> tuple[Constraint, ...]:
    """Returns the constraints with the values of one point of a sweep, which are not checked against each other."""
    found = {own.name: own for own in constraints}
    for key in (key for key in point if key.startswith(PREFIX)):
        name, part = swept_part(key)
        if name not in found:
            remedy = suggestion(name, found) if found else f"add a table [constraints.{name}]"
            raise InputError(f"scenarios.sweep: constraint '{name}' is unknown: {remedy}")
        found[name] = _changed(found[name], {part: point[key]}, system)
    return tuple(found.values())


def constraint_faults(system: System, points: Collection[Mapping[str, Any]]) -> Iterator[str]:
    """What is wrong with the system's constraints as those of a study, or at any point of its sweep."""
    auction = system.auction
    for own in auction.constraints:
        if own.per == "day" and own.day_hours not in (DAY, system.day_hours):
            yield f"constraint '{own.name}': day_hours is {own.day_hours}, but a study counts it by the day"
    for point in dict.fromkeys(tuple(pair for pair in own.items() if pair[0].startswith(PREFIX)) for own in points):
        names = {swept_part(key)[0] for key, _ in point}
        for own in at_point([own for own in auction.constraints if own.name in names], dict(point), system):
            faults = own.faults(auction.hours, {*own.output, *own.on}, own.on)
            yield from (f"scenarios.sweep: constraint '{own.name}': {fault}" for fault in faults)


def _changed(constraint: Constraint, changes: dict[str, Any], system: System) -> Constraint:
    """Returns the constraint with these changes. A bound's list is of one day, and repeats."""
    bounds: dict[str, Any] = {key: np.array(changes[key], dtype=float) for key in ("least", "most") if key in changes}
    for key, bound in bounds.items():
        if bound.ndim and len(bound) != system.day_periods:
            count = f"{len(bound):,} values for the {system.day_periods:,} periods of the system's day"
            raise InputError(f"constraint '{constraint.name}': {key} has {count}")
        bounds[key] = np.resize(bound, system.auction.hours) if bound.ndim else bound
    return replace(constraint, **changes | bounds)


def _weights(given: Mapping[str, float], units: Collection[str]) -> dict[str, float]:
    """A name wins over a pattern, and a later pattern over an earlier. What fits no unit stays, to be refused."""
    patterns = (pattern for pattern in given if pattern not in units)
    fitting = {unit: given[pattern] for pattern in patterns for unit in named_by(pattern, units) or [pattern]}
    return fitting | {name: weight for name, weight in given.items() if name in units}
