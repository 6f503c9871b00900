"""How often the solver spread covers a day's figure at the tightest gap, on RTS-GMLC weeks with four alternatives.

The search for alternatives was shaped on the usual four weeks, so it is tried on four others. Seconds are of the CPU.
"""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

import sim
from agents.auctioneer import Auctioneer
from agents.cleared import Cleared
from benchmarks.measure import cpu_timed, table
from benchmarks.studies import day_ahead_week
from market.clearing.options import ClearingOptions

WEEKS = ("2020-02-10", "2020-05-11", "2020-08-10", "2020-11-09")
ALTERNATIVES = 4
TIGHTEST = ClearingOptions(gap=1e-4, time_limit=120)
SAME = 0.5
"""Dollars."""


def figures(cleared: Cleared) -> pd.Series:
    by_rule = {
        rule: {
            "make-whole": s.make_whole.sum(),
            "lost opportunity": s.lost_opportunity.sum(),
            "load payment": s.load_payment,
        }
        for rule, s in cleared.settlements.items()
    }
    money = pd.DataFrame(by_rule).drop(columns="ir")
    return money.assign(
        **{"tlmp - elmp": money["tlmp"] - money["elmp"], "tlmp - ch": money["tlmp"] - money["ch"]}
    ).unstack()


def days(start: str) -> Iterator[pd.DataFrame]:
    model = sim.StudyModel(day_ahead_week(start))
    for day in model.days:
        model.step()
        design, cleared = model.setup.design, model.trading.cleared
        found, seconds = cpu_timed(Auctioneer(replace(design, alternatives=ALTERNATIVES)).with_alternatives, cleared)
        tight = (
            cleared
            if cleared.gap <= TIGHTEST.gap
            else Auctioneer(replace(design, clearing=TIGHTEST)).hold(cleared.whole[0])
        )
        every = pd.concat(map(figures, (found, *found.alternatives)), axis=1)
        columns = {"own": every[0], "low": every.min(axis=1), "high": every.max(axis=1), "tight": figures(tight)}
        beside = {"day": day, "found": len(found.alternatives), "seconds": seconds, "tight_gap": tight.gap}
        yield pd.DataFrame(columns).assign(gap=cleared.schedule.cost - cleared.schedule.bound, **beside)


def row(name: tuple[str, str], rows: pd.DataFrame) -> list[object]:
    moved, width = (rows["tight"] - rows["own"]).abs(), rows["high"] - rows["low"]
    is_covered = rows["tight"].between(rows["low"] - SAME, rows["high"] + SAME)
    means = (f"{dollars:,.0f}" for dollars in (width.mean(), moved.mean(), abs((rows["tight"] - rows["own"]).mean())))
    counts = moved > SAME, is_covered & (moved > SAME), is_covered, moved <= rows["gap"] + SAME
    return [*name, *(count.sum() for count in counts), *means]


def main() -> None:
    header = ["rule", "figure", "days that move", "of them covered", "all covered", "within cost - bound"]
    rows = pd.concat(day for start in WEEKS for day in days(start))
    by_day = rows.groupby("day")[["found", "seconds", "tight_gap", "gap"]].first()
    print(f"\nWeeks from {', '.join(WEEKS)}:\n{by_day.describe().loc[['min', 'mean', 'max']]}")
    by_figure = rows.groupby(level=[0, 1], sort=False)
    table([*header, "mean spread", "mean move", "move of the mean"], (row(*figure) for figure in by_figure))
