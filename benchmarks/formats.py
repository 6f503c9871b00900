"""Large systems in other tools' formats, in CPU seconds: every typical pglib-opf case up to 10,000 buses.

`python -m benchmarks.formats PATH...` times the files named instead: a PyPSA network as a study beside PyPSA's own
solve, and any other with and without its outages.
"""

import json
import logging
import re
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import sim
from benchmarks.measure import cpu_timed, in_own_process, peak_gigabytes, prepare, table
from market.base.threads import one_blas_thread
from scenarios.readers.matpower.case import opf_cases
from scenarios.readers.pypsa.files import is_pypsa, open_network

MOST_BUSES = 10_000
GAP = 0.001


def opf_row(name: str) -> list[object]:
    auction, reading = cpu_timed(sim.load_case, f"pglib-opf:{name}")
    cleared, clearing = cpu_timed(sim.clear, auction, ["tlmp"])
    return [name, f"{reading:.1f}", f"{clearing:.1f}", f"{cleared.schedule.cost:,.2f}", "; ".join(cleared.warnings)]


def secured(path: str, outages: str) -> dict[str, object]:
    auction = sim.load_case(path)
    cleared, seconds = cpu_timed(
        sim.clear, auction, ["ch"], gap=GAP, contingencies=None if outages == "own" else outages
    )
    return {
        "file": "/".join(Path(path).parts[-2:]),
        "outages": len(cleared.auction.network.monitored.outages),
        "seconds": f"{seconds:.1f}",
        "cost": f"{cleared.schedule.cost:,.0f}",
        "gap": f"{cleared.schedule.gap:.3%}",
        "peak GB": f"{peak_gigabytes():.2f}",
        "warnings": "; ".join(cleared.warnings),
    }


def beside_pypsa(path: Path) -> list[list[str]]:
    """Both read the files. Neither's imports are timed."""
    run = sim.run
    open_network(path, path.name, None, [])

    def solve() -> float:
        network = open_network(path, path.name, None, [])
        with warnings.catch_warnings(action="ignore"):
            network.optimize(solver_options={"threads": 1, "output_flag": False}, progress=False)
        return network.objective

    def study(rules: list[str]) -> float:
        with TemporaryDirectory() as folder:
            done = run(sim.Study(system=str(path), rules=rules), Path(folder) / "r.db", workers=1)
            return done.results.view("daily_results", rule="tlmp")["cost"].sum()

    timings = {"PyPSA": cpu_timed(solve)}
    timings |= {
        f"a study under {', '.join(rules)}": cpu_timed(study, rules)
        for rules in (["tlmp"], ["tlmp", "elmp", "ir", "ch"])
    }
    return [[name, f"{seconds:.1f}", f"{cost:,.2f}"] for name, (cost, seconds) in timings.items()]


def main() -> None:
    logging.disable(logging.WARNING)
    sizes = {name: int(re.findall(r"\d+", name)[0]) for name in opf_cases() if "__" not in name}
    names = sorted((name for name in sizes if sizes[name] <= MOST_BUSES), key=sizes.__getitem__)
    table(["case", "read s", "clear and price s", "cost", "warnings"], map(opf_row, names))


def time_files(paths: list[Path]) -> None:
    cases = [path.resolve() for path in paths if not is_pypsa(path)]
    runs = (
        in_own_process("benchmarks.formats", "--one", path, outages) for path in cases for outages in ("none", "own")
    )
    if cases:
        table(
            ["file", "outages", "seconds", "cost", "gap", "peak GB", "warnings"], (list(run.values()) for run in runs)
        )
    for path in filter(is_pypsa, paths):  # last, since a child process counts the peak memory of its parent
        table([path.name, "seconds", "cost"], beside_pypsa(path))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    prepare()
    with one_blas_thread():
        if sys.argv[1:2] == ["--one"]:
            print(json.dumps(secured(*sys.argv[2:])))
        elif sys.argv[1:]:
            time_files([Path(word) for word in sys.argv[1:]])
        else:
            main()
