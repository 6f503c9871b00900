"""The hull methods side by side: seconds until the bounds are within 5e-4, and within 1e-6."""

from collections.abc import Iterator

import sim
from benchmarks.measure import table
from market.schedule import relative_gap
from pricing.hull.method import HullResult

CASES = ("rts_gmlc/2020-07-06", "ca/2014-09-01_reserves_3", "ferc/2015-01-01_lw")
METHODS = {
    "cg": ("cg", {}),
    "cg, plain": ("cg", {"stabilise": False}),
    "bz": ("bz", {}),
    "level": ("level", {}),
    "subgradient": ("subgradient", {}),
    "admm": ("admm", {}),
    "euc": ("euc", {}),
}
SECONDS = 20


def reached(hull: HullResult, tolerance: float) -> str:
    within = (p.seconds for p in hull.trace if p.upper is not None and relative_gap(p.upper, p.lower) <= tolerance)
    return next((f"{seconds:.1f}" for seconds in within), "-")


def rows() -> Iterator[list[object]]:
    for case in CASES:
        auction = sim.load_case(f"pglib:{case}")
        value = sim.price(auction, tol=1e-8).hull.lower
        for label, (method, options) in METHODS.items():
            try:
                hull = sim.price(auction, method, **{"tol": 1e-6, "time_limit": SECONDS} | options).hull
            except sim.InputError:
                yield [case, label, "too large", "", "", ""]
            else:
                yield [
                    case,
                    label,
                    reached(hull, 5e-4),
                    reached(hull, 1e-6),
                    hull.iterations,
                    f"{max(0, 1 - hull.lower / value):.0e}",
                ]


def main() -> None:
    table(["case", "method", "5e-4", "1e-6", "iterations", "lower bound short by"], rows())
