"""Comparisons that the kinds' audits and checks share."""

from collections.abc import Iterator, Mapping

import numpy as np

from market.base.arrays import Bools, Floats, Hourly
from market.plan import Plan
from market.reserve import Products

TOLERANCE = 1e-5
"""MW by which a plan may miss a limit: solvers meet rows only this closely."""
MOST_ENTRIES = 1_000
"""In any list of an offer: points of a curve, steps, tiers, warm-up hours and reserve products."""


def breaches(what: str, broken: Bools) -> Iterator[str]:
    if broken.any():
        yield f"hour {np.argmax(broken)}: {what}"


def exceeds(what: str, values: Floats, limit: Hourly, tolerance: float = TOLERANCE) -> Iterator[str]:
    """Report the first hour in which `values` lie above `limit`, or are no number."""
    excess = values - limit
    broken = ~(excess <= tolerance)
    if broken.any():
        hour = np.argmax(broken)
        yield f"hour {hour}: {what} is missed by {excess[hour]:.6g}"


def held_reserve(plan: Plan, products: Products) -> tuple[Floats, Floats]:
    """All upward and all downward reserve, by hour."""
    up, down = np.zeros((2, len(plan.output)))
    for name, held in plan.reserve.items():
        if products[name].is_up:
            up += held
        else:
            down += held
    return up, down


def reserve_breaches(plan: Plan, limits: Mapping[str, Hourly]) -> Iterator[str]:
    """A product missing from `limits` was not offered."""
    for name, held in plan.reserve.items():
        yield from exceeds(f"limit on reserve '{name}'", held, limits.get(name, 0.0))
        yield from exceeds(f"sign of reserve '{name}'", -held, 0.0)


def list_faults(name: str, entries: int, most: int = MOST_ENTRIES) -> Iterator[str]:
    if entries > most:
        yield f"{name} has {entries:,} entries, above the limit of {most:,}"


def size_faults(fields: Mapping[str, object], periods: int, most: int = MOST_ENTRIES) -> list[str]:
    """The lists that are too long, or else the series that do not cover these periods."""
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    entries = {name: len(value) for name, value in fields.items() if isinstance(value, tuple)}
    entries |= {name: array.shape[1] for name, array in arrays.items() if array.ndim > 1}
    too_long = [fault for name in fields for fault in list_faults(name, entries.get(name, 1), most)]
    return too_long or [
        f"{name} has {len(a)} values for {periods} hours" for name, a in arrays.items() if len(a) != periods
    ]
