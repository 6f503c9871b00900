"""Day-ahead days of a small system, and auctions with stores or daily limits. CPU seconds.

A day is the mean of those after the first, under `ch`. Those of `init`'s system are stored, and RTS-GMLC's are not.
"""

from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import sim
from benchmarks.measure import cpu_timed, in_own_process, serve, table
from benchmarks.studies import day_ahead_week, small_study, timed_days
from market.auction import Auction
from market.reserve import ReserveOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from scenarios.study_plan import plan_study
from sim.loop.worlds import set_up, worlds_of

SMALL = ("small_days 2025-04-01 15", "small_incentives 2025-04-01")
CASE = "ca/2014-09-01_reserves_3"
WITH_AND_WITHOUT = (
    ("rts_days 2020-07-06 4", 30),
    ("rts_days 2020-10-12 4", 30),
    (f"hull_prices {CASE}", 70),
    (f"clearing {CASE}", 70),
)
HOURS_A_DAY = 16


def small_days(start: str, days: str) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        return timed_days(small_study(folder, start, int(days)).changed(rules=["ch"]))


def small_incentives(start: str) -> dict[str, float]:
    """The whole call on a new database, with `init`'s four rules and the default menu."""
    with TemporaryDirectory() as folder:
        found, seconds = cpu_timed(sim.incentives, small_study(folder, start, 1), Path(folder) / "r.db")
    return {"seconds": seconds, "result": float(found.rules["total"].sum())}


def with_batteries(auction: Auction, count: int) -> Auction:
    """Of 20 to 60 MW for two to four hours, at random buses. Every other one offers reserve."""
    random, reserves = np.random.default_rng(0), tuple(ReserveOffer(product) for product in auction.products)
    batteries = [
        StorageOffer(
            name=f"battery {number}",
            bus=str(random.choice(auction.network.buses)),
            discharge_limit=np.full(auction.hours, mw),
            charge_limit=mw,
            energy_limit=mw * random.integers(2, 5),
            charge_efficiency=random.uniform(0.9, 0.95),
            discharge_efficiency=0.93,
            initial_level=mw,
            final_minimum=mw,
            reserves=reserves if number % 2 else (),
        )
        for number, mw in enumerate(random.uniform(20, 60, count).round())
    ]
    return replace(auction, offers=(*auction.offers, *batteries))


def rts_days(start: str, days: str, batteries: str) -> dict[str, float]:
    plan = plan_study(day_ahead_week(start).changed(days=int(days), rules=["ch"]))
    system = plan.needed_system()
    plan = replace(plan, system=replace(system, auction=with_batteries(system.auction, int(batteries))))
    setup = set_up(plan.study, plan.system, plan.scenarios[0], worlds_of(plan.study)[0])
    model = sim.StudyModel.of_setup(plan, setup)
    seconds = [cpu_timed(model.step)[1] for _ in plan.days]
    return {"seconds": float(np.mean(seconds[1:])), "result": model.figures["cost"]}


def with_daily_limits(case: str, count: int) -> Auction:
    """The largest units that are free to stop may give no more than so many hours at full output a day."""
    auction = sim.load_case(f"pglib:{case}")
    free = [offer for offer in auction.offers if isinstance(offer, ThermalOffer) and offer.has_open_commitment]
    largest = sorted(free, key=lambda offer: -offer.capacity)[:count]
    limited = {offer.name: replace(offer, max_daily_mwh=HOURS_A_DAY * offer.capacity) for offer in largest}
    return replace(auction, offers=tuple(limited.get(offer.name, offer) for offer in auction.offers))


def hull_prices(case: str, limits: str) -> dict[str, float]:
    """The quickest of three, each on its own copy of the auction."""
    auction = with_daily_limits(case, int(limits))
    runs = [cpu_timed(sim.price, deepcopy(auction)) for _ in range(3)]
    if not (hull := runs[0][0].hull).converged:
        raise RuntimeError(f"the hull stopped at a gap of {hull.gap:.1e}")
    return {"seconds": min(seconds for _, seconds in runs), "result": hull.lower}


def clearing(case: str, limits: str) -> dict[str, float]:
    cleared, seconds = cpu_timed(sim.clear, with_daily_limits(case, int(limits)), [], gap=0.001, polish=False)
    return {"seconds": seconds, "result": cleared.schedule.cost}


def _row(job: str, base: dict[str, float], other: dict[str, float]) -> list[str]:
    seconds = (f"{figure:.2f}" for figure in (base["seconds"], other["seconds"], other["seconds"] / base["seconds"]))
    return [job, *seconds, f"{base['result']:,.2f}", f"{other['result']:,.2f}"]


def main() -> None:
    table(["job", "seconds"], ([job, f"{in_own_process(__name__, *job.split())['seconds']:.2f}"] for job in SMALL))
    rows = (
        _row(f"{job} {count}", *(in_own_process(__name__, *job.split(), n) for n in (0, count)))
        for job, count in WITH_AND_WITHOUT
    )
    table(["job", "s without", "s with", "ratio", "result without", "with"], rows)


if __name__ == "__main__":
    serve(small_days, small_incentives, rts_days, hull_prices, clearing)
