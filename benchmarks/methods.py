"""The hull methods side by side: CPU seconds until the bounds are within 5e-4, and within 1e-6."""

from collections.abc import Iterator

import sim
from benchmarks.measure import cpu_timed, table
from market.schedule import relative_gap
from pricing.hull.method import HullResult

METHODS = {
    "cg": ("cg", {}),
    "level": ("level", {}),
    "bz": ("bz", {}),
    "cg, plain": ("cg", {"stabilise": False}),
    "admm": ("admm", {"max_iterations": 50}),
    "subgradient": ("subgradient", {}),
    "euc": ("euc", {}),
}
QUICK = ("cg", "level")
"""The others take minutes on the larger cases."""
CASES = {"rts_gmlc/2020-07-06": tuple(METHODS), "ca/2014-09-01_reserves_3": QUICK, "ferc/2015-01-01_lw": QUICK}


def reached(hull: HullResult, tolerance: float, cpu_share: float) -> str:
    within = (p.seconds for p in hull.trace if p.upper is not None and relative_gap(p.upper, p.lower) <= tolerance)
    return next((f"{seconds * cpu_share:.1f}" for seconds in within), "-")


def rows() -> Iterator[list[object]]:
    for case, labels in CASES.items():
        auction = sim.load_case(f"pglib:{case}")
        value = sim.price(auction, tol=1e-8).hull.lower
        for label in labels:
            method, options = METHODS[label]
            try:
                priced, seconds = cpu_timed(sim.price, auction, method, tol=1e-6, **options)
            except sim.InputError:
                yield [case, label, "too large", "", "", ""]
            else:
                hull = priced.hull
                times = (reached(hull, tolerance, seconds / hull.seconds) for tolerance in (5e-4, 1e-6))
                yield [case, label, *times, hull.iterations, f"{max(0, 1 - hull.lower / value):.0e}"]


def main() -> None:
    table(["case", "method", "5e-4", "1e-6", "iterations", "lower bound short by"], rows())
