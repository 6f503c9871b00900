"""Today's code beside the last release, on jobs that both can do. CPU seconds."""

import json
import subprocess
import sys
from copy import deepcopy
from math import isclose
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import sim
from benchmarks.measure import cpu_timed, table
from benchmarks.versions import release_tree, under_both
from market.base.threads import use_threads
from market.response import warm_up
from pricing.rule import RULES

REPEATS = {
    "command price example:ramp": 3,
    "command clear example:ramp": 2,
    "price rts_gmlc/2020-07-06 48": 1,
    "price ca/2014-09-01_reserves_3 48": 1,
    "price ferc/2015-07-01_hw 48": 1,
    "price ferc/2015-07-01_hw 168": 1,
    "rule ir ferc/2015-07-01_hw": 1,
    "rule aic ca/2014-09-01_reserves_3": 1,
    "clear rts_gmlc/2020-04-03": 1,
    "clear ca/2014-09-01_reserves_3": 1,
    "clear ferc/2015-01-01_hw": 1,
    "days 2020-07-06 3": 1,
    "demo": 1,
}
"""The first job's first turn compiles the release."""
PRICINGS = 4


def command(*words: str) -> dict[str, float]:
    return {"seconds": cpu_timed(subprocess.run, [sys.executable, "-m", "sim", *words], check=True)[1]}


def price(case: str, hours: str) -> dict[str, float]:
    """Each pricing has its own copy of the auction, so that it gains nothing from the one before."""
    auction = sim.load_case(f"pglib:{case}").take(np.arange(int(hours)) % 48)
    runs = [cpu_timed(sim.price, deepcopy(auction)) for _ in range(PRICINGS if auction.hours <= 48 else 1)]
    return {"seconds": min(seconds for _, seconds in runs), "result": runs[0][0].hull.lower}


def rule(name: str, case: str) -> dict[str, float]:
    """After a quick clearing. The prices of `aic` follow the schedule, which differs between the two."""
    cleared = sim.clear(f"pglib:{case}", [], gap=0.005, polish=False)
    prices, seconds = cpu_timed(RULES.create(name).price, cleared.auction, cleared.schedule)
    return {"seconds": seconds} | ({"result": prices.energy.sum()} if name == "ir" else {})


def clear(case: str) -> dict[str, float]:
    return {"seconds": cpu_timed(sim.clear, sim.load_case(f"pglib:{case}"), [])[1]}


def days(start: str, count: str) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        study = sim.Study(system="rts-gmlc", start=start, days=int(count))
        return {"seconds": cpu_timed(sim.run, study, Path(folder) / "r.db")[1]}


def demo() -> dict[str, float]:
    """What `make demo` runs, each version its own."""
    with TemporaryDirectory() as folder:
        db, out = str(Path(folder) / "r.db"), str(Path(folder) / "r.html")
        return {"seconds": command("run", "--db", db)["seconds"] + command("report", db, "--out", out)["seconds"]}


def row(release: Path, job: str) -> list[str]:
    pair = under_both(release, "benchmarks.release", *job.split(), repeats=REPEATS[job])
    agreement = ""
    if "result" in pair.today:
        agreement = "same" if isclose(pair.today["result"], pair.release["result"], rel_tol=2e-6) else "differs"
    return [job, *(f"{run['seconds']:.2f}" for run in pair), f"{pair.ratio:.2f}", agreement]


def main() -> None:
    with release_tree() as release:
        table(["job", "release s", "today s", "ratio", "result"], (row(release, job) for job in REPEATS))


if __name__ == "__main__":
    use_threads(1)
    warm_up()
    jobs = {job.__name__: job for job in (command, price, rule, clear, days, demo)}
    print(json.dumps(jobs[sys.argv[1]](*sys.argv[2:])))
