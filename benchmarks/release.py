"""Today's code beside the last release, on jobs that both can do. CPU seconds.

The release runs today's benchmarks, so the modules of these jobs must import only what it has.
"""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from math import isclose
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import sim
from benchmarks.measure import ROOT, cpu_timed, in_own_process, serve, table
from pricing.rule import RULES

RELEASE = "3ff4f81"
JOBS = (
    "release command price example:ramp",
    "release command clear example:ramp",
    "release price rts_gmlc/2020-07-06 48",
    "release price ca/2014-09-01_reserves_3 48",
    "release price ferc/2015-07-01_hw 48",
    "release price ferc/2015-07-01_hw 168",
    "release rule ir ferc/2015-07-01_hw",
    "release rule aic ca/2014-09-01_reserves_3",
    "release clear rts_gmlc/2020-04-03",
    "release clear ca/2014-09-01_reserves_3",
    "release clear ferc/2015-01-01_hw",
    "day_ahead small_days 2025-04-01 15",
    "day_ahead small_incentives 2025-04-01",
    "real_time small 2025-04-01 7 0",
    "real_time small 2025-04-01 7 0.02",
    "real_time rts 2020-07-06 4 0",
    "real_time rts 2020-07-06 4 5",
)
"""Each is a module, its job, and that job's arguments."""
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


@contextmanager
def release_tree() -> Iterator[Path]:
    """Yield a temporary folder with the release's product and today's benchmarks."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise RuntimeError(f"this needs a clone with commit {RELEASE}: {archive.stderr.decode().strip()}")
    with TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "--exclude=benchmarks"], input=archive.stdout, cwd=folder, check=True)
        shutil.copytree(ROOT / "benchmarks", Path(folder) / "benchmarks")
        yield Path(folder)


def row(release: Path, job: str) -> list[str]:
    module, *arguments = job.split()
    before, today = (in_own_process(f"benchmarks.{module}", *arguments, tree=tree) for tree in (release, ROOT))
    agreement = ""
    if "result" in today:
        agreement = "same" if isclose(today["result"], before["result"], rel_tol=2e-6) else "differs"
    seconds = before["seconds"], today["seconds"], today["seconds"] / before["seconds"]
    return [job, *(f"{figure:.2f}" for figure in seconds), agreement]


def main() -> None:
    with release_tree() as release:
        row(release, JOBS[0])  # compiles the release
        table(["job", "release s", "today s", "ratio", "result"], (row(release, job) for job in JOBS))


if __name__ == "__main__":
    serve(command, price, rule, clear)
