"""Clearing with default settings, beside the best known costs. CPU seconds for the hull, the search and the polish."""

import sim
from benchmarks.measure import cpu_timed, table

MONTHLY = ("01-27", "02-09", "03-05", "04-03", "05-05", "06-09", "07-06", "08-12", "09-20", "10-27", "11-25", "12-23")
BEST_KNOWN = {
    "rts_gmlc/2020-01-27": 1_230_475.37,
    "rts_gmlc/2020-07-06": 3_729_194.92,
    "rts_gmlc/2020-12-23": 2_707_458.25,
    "ca/2014-09-01_reserves_3": 48_407.91,
    "ferc/2015-01-01_hw": 41_483_157.10,
}
"""From a public, unrefereed run of Gurobi 13 to 0.01%."""


def row(case: str) -> list[str]:
    cleared, seconds = cpu_timed(sim.clear, sim.load_case(f"pglib:{case}"), [])
    above = f"{cleared.schedule.cost / BEST_KNOWN[case] - 1:.3%}" if case in BEST_KNOWN else ""
    return [case, f"{seconds:.1f}", f"{cleared.schedule.gap:.3%}", above]


def main() -> None:
    cases = dict.fromkeys([*BEST_KNOWN, *(f"rts_gmlc/2020-{day}" for day in MONTHLY)])
    table(["case", "seconds", "gap", "above the best known"], map(row, cases))
