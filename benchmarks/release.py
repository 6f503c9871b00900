"""Today's code beside the release, on jobs that both can do. CPU seconds; the target is a ratio of at most 1.1."""

import json
import subprocess
import sys
from copy import deepcopy
from importlib import import_module
from math import isclose
from pathlib import Path
from tempfile import TemporaryDirectory

import sim
from benchmarks.measure import cpu_timed, table
from benchmarks.versions import release_tree, under_both
from market.response import warm_up

REPEATS = {
    "command price example:ramp": 3,
    "command --help": 2,
    "price rts_gmlc/2020-07-06": 2,
    "price ca/2014-09-01_reserves_3": 2,
    "price ferc/2015-07-01_hw": 2,
    "clear rts_gmlc/2020-07-06 0.005": 2,
    "clear ca/2015-03-01_reserves_1 0.001": 2,
    "days 2020-07-06 3": 2,
}
"""The first job's first turn compiles the release."""
PRICINGS = 6


def command(*words: str) -> dict[str, float]:
    return {"seconds": cpu_timed(subprocess.run, [sys.executable, "-m", "sim", *words], check=True)[1]}


def price(case: str) -> dict[str, float]:
    """Each pricing has its own copy of the auction, so that it gains nothing from the one before."""
    auction = sim.load_case(f"pglib:{case}")
    runs = [cpu_timed(sim.price, deepcopy(auction)) for _ in range(PRICINGS)]
    return {"seconds": min(seconds for _, seconds in runs), "result": runs[0][0].hull.lower}


def clear(case: str, gap: str) -> dict[str, float]:
    cleared, seconds = cpu_timed(sim.clear, sim.load_case(f"pglib:{case}"), [], gap=float(gap))
    return {"seconds": seconds, "result": cleared.schedule.cost}


def days(start: str, count: str) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        study = sim.Study(system="rts-gmlc", start=start, days=int(count))
        run, seconds = cpu_timed(sim.run, study, Path(folder) / "r.db")
        return {"seconds": seconds, "result": run.results.view("daily_results")["make_whole"].sum()}


def row(release: Path, job: str) -> list[str]:
    pair = under_both(release, "benchmarks.release", *job.split(), repeats=REPEATS[job])
    agreement = ""
    if "result" in pair.today:
        agreement = "same" if isclose(pair.today["result"], pair.release["result"], rel_tol=1e-9) else "differs"
    return [job, *(f"{run['seconds']:.2f}" for run in pair), f"{pair.ratio:.2f}", agreement]


def main() -> None:
    with release_tree() as release:
        table(["job", "release s", "today s", "ratio", "result"], (row(release, job) for job in REPEATS))


if __name__ == "__main__":
    import_module("market.threads").use_threads(1)  # the path that both have
    warm_up()
    print(json.dumps({job.__name__: job for job in (command, price, clear, days)}[sys.argv[1]](*sys.argv[2:])))
