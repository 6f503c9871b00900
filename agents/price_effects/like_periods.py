"""Bounds on what an action gains, from periods with a like net load in which the agent acted otherwise.

Prices rise with net load. So under one action, a period's profit lies between those of the periods with the next lower
and the next higher net load. That range stands for what the action would have earned on a day of another.
"""

from math import inf, sqrt
from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy.special import stdtrit

from market.base.arrays import Floats

MOST_PERIODS = 72
"""That are kept for each action, unless two days have more."""
FEWEST_CHECKS = 3
"""Days on which the ranges must have been tried within one action."""


class PastPeriod(NamedTuple):
    net_load: float
    profit: float
    """Dollars for each MW that the agent had available."""
    available: float


class LikePeriods(BaseModel):
    """Actions are numbered by their place on the menu."""

    model_config = ConfigDict(frozen=True)

    by_action: dict[int, tuple[PastPeriod, ...]] = {}
    periods_a_day: int = 1
    checks: int = 0
    squares: float = 0.0
    """Of the dollars by which days lay outside the ranges of their own action, which is noise."""

    def after(self, action: int, net_load: Floats, profit: Floats, available: Floats) -> Self:
        size, before = np.maximum(available, 0.01), self.by_action.get(action, ())
        rows = np.column_stack([net_load.round(2), (profit / size).round(4), size.round(2)])
        today = tuple(map(PastPeriod._make, rows.tolist()))
        misfits = np.clip(0.0, *_gains(today, before))
        return type(self)(
            by_action=self.by_action | {action: (*before, *today)[-max(MOST_PERIODS, 2 * len(today)) :]},
            periods_a_day=len(today),
            checks=self.checks + bool(misfits.size),
            squares=self.squares + (float(misfits.sum() ** 2 * len(today) / misfits.size) if misfits.size else 0.0),
        )

    def bounds(self, known: int, new: int, confidence: float) -> tuple[float, float]:
        """The least and most dollars a day that the `new` action gains over the `known` one.

        The action with fewer periods is held against the other, whose ranges are narrower.
        """
        one, other = self.by_action.get(new, ()), self.by_action.get(known, ())
        gains = _gains(one, other) if len(one) <= len(other) else -_gains(other, one)[::-1]
        if self.checks < FEWEST_CHECKS or not gains.size:
            return -inf, inf
        (least, most), days = gains.mean(axis=1) * self.periods_a_day, gains.shape[1] / self.periods_a_day
        margin = float(stdtrit(self.checks, (1 + confidence) / 2)) * sqrt(self.squares / self.checks / days)
        return least - margin, most + margin


def _gains(periods: tuple[PastPeriod, ...], others: tuple[PastPeriod, ...]) -> Floats:
    """The least and the most dollars of gain, in each period that has others on both sides."""
    if not (periods and others):
        return np.zeros((2, 0))
    (load, profit, available), (other_load, other_profit, _) = np.array(periods).T, np.array(others).T
    below = np.where(other_load <= load[:, None], other_load, -inf).max(axis=1, keepdims=True)
    above = np.where(other_load >= load[:, None], other_load, inf).min(axis=1, keepdims=True)
    is_next, is_within = (other_load == below) | (other_load == above), np.isfinite(above - below)[:, 0]
    ends = np.where(is_next, other_profit, -inf).max(axis=1), np.where(is_next, other_profit, inf).min(axis=1)
    return np.asarray(((profit - np.array(ends)) * available)[:, is_within])
