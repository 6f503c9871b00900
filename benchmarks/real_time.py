"""Stored days with real time, beside Prescient on the same actuals.

Figures are CPU seconds. A later day is the mean of those after the first, and so leaves out reading the data and the
warm-up day. The first day, beside Prescient's, includes both. RTS-GMLC has four rules, and `init`'s system has `ch`.
"""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

from benchmarks.measure import in_own_process, serve, table
from benchmarks.studies import day_ahead_week, small_study, timed_days

START, DAYS = "2020-07-06", 4
SMALL = ("small 2025-04-01 7 0", "small 2025-04-01 7 0.02")


def small(start: str, days: str, load_error: str) -> dict[str, float]:
    """At 5 minutes. Wind's error is five times that of load."""
    errors = {"load_error": float(load_error), "wind_error": 5 * float(load_error)} if float(load_error) else {}
    with TemporaryDirectory() as folder:
        return timed_days(small_study(folder, start, int(days)).changed(rules=["ch"], real_time=errors))


def rts(start: str, days: str, minutes: str) -> dict[str, float]:
    """With 0 minutes it has no real time."""
    real_time = {"interval_minutes": int(minutes)} if int(minutes) else None
    return timed_days(day_ahead_week(start).changed(days=int(days), real_time=real_time))


def beside_prescient(peers: bool) -> Iterator[list[object]]:
    alone = in_own_process(__name__, "rts", START, DAYS, 0)
    yield ["none", f"{alone['seconds']:.1f}", 1, f"{alone['first']:.1f}", "", ""]
    for minutes in (60, 5):
        run = in_own_process(__name__, "rts", START, DAYS, minutes)
        row = [minutes, f"{run['seconds']:.1f}", f"{run['seconds'] / alone['seconds']:.1f}", f"{run['first']:.1f}"]
        if peers:
            options = "--days", 1, "--minutes", minutes, "--actuals"
            peer = in_own_process("benchmarks.peers.prescient", START, *options)["cpu_seconds"]
            row += [f"{peer:.0f}", f"{peer / run['first']:.1f}"]
        yield row


def main(peers: bool) -> None:
    table(["job", "later days"], ([job, f"{in_own_process(__name__, *job.split())['seconds']:.1f}"] for job in SMALL))
    header = ["interval", "later days", "times day-ahead", "first day", "Prescient", "times faster"]
    table(header, beside_prescient(peers))


if __name__ == "__main__":
    serve(small, rts)
