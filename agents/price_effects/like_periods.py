"""An action's effect on prices, from periods with a like net load in which the agent acted otherwise.

Prices rise with net load. So under one action, a period's opportunity lies between those of the periods with the next
lower and the next higher net load. What lies outside that range under another action is put down to the action.
"""

from math import sqrt
from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy.special import stdtrit

from market.base.arrays import Floats

MOST_PERIODS = 72
"""That are kept for each action, unless two days have more."""
FEWEST_CHECKS = 3
"""Days on which the method must have been tried within one action."""


class Period(NamedTuple):
    net_load: float
    margin: float
    """The opportunity in dollars, for each MW that the agent had available."""
    available: float


class LikePeriods(BaseModel):
    """Actions are numbered by their place on the menu."""

    model_config = ConfigDict(frozen=True)

    by_action: dict[int, tuple[Period, ...]] = {}
    periods_a_day: int = 1
    checks: int = 0
    squares: float = 0.0
    """Of the effects that it has found between days of the same action, which are all noise."""

    def after(self, action: int, net_load: Floats, opportunity: Floats, available: Floats) -> Self:
        size, before = np.maximum(available, 0.01), self.by_action.get(action, ())
        rows = np.column_stack([net_load.round(2), (opportunity / size).round(4), size.round(2)])
        today = tuple(map(Period._make, rows.tolist()))
        misfits = _beyond(today, before)
        return type(self)(
            by_action=self.by_action | {action: (*before, *today)[-max(MOST_PERIODS, 2 * len(today)) :]},
            periods_a_day=len(today),
            checks=self.checks + bool(misfits.size),
            squares=self.squares + (float(misfits.sum() ** 2 * len(today) / misfits.size) if misfits.size else 0.0),
        )

    def effect(self, known: int, new: int, confidence: float) -> float:
        """The dollars a day by which the opportunity is higher under the `new` action; zero while noise explains it.

        The action with fewer periods is held against the other, whose ranges are narrower.
        """
        one, other = self.by_action.get(new, ()), self.by_action.get(known, ())
        found = _beyond(one, other) if len(one) <= len(other) else -_beyond(other, one)
        if self.checks < FEWEST_CHECKS or not found.any():
            return 0.0
        mean, days = float(found.mean()) * self.periods_a_day, found.size / self.periods_a_day
        margin = float(stdtrit(self.checks, (1 + confidence) / 2)) * sqrt(self.squares / self.checks / days)
        return mean * (1 - (margin / mean) ** 2) if margin < abs(mean) else 0.0


def _beyond(periods: tuple[Period, ...], others: tuple[Period, ...]) -> Floats:
    """For each period that has others on both sides, the dollars by which it lies outside their range."""
    if not (periods and others):
        return np.zeros(0)
    (load, margin, available), (other_load, other_margin, _) = np.array(periods).T, np.array(others).T
    below = np.where(other_load <= load[:, None], other_load, -np.inf).max(axis=1, keepdims=True)
    above = np.where(other_load >= load[:, None], other_load, np.inf).min(axis=1, keepdims=True)
    is_next, is_within = (other_load == below) | (other_load == above), np.isfinite(above - below)[:, 0]
    least = np.where(is_next, other_margin, np.inf).min(axis=1)
    most = np.where(is_next, other_margin, -np.inf).max(axis=1)
    return np.asarray(((margin - np.clip(margin, least, most)) * available)[is_within])
