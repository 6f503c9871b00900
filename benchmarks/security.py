"""All line outages against none: a week of RTS-GMLC in each season, and the mesh of `growth`. CPU seconds."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import sim
from benchmarks.growth import BASE, on_a_grid
from benchmarks.measure import cpu_timed, in_own_process, peak_gigabytes, serve, table
from benchmarks.studies import WEEKS, day_ahead_week
from market.auction import Auction

OUTAGES = ("none", "all")
WEAK_SHARE, WEAK, STRONG = 0.02, 0.9, 1.25
"""The share of lines that are weak, and each kind's emergency limit over its worst flow after an outage."""


def week(start: str, contingencies: str) -> tuple[float, float]:
    """Seconds, the warm-up day included, and the mean daily cost."""
    study = day_ahead_week(start, contingencies=contingencies)
    with TemporaryDirectory() as folder:
        run, seconds = cpu_timed(sim.run, study, Path(folder) / "r.db")
        if run.failures:
            raise RuntimeError(run.failures)
        return seconds, run.results.view("daily_results", rule="ch")["cost"].mean()


def week_row(start: str) -> list[str]:
    (plain, plain_cost), (secure, secure_cost) = (week(start, outages) for outages in OUTAGES)
    return [start, f"{plain:.0f}", f"{secure:.0f}", f"{secure / plain:.1f}", f"{secure_cost / plain_cost - 1:.1%}"]


def with_emergency_limits(auction: Auction) -> Auction:
    """Rate each line for its worst flow after any outage, under the schedule that ignores outages.

    A few lines fall short of that, as if load had outgrown them. None is rated below its normal limit.
    """
    network = auction.network.secured("all")
    flows, outages = sim.clear(auction, [], polish=False).schedule.flows, network.monitored.outages
    factors = network.monitored.power_flow.outage_factors(outages)
    worst = np.array(
        [np.abs(own + row[:, None] * flows[outages]).max() for own, row in zip(flows, factors, strict=True)]
    )
    is_weak = np.random.default_rng(1).random(len(worst)) < WEAK_SHARE
    limits = np.maximum(network.limits, worst * np.where(is_weak, WEAK, STRONG))
    lines = tuple(replace(line, emergency_limit=mw) for line, mw in zip(network.lines, limits, strict=True))
    return replace(auction, network=replace(auction.network, lines=lines))


def mesh(contingencies: str) -> dict[str, object]:
    auction = with_emergency_limits(on_a_grid(sim.load_case(BASE).take(np.arange(24))))
    cleared, seconds = cpu_timed(sim.clear, auction, contingencies=contingencies)
    schedule, monitored = cleared.schedule, cleared.auction.network.monitored
    return {
        "outages": len(monitored.outages),
        "seconds": f"{seconds:.0f}",
        "cost": f"{schedule.cost:,.0f}",
        "gap": f"{schedule.gap:.2%}",
        "bind after an outage": int((monitored.place(cleared.prices["tlmp"].limits.keys).outage >= 0).sum()),
        "overload MWh": f"{schedule.overloads.values.sum():.1f}",
        "unserved MWh": f"{schedule.unserved.sum():.1f}",
        "peak GB": f"{peak_gigabytes():.2f}",
    }


def main() -> None:
    table(["week from", "no outages s", "all outages s", "ratio", "cost rises by"], map(week_row, WEEKS))
    runs = [in_own_process(__name__, "mesh", outages) for outages in OUTAGES]
    table(list(runs[0]), (list(run.values()) for run in runs))


if __name__ == "__main__":
    serve(mesh)
