"""RTS-GMLC days with four rules, stored: day-ahead alone, with real time, and in Prescient. In CPU seconds.

The later days leave out reading the data and the warm-up day. The first day, beside Prescient's, includes both.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

import sim
from benchmarks.days import day_ahead_week
from benchmarks.measure import in_own_process, table

START, DAYS = "2020-07-06", 4


def seconds(minutes: int | None) -> tuple[float, float]:
    """Of the first day, and the mean of the later ones."""
    study = day_ahead_week(START).changed(days=DAYS, real_time=minutes and {"interval_minutes": minutes})
    began, clock = process_time(), []
    with TemporaryDirectory() as folder:
        run = sim.run(study, Path(folder) / "r.db", on_progress=lambda _: clock.append(process_time()))
    if run.failures:
        raise RuntimeError(run.failures)
    return clock[1] - began, float(np.diff(clock[1:]).mean())


def rows(peers: bool) -> Iterator[list[object]]:
    first, alone = seconds(None)
    yield ["none", f"{alone:.1f}", 1, f"{first:.1f}", "", ""]
    for minutes in (60, 5):
        first, later = seconds(minutes)
        row = [minutes, f"{later:.1f}", f"{later / alone:.1f}", f"{first:.1f}"]
        if peers:
            peer = in_own_process("benchmarks.peers.prescient", START, "--days", 1, "--minutes", minutes)["cpu_seconds"]
            row += [f"{peer:.0f}", f"{peer / first:.1f}"]
        yield row


def main(peers: bool) -> None:
    table(["interval", "later days", "times day-ahead", "first day", "Prescient", "times faster"], rows(peers))
