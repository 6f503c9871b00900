"""Clearing beside Egret's tight model in HiGHS, in CPU seconds. Costs are percent above the hull value."""

from collections.abc import Iterator

import sim
from benchmarks.measure import cpu_timed, in_own_process, table

CASES = ("rts_gmlc/2020-07-06", "rts_gmlc/2020-04-03", "ca/2014-09-01_reserves_3", "ferc/2015-01-01_hw")
GAPS = (0.001, 0.0002)
LIMIT, PEER_LIMIT = 300, 150


def rows(peers: bool) -> Iterator[list[str]]:
    """Egret runs once, to the last gap, and notes when it passes each."""
    for case in CASES:
        auction = sim.load_case(f"pglib:{case}")
        hull_value = sim.price(auction).hull.lower
        options = "--gaps", *GAPS, "--time-limit", PEER_LIMIT
        stages = in_own_process("benchmarks.peers.egret", case, *options)["stages"] if peers else []
        for at, gap in enumerate(GAPS):
            cleared, seconds = cpu_timed(sim.clear, auction, [], gap=gap, time_limit=LIMIT)
            runs = [
                {"seconds": seconds, "cost": cleared.schedule.cost, "bound": cleared.schedule.bound},
                *stages[at : at + 1],
            ]
            yield [case, f"{gap:.2%}", *(text for run in runs for text in figures(hull_value, **run))]


def figures(hull_value: float, seconds: float, cost: float | None, bound: float) -> list[str]:
    if cost is None:
        return [f"{seconds:.1f}", "no schedule", ""]
    return [f"{seconds:.1f}", f"{cost / hull_value - 1:.3%}", f"{1 - bound / cost:.3%}"]


def main(peers: bool) -> None:
    table(["case", "asked", "seconds", "cost", "gap", *(["Egret s", "cost", "gap"] if peers else [])], rows(peers))
