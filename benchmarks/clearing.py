"""Clearing beside Egret's tight model in HiGHS. Costs are percent above the hull value."""

from collections.abc import Iterator

import sim
from benchmarks.measure import CASES, in_own_process, table

GAPS = {"rts_gmlc": (0.005,), "ca": (0.001, 0.0005), "ferc": (0.001, 0.0005)}
"""Egret gets the first."""
PEER_SECONDS = 600


def rows(peers: bool) -> Iterator[list[str]]:
    """Cost less the hull value is all the uplift under `ch`, so what polish takes off one it takes off the other."""
    for family, names in CASES.items():
        for name in names:
            case, gaps = f"{family}/{name}", GAPS[family]
            auction = sim.load_case(f"pglib:{case}")
            hull_value = sim.price(auction).hull.lower
            peer = (
                in_own_process("benchmarks.peers.egret", case, "--gap", gaps[0], "--time-limit", PEER_SECONDS)
                if peers
                else None
            )
            theirs = (
                [f"{peer['seconds']:.0f}", f"{peer['cost'] / hull_value - 1:.3%}"]
                if peer and peer["cost"]
                else ["", ""]
            )
            for gap in gaps:
                plain, polished = (sim.clear(auction, [], gap=gap, polish=polish) for polish in (False, True))
                ours = [
                    text
                    for run in (plain, polished)
                    for text in (f"{run.seconds:.1f}", f"{run.schedule.cost / hull_value - 1:.3%}")
                ]
                yield [case, f"{gap:.2%}", *ours, *theirs, f"{peer['seconds'] / polished.seconds:.1f}" if peer else ""]


def main(peers: bool) -> None:
    table(["case", "gap", "unpolished s", "cost", "polished s", "cost", "Egret s", "cost", "times faster"], rows(peers))
