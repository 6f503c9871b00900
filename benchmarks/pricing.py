"""Hull prices to 1e-6 on every pglib-uc case; and against one pass of each unit's MILP, built and solved in HiGHS."""

import numpy as np

import sim
from benchmarks.measure import CASES, peak_gigabytes, table, timed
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
    priced = sim.price(f"pglib:{case}")
    auction, hull = priced.auction, priced.hull
    profit, seconds = timed(milp_pass, auction, hull.prices)
    needs = (hull.prices.energy * auction.demand).sum() + (hull.prices.reserve * auction.requirements).sum()
    error = abs((needs - profit) / hull.lower - 1)
    return [case, f"{hull.seconds:.2f}", f"{seconds:.1f}", f"{seconds / hull.seconds:.1f}", f"{error:.0e}"]


def whole_family(family: str) -> list[object]:
    hulls = [sim.price(f"pglib:{case}").hull for case in published_cases() if case.startswith(f"{family}/")]
    seconds = " / ".join(f"{s:.2f}" for s in np.quantile([hull.seconds for hull in hulls], [0, 0.5, 1]))
    return [family, f"{sum(hull.converged for hull in hulls)} of {len(hulls)}", seconds, f"{peak_gigabytes():.2f}"]


def main() -> None:
    table(["family", "converged", "seconds: least / median / most", "peak GB"], map(whole_family, CASES))
    cases = (f"{family}/{name}" for family, names in CASES.items() for name in names)
    table(["case", "whole solve s", "one MILP pass s", "ratio", "dual values differ by"], map(compared, cases))
