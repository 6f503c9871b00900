"""The owners that a study gives to its system's units."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from market.base.options import suggestion
from market.errors import InputError
from scenarios.system import System


def named_by(pattern: str, names: Collection[str]) -> list[str]:
    """Returns the names that fit the pattern. One that is itself a name stands for that one alone."""
    return [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]


def with_owners(system: System, owners: Mapping[str, Sequence[str]]) -> System:
    """A unit goes to the first owner that names it, and keeps the system's own if none does."""
    if not owners:
        return system
    auction, names, faults = system.auction, dict.fromkeys(system.auction.names), []
    owner_of: dict[str, str] = {}
    for owner, patterns in owners.items():
        if not (owner.strip() and patterns):
            faults.append(f"owners: '{owner}' needs a name, and at least one unit")
        for pattern in patterns:
            units = named_by(pattern, names)
            if not units:
                faults.append(f"owners.{owner}: no unit matches '{pattern}': {suggestion(pattern, names)}")
            elif all(owner_of.get(unit, owner) != owner for unit in units):
                faults.append(f"owners.{owner}: earlier owners take all of '{pattern}': move it above them")
            owner_of |= {unit: owner for unit in units if unit not in owner_of}
    if faults:
        raise InputError(faults)
    offers = tuple(replace(o, owner=owner_of[o.name]) if o.name in owner_of else o for o in auction.offers)
    return replace(system, auction=replace(auction, offers=offers, is_sound=True))
