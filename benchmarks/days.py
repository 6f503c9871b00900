"""Simulated RTS-GMLC days with default settings (36 hours, 0.1%, four rules, stored), a week in each season."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

import sim
from benchmarks.measure import in_own_process, table

WEEKS = ("2020-01-13", "2020-04-13", "2020-07-06", "2020-10-12")
PEER_START, PEER_DAYS = "2020-07-06", 2


def day_ahead_week(start: str = "2020-07-06", **market: object) -> sim.Study:
    """RTS-GMLC under the usual four rules, with the demo's shortage curves."""
    penalties = sim.load_study().market.penalties
    return sim.Study(name="week", system="rts-gmlc", start=start, days=7, market={"penalties": penalties} | market)


def week(start: str, network: bool) -> list[object]:
    """The first day includes the warm-up day."""
    clock: list[float] = []
    with TemporaryDirectory() as folder:
        study = sim.Study(system="rts-gmlc", start=start, days=7, market={"network": network})
        run = sim.run(study, Path(folder) / "r.db", on_progress=lambda _: clock.append(perf_counter()))
        gap, unserved = (
            run.results.daily_details["gap"].max(),
            run.results.view("daily_results", rule="ch")["unserved_mwh"].sum(),
        )
    seconds = np.diff(clock)
    return [
        start,
        network,
        " ".join(f"{s:.1f}" for s in seconds),
        f"{seconds.mean():.1f}",
        f"{gap:.2%}",
        f"{unserved:.1f}",
    ]


def rows() -> Iterator[list[object]]:
    for start in WEEKS:
        yield from (week(start, network) for network in (True, False))


def main(peers: bool) -> None:
    table(["week from", "network", "seconds by day", "mean", "worst gap", "unserved MWh"], rows())
    if peers:
        seconds = in_own_process("benchmarks.peers.prescient", PEER_START, "--days", PEER_DAYS)["seconds"]
        print(f"\nPrescient's clearing and one pricing run from {PEER_START}: {np.round(seconds, 1)} s")
