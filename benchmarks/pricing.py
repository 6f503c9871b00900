"""Hull prices to 1e-6 on every pglib-uc case, and against one pass of each unit's MILP in HiGHS. CPU seconds."""

import numpy as np

import sim
from benchmarks.measure import CASES, cpu_timed, peak_gigabytes, table
from market.auction import Auction
from market.plan import FREE
from market.prices import Prices
from market.resources.rows import resource_rows
from market.solving.solver import MilpLimits, Program
from scenarios.readers.pglib import published_cases


def milp_pass(auction: Auction, prices: Prices) -> float:
    """The sum of the best profits: what one iteration of a published method computes."""
    profit = 0.0
    for offer in auction.offers:
        rows, program = resource_rows([offer], auction.products), Program()
        net_cost = rows.cost - rows.output.T @ prices.energy[0] - rows.reserve.T @ prices.reserve.ravel()
        program.add_columns(net_cost, *rows.bounds(np.full((1, auction.hours), FREE)))
        program.add_rows(rows.polyhedron.matrix, rows.polyhedron.row_lower, rows.polyhedron.row_upper)
        profit -= program.solve_milp(rows.binaries, MilpLimits()).objective
    return profit


def compared(case: str) -> list[str]:
    priced, whole = cpu_timed(sim.price, sim.load_case(f"pglib:{case}"))
    auction, hull = priced.auction, priced.hull
    profit, seconds = cpu_timed(milp_pass, auction, hull.prices)
    needs = (hull.prices.energy * auction.demand).sum() + (hull.prices.reserve * auction.requirements).sum()
    error = abs((needs - profit) / hull.lower - 1)
    return [case, f"{whole:.2f}", f"{seconds:.1f}", f"{seconds / whole:.1f}", f"{error:.0e}"]


def whole_family(family: str) -> list[object]:
    cases = (sim.load_case(f"pglib:{case}") for case in published_cases() if case.startswith(f"{family}/"))
    runs = [(priced.hull.converged, seconds) for priced, seconds in (cpu_timed(sim.price, case) for case in cases)]
    converged, seconds = np.array(runs).T
    quantiles = " / ".join(f"{s:.2f}" for s in np.quantile(seconds, [0, 0.5, 1]))
    return [family, f"{converged.sum():.0f} of {len(runs)}", quantiles, f"{peak_gigabytes():.2f}"]


def main() -> None:
    table(["family", "converged", "seconds: least / median / most", "peak GB"], map(whole_family, CASES))
    cases = (f"{family}/{name}" for family, names in CASES.items() for name in names)
    table(["case", "whole solve s", "one MILP pass s", "ratio", "dual values differ by"], map(compared, cases))
