"""Check the rows of `offers`, and turn each into a cost curve."""

from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market.base.arrays import Bools, Floats
from market.resources.offer import list_faults
from scenarios.parsing.entries import LARGEST
from scenarios.parsing.faults import Faults
from scenarios.readers.tables.frames.rows import counted, refuse
from scenarios.readers.tables.replay.rows import (
    BY_DAY,
    NUMBERED,
    NUMBERS,
    STATUSES,
    UNAVAILABLE,
    OfferedSteps,
    numbered,
    numbers_in,
)

MAY_BE_NEGATIVE = ("min_mw", "no_load_cost", "cost_at_min", "price_", "mw_")


class RowCurves(NamedTuple):
    """By row."""

    is_out: Bools
    mw: Floats
    """And by point, from its minimum to its maximum."""
    price: Floats
    """And by step."""
    cost_at_min: Floats


@dataclass(frozen=True)
class Oddities:
    """A user can mend a table, so an odd row of it is refused. One of an operator's is read with a note."""

    are_noted: bool
    notes: list[str]

    def meet(self, rows: pd.DataFrame, is_odd: Any, fault: str, reading: str) -> None:
        if not self.are_noted:
            refuse(rows, is_odd, fault)
        self.notes.extend(counted(rows, is_odd, f"{fault}, so {reading}"))


def check_cells(rows: pd.DataFrame) -> None:
    faults = Faults(list_faults("a row of offers", len(numbered(rows, "mw", "price", "startup_cost"))))
    with faults.gather():
        refuse(rows, ~rows["status"].isin(STATUSES), f"the status '{{status}}' is none of {', '.join(STATUSES)}")
    for name in (name for name in rows if name in NUMBERS or NUMBERED.fullmatch(name)):
        values = numbers_in(rows, name, 0.0)
        with faults.gather():
            is_huge = (np.abs(values) > LARGEST) & ((values < inf) | (BY_DAY.get(name) != inf))
            refuse(rows, is_huge, f"{name} is {{{name}:g}}, beyond the limit of {LARGEST:g}")
            refuse(rows, (values < 0) & (not name.startswith(MAY_BE_NEGATIVE)), f"{name} is {{{name}:g}}, below zero")
    for tier in numbered(rows, "startup_cost"):
        with faults.gather():
            cost, hours = (numbers_in(rows, f"startup_{what}_{tier}") for what in ("cost", "hours"))
            refuse(rows, ~np.isnan(cost) & np.isnan(hours), f"startup_cost_{tier} needs its startup_hours_{tier}")
    with faults.gather():
        has_both = ~np.isnan(numbers_in(rows, "no_load_cost") + numbers_in(rows, "cost_at_min"))
        refuse(rows, has_both, "give no_load_cost or cost_at_min, and not both")
    faults.raise_any()


def curves_of(rows: pd.DataFrame, oddities: Oddities) -> RowCurves:
    is_offered = (rows["status"] != UNAVAILABLE).to_numpy()
    _check_steps(rows, is_offered, oddities)
    steps, low = OfferedSteps.of(rows), numbers_in(rows, "min_mw", 0.0)
    high = numbers_in(rows, "max_mw", steps.end)
    refuse(rows, is_offered & np.isinf(high), "max_mw is empty, and no step ends the offer")
    is_out = ~is_offered | (high < low) | ((high <= 0) & (low >= 0))
    oddities.notes.extend(
        counted(rows, is_offered & (high < low) & (high > 0), "the maximum is below the minimum, so the unit is off")
    )
    high = np.where(is_out, low, high)
    is_bare = (steps.end == -inf) & (high > low)
    oddities.meet(rows, is_bare, "no step gives a price above the minimum", "only the minimum is offered")
    high = np.where(is_bare, low, high)
    is_short = (steps.end < high - 1e-6) & (high > low)
    oddities.notes.extend(counted(rows, is_short, "the steps end below the maximum, so the last price holds up to it"))
    mw = steps.points(low, high)
    asked = np.where(np.diff(mw) > 0, steps.price, -inf)
    rising = np.maximum.accumulate(asked, axis=1)
    falls = ((asked < rising) & (asked > -inf)).any(axis=1)
    oddities.meet(rows, falls, "a step's price is below that of the step before", "it is raised to that")
    from_zero = numbers_in(rows, "no_load_cost", 0.0) + steps.cost(np.zeros(len(rows)), low)
    rising[rising == -inf] = 0.0
    return RowCurves(is_out | ((high <= 0) & (low >= 0)), mw, rising, numbers_in(rows, "cost_at_min", from_zero))


def _check_steps(rows: pd.DataFrame, is_offered: Bools, oddities: Oddities) -> None:
    reached, falls, is_unpriced = np.full(len(rows), -inf), np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    for step in numbered(rows, "mw", "price"):
        has_price, mw = ~np.isnan(numbers_in(rows, f"price_{step}")), numbers_in(rows, f"mw_{step}")
        is_unpriced |= ~has_price & ~np.isnan(mw)
        mw = np.where(has_price, np.nan_to_num(mw, nan=inf), reached)
        falls |= (mw < reached) | (has_price & (reached == inf))
        reached = np.maximum(reached, mw)
    oddities.meet(rows, is_offered & is_unpriced, "a step has MW but no price", "it is left out")
    oddities.meet(rows, is_offered & falls, "the steps' MW, each counted from zero, do not rise", "some are left out")
