"""What differs between MILP solvers: how each is told its limits, and where it states its bound."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import ceil, inf
from typing import NamedTuple

NUMBER = r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?"
LONGEST_SECONDS = 10**9
"""A longer limit is not passed on, since some solvers refuse it."""


class Report(NamedTuple):
    """What a solver said with its solution."""

    objective: float
    bound: float
    """As Pyomo gives it; minus infinity if there is none."""
    proven_gap: float
    """The gap that the solver was asked for, if it says that it got there; else infinity."""
    log: str
    """Empty unless the solver is a program of its own."""


def stated_bound(report: Report) -> float:
    return report.bound if report.bound > -inf else cautious_bound(report)


def cautious_bound(report: Report) -> float:
    """Some interfaces give the incumbent as the bound, so such a bound counts only to the gap asked for."""
    scale = max(abs(report.objective), 1.0)
    if -inf < report.bound < report.objective - 1e-7 * scale:
        return report.bound
    return report.objective - report.proven_gap * scale


def cplex_bound(report: Report) -> float:
    """Pyomo asks the Python package for its bound, but may give the program's incumbent as one."""
    return cautious_bound(report) if report.log else stated_bound(report)


def glpk_bound(report: Report) -> float:
    """Pyomo gives a bound only with an optimum. Otherwise it is in the last line of progress."""
    progress = re.findall(rf"^\+.* >= +({NUMBER}) ", report.log, re.MULTILINE)
    return max(report.bound, float(progress[-1])) if progress else report.bound


def cbc_bound(report: Report) -> float:
    """Pyomo gives the root's bound, or one of six digits, or the incumbent of a restart that stopped at the gap."""
    if closing := re.search(rf"^Lower bound: +({NUMBER})", report.log, re.MULTILINE):
        return float(closing[1]) - 0.0005  # it is rounded to three decimals
    if gaps := re.findall(rf"Exiting as integer gap of ({NUMBER})", report.log):
        return report.objective - max(map(float, gaps))
    return report.objective if "Result - Optimal solution found\n" in report.log else cautious_bound(report)


@dataclass(frozen=True)
class Family:
    """One solver, under all of Pyomo's names for it."""

    gap_option: str
    time_option: str
    bound: Callable[[Report], float]
    whole_seconds: bool = False
    fixed_options: Mapping[str, object] = field(default_factory=dict)

    def options(self, gap: float, seconds: float) -> dict[str, object]:
        options = {**self.fixed_options, self.gap_option: gap}
        if seconds < LONGEST_SECONDS:
            options[self.time_option] = ceil(seconds) if self.whole_seconds else seconds
        return options


FAMILIES = {
    "cbc": Family("ratioGap", "seconds", cbc_bound, fixed_options={"timeMode": "elapsed"}),
    "cplex": Family("mip_tolerances_mipgap", "timelimit", cplex_bound),
    "glpk": Family("mipgap", "tmlim", glpk_bound, whole_seconds=True),
    "gurobi": Family("MIPGap", "TimeLimit", stated_bound),
    "highs": Family("mip_rel_gap", "time_limit", stated_bound),
    "scip": Family("limits/gap", "limits/time", stated_bound),
    "xpress": Family("miprelstop", "timelimit", cautious_bound, whole_seconds=True),
}
LIMIT_OPTIONS = {name: (family.gap_option, family.time_option) for name, family in FAMILIES.items()}
"""Each solver's names for the gap and the time limit, for users' programs, which may import them."""


def family_of(name: str) -> Family | None:
    """Pyomo's names run like `gurobi`, `gurobi_direct_v2` and `appsi_gurobi`."""
    return FAMILIES.get(name.removeprefix("appsi_").partition("_")[0])
