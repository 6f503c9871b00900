"""Ex post prices of an RTS-GMLC day under `ch`, beside that day's dispatch with its commitments. CPU seconds."""

from collections.abc import Iterator

import sim
from benchmarks.measure import cpu_timed, table
from benchmarks.studies import day_ahead_week
from market.real_time.as_run import AsRun
from market.real_time.day import RealTimeDay
from market.real_time.ex_post import ex_post_auction
from pricing.hull.cg import ColumnGeneration
from pricing.rules.ch import AIMED_TOLERANCE

START = "2020-07-06"
MOST_SECONDS = 60
"""Of wall time, after which the hull is stopped."""


def dispatched(day: RealTimeDay) -> AsRun:
    for _ in day.windows():
        pass
    return day.as_run()


def rows(intervals: tuple[int, ...] = (60, 15, 5)) -> Iterator[list[object]]:
    for minutes in intervals:
        study = day_ahead_week(START).changed(days=1, rules=["tlmp"], real_time={"interval_minutes": minutes})
        model = sim.StudyModel(study)
        trading, design = model.trade(), model.setup.design
        assert trading.actuals and design.real_time
        day = RealTimeDay(*trading.whole, trading.actuals, design.real_time, design.clearing)
        as_run, dispatch = cpu_timed(dispatched, day)
        method = ColumnGeneration(tol=AIMED_TOLERANCE, time_limit=MOST_SECONDS)
        hull, prices = cpu_timed(method.solve, ex_post_auction(as_run)[0])
        yield [minutes, f"{dispatch:.1f}", f"{prices:.1f}", f"{hull.gap:.0e}", hull.iterations]


def main() -> None:
    table(["interval", "dispatch", "prices", "gap", "iterations"], rows())
