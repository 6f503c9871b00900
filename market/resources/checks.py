"""Comparisons that the audits share."""

from collections.abc import Iterator, Mapping

import numpy as np

from market.base.arrays import Bools, Floats, Hourly
from market.plan import Plan
from market.reserve import Products
from market.resources.offer import TOLERANCE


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
