"""Clearing to near proof, beside the release. CPU seconds for the hull, the search and the polish, on one thread."""

import json
import sys
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import sim
from benchmarks.days import WEEKS
from benchmarks.measure import ROOT, cpu_timed, in_own_process, table
from benchmarks.versions import release_tree
from market.response import warm_up

LIMIT = 90
"""Wall seconds for one of today's clearings."""
MONTHLY = ("01-27", "02-09", "03-05", "04-03", "05-05", "06-09", "07-06", "08-12", "09-20", "10-27", "11-25", "12-23")
BEST_KNOWN = {
    "rts_gmlc/2020-01-27": 1_230_475.37,
    "rts_gmlc/2020-07-06": 3_729_194.92,
    "rts_gmlc/2020-12-23": 2_707_458.25,
    "ca/2014-09-01_reserves_3": 48_407.91,
    "ferc/2015-01-01_hw": 41_483_157.10,
}
"""From a public, unrefereed run of Gurobi 13 to 0.01%."""

Runs = dict[str, dict[str, float]]


def weeks(folder: str) -> Runs:
    """Under the release: its own 28 days at its default, each saved as a case file."""
    iso, files, runs = import_module("agents.iso"), import_module("scenarios.case_file"), {}
    own = iso.clear_auction

    def recorded(auction: Any, options: Any) -> Any:
        schedule, seconds = cpu_timed(own, auction, options)
        if options.gap < 0.01:  # no warm-up day
            case = str(Path(folder) / f"{len(runs):02}.json")
            files.write_case(auction, case)
            runs[case] = {"seconds": seconds, "cost": schedule.cost, "gap": schedule.gap}
        return schedule

    iso.clear_auction = recorded
    for start in WEEKS:
        sim.run(sim.Study(system="rts-gmlc", start=start, days=7, rules=["tlmp"]), Path(folder) / f"{start}.db")
    return runs


def clear(options: str, *cases: str) -> Runs:
    runs = {}
    for case in cases:
        cleared, seconds = cpu_timed(sim.clear, sim.load_case(case), [], **json.loads(options))
        runs[case] = {"seconds": seconds, "cost": cleared.schedule.cost, "gap": cleared.schedule.gap}
    return runs


def cleared_by(tree: Path, cases: Sequence[str], **options: float) -> Runs:
    return in_own_process("benchmarks.proof", "clear", json.dumps(options), *cases, tree=tree)


def rows(name: str, release: Runs, gaps: Sequence[float]) -> Iterator[list[object]]:
    """Seconds include the clearings that met the limit."""
    usual = sum(run["seconds"] for run in release.values())
    for gap in (None, *gaps):
        runs = cleared_by(ROOT, list(release), gap=gap, time_limit=LIMIT) if gap else release
        seconds = [run["seconds"] for run in runs.values()]
        missed = [f"{run['gap']:.3%}" for run in runs.values() if run["gap"] > (gap or 0.005)]
        figures = f"{sum(seconds):.0f}", f"{sum(seconds) / usual:.2f}", ", ".join(missed) or "none"
        yield [name, f"{gap:.2%}" if gap else "release, 0.5%", *figures, " ".join(f"{s:.1f}" for s in seconds)]


def best_known_row(release: Path, case: str) -> list[object]:
    """The release clears `rts_gmlc` at its default, since it would take too long at 0.1%."""
    named = [f"pglib:{case}"]
    (before,) = cleared_by(release, named, gap=0.005 if case.startswith("rts") else 0.001).values()
    (now,) = cleared_by(ROOT, named).values()
    figures = ((f"{run['seconds']:.1f}", f"{run['cost'] / BEST_KNOWN[case] - 1:.3%}") for run in (before, now))
    return [case, *(text for pair in figures for text in pair), f"{now['gap']:.3%}"]


def main() -> None:
    header = ["cases", "gap", "seconds", "ratio", "gaps left at the limit", "each"]
    with release_tree() as release, TemporaryDirectory() as folder:
        known = ["case", "release s", "above best", "today s", "above best", "gap"]
        table(known, (best_known_row(release, case) for case in BEST_KNOWN))
        monthly = cleared_by(release, [f"pglib:rts_gmlc/2020-{day}" for day in MONTHLY])
        table(header, rows("12 rts_gmlc", monthly, [0.001]))
        days = in_own_process("benchmarks.proof", "weeks", folder, tree=release)
        table(header, rows("28 days", days, [0.001, 0.0002]))


if __name__ == "__main__":
    import_module("market.threads").use_threads(1)  # the path that both have
    warm_up()
    print(json.dumps({"weeks": weeks, "clear": clear}[sys.argv[1]](*sys.argv[2:])))
