"""Stored days with real time, beside the last release and beside Prescient on the same actuals.

Figures are CPU seconds. A later day is the mean of those after the first, and so leaves out reading the data and the
warm-up day. The first day, beside Prescient's, includes both. RTS-GMLC has four rules, and `init`'s system has `ch`.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import numpy as np
import psutil

import sim
from benchmarks.days import day_ahead_week
from benchmarks.measure import in_own_process, on_one_core, table
from benchmarks.versions import release_tree, under_both
from market.base.threads import use_threads
from market.response import warm_up

START, DAYS = "2020-07-06", 4
BESIDE_RELEASE = ("small 2025-04-01 7 0", "small 2025-04-01 7 0.02", f"rts {START} {DAYS} 5")


def stored(study: sim.Study) -> dict[str, Any]:
    began, marks, process = process_time(), [], psutil.Process()
    with TemporaryDirectory() as folder:
        path = Path(folder) / "r.db"
        run = sim.run(study, path, on_progress=lambda _: marks.append((process_time(), process.memory_info().rss)))
    if run.failures:
        raise RuntimeError(run.failures)
    clock, memory = np.array(marks[1:]).T
    by_day = {"days": np.diff(clock, prepend=began).round(1).tolist(), "megabytes": (memory // 1e6).tolist()}
    return {"seconds": float(np.diff(clock).mean()), "first": clock[0] - began} | by_day


def small(start: str, days: str, load_error: str) -> dict[str, Any]:
    """At 5 minutes. Wind's error is five times that of load."""
    errors = {"load_error": float(load_error), "wind_error": 5 * float(load_error)} if float(load_error) else {}
    with TemporaryDirectory() as folder:
        sim.init_folder(Path(folder) / "init")
        study = sim.load_study(Path(folder) / "init" / "study.toml")
        return stored(study.changed(start=start, days=int(days), rules=["ch"], real_time=errors))


def rts(start: str, days: str, minutes: str) -> dict[str, Any]:
    """With 0 minutes it has no real time."""
    real_time = {"interval_minutes": int(minutes)} if int(minutes) else None
    return stored(day_ahead_week(start).changed(days=int(days), real_time=real_time))


def beside_release(runs: dict[str, Any]) -> Iterator[list[object]]:
    """Today's runs are left in `runs`."""
    with release_tree() as release:
        for job in BESIDE_RELEASE:
            pair = under_both(release, __name__, *job.split())
            runs[job] = pair.today
            memory = " to ".join(f"{pair.today['megabytes'][day]:.0f}" for day in (1, -1))
            yield [job, *(f"{run['seconds']:.1f}" for run in pair), f"{1 / pair.ratio:.1f}", memory]


def beside_prescient(runs: dict[str, Any], peers: bool) -> Iterator[list[object]]:
    alone = in_own_process(__name__, "rts", START, DAYS, 0)
    yield ["none", f"{alone['seconds']:.1f}", 1, f"{alone['first']:.1f}", "", ""]
    for minutes in (60, 5):
        job = f"rts {START} {DAYS} {minutes}"
        run = runs.get(job) or in_own_process(__name__, *job.split())
        row = [minutes, f"{run['seconds']:.1f}", f"{run['seconds'] / alone['seconds']:.1f}", f"{run['first']:.1f}"]
        if peers:
            options = "--days", 1, "--minutes", minutes, "--actuals"
            peer = in_own_process("benchmarks.peers.prescient", START, *options)["cpu_seconds"]
            row += [f"{peer:.0f}", f"{peer / run['first']:.1f}"]
        yield row


def main(peers: bool) -> None:
    runs: dict[str, Any] = {}
    table(["job", "a later day: release", "today", "times faster", "MB, second to last day"], beside_release(runs))
    header = ["interval", "later days", "times day-ahead", "first day", "Prescient", "times faster"]
    table(header, beside_prescient(runs, peers))


if __name__ == "__main__":
    use_threads(1)
    warm_up()
    with on_one_core():
        print(json.dumps({job.__name__: job for job in (small, rts)}[sys.argv[1]](*sys.argv[2:])))
