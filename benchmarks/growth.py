"""Growth in units, hours and buses, from a `ferc` case. Each row is a process of its own. CPU seconds."""

from dataclasses import replace

import numpy as np

import sim
from benchmarks.measure import cpu_timed, in_own_process, peak_gigabytes, serve, table
from market.auction import Auction
from market.lines import Line
from market.network import Network

BASE = "pglib:ferc/2015-07-01_hw"
JOBS = ("price 1 48", "price 3 48", "price 10 48", "price 1 168", "price grid 24", "clear 1 48", "clear 10 48")


def copies(base: Auction, count: int) -> Auction:
    """Each copy of a unit has its own costs, so that no two are the same."""
    random = np.random.default_rng(0)
    offers = tuple(
        replace(offer.repriced(energy=random.uniform(0.9, 1.1) if copy else 1.0), name=f"{offer.name}/{copy}")
        for copy in range(count)
        for offer in base.offers
    )
    reserves = tuple(replace(product, requirement=count * product.requirement) for product in base.reserves)
    return replace(base, offers=offers, demand=count * base.demand, reserves=reserves)


def on_a_grid(base: Auction, width: int = 50, height: int = 40, units: int = 500) -> Auction:
    """A mesh in which one line in fifty is too weak for the flows that the uncongested prices call for."""
    random, buses = np.random.default_rng(0), tuple(map(str, range(width * height)))
    offers = tuple(replace(offer, bus=str(random.choice(buses))) for offer in base.offers[:units])
    share = sum(offer.capacity for offer in offers) / sum(offer.capacity for offer in base.offers)
    ends = [(at, at + 1) for at in range(len(buses)) if (at + 1) % width] + [
        (at, at + width) for at in range(len(buses) - width)
    ]
    lines = tuple(Line(f"{a}-{b}", buses[a], buses[b], random.uniform(0.05, 0.2)) for a, b in ends)
    demand = np.outer(random.dirichlet(np.ones(len(buses))), share * base.demand[0])
    reserves = tuple(replace(product, requirement=share * product.requirement) for product in base.reserves)
    free = replace(base, offers=offers, demand=demand, reserves=reserves, network=Network(buses, lines))
    peak = np.abs(sim.clear(free, [], polish=False).schedule.flows).max(axis=1)
    limits = (20 + peak) * np.where(random.random(len(lines)) < 0.02, 0.8, 1.5)
    return replace(
        free, network=Network(buses, tuple(replace(line, limit=mw) for line, mw in zip(lines, limits, strict=True)))
    )


def measure(job: str, size: str, hours: str) -> dict[str, object]:
    base = sim.load_case(BASE).take(np.arange(int(hours)) % 48)
    auction = on_a_grid(base) if size == "grid" else copies(base, int(size))
    if job == "price":
        priced, seconds = cpu_timed(sim.price, auction)
        gap = priced.hull.gap
    else:
        cleared, seconds = cpu_timed(sim.clear, auction, [], gap=0.001, polish=False)
        gap = cleared.schedule.gap
    sizes = {"job": job, "units": len(auction.offers), "hours": auction.hours, "buses": len(auction.demand)}
    return sizes | {"seconds": f"{seconds:.1f}", "gap": f"{gap:.0e}", "peak GB": f"{peak_gigabytes():.2f}"}


def main() -> None:
    rows = (list(in_own_process(__name__, "measure", *job.split()).values()) for job in JOBS)
    table(["job", "units", "hours", "buses", "seconds", "gap", "peak GB"], rows)


if __name__ == "__main__":
    serve(measure)
