"""Offers as one frame, with the columns of the table `offers`. docs/replay.md says what they mean.

Each row also has its `file` and `line`, and `start` in hours from the series' first midnight in place of its time.
"""

import re
from collections.abc import Iterable
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market.base.arrays import Floats
from scenarios.parsing import limits
from scenarios.parsing.stamps import TIME_WORDS
from scenarios.readers.tables.frames.rows import concatenated

ECONOMIC, SELF_COMMITTED, MUST_RUN, UNAVAILABLE = STATUSES = "economic", "self_committed", "must_run", "unavailable"
LABELS = ("bus", "technology", "owner")
TEXTS = ("unit", *TIME_WORDS, "status", *LABELS)
BY_DAY = {"min_up": 1.0, "min_down": 1.0, "ramp_up": inf, "ramp_down": inf, "max_daily_mwh": inf}
"""The fields of an offer that have one value for a day, with their defaults."""
OFFLINE_MINUTES = {"offline_10_mw": 10, "offline_30_mw": 30}
NUMBERS = ("hours", "min_mw", "max_mw", "no_load_cost", "cost_at_min", "startup_cost", *BY_DAY, *OFFLINE_MINUTES)
NUMBERED = re.compile(r"(mw|price)_[1-9]\d{0,3}|(startup_cost|startup_hours)_([2-9]|[1-9]\d{1,3})")


def numbers_in(rows: pd.DataFrame, name: str, default: Any = np.nan) -> Floats:
    """A column, with the default in its empty cells, and throughout if it is not there."""
    values = rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)
    return np.where(np.isnan(values), default, values)


def numbered(rows: pd.DataFrame, *stems: str) -> list[int]:
    """The numbers that follow any of these stems among its columns."""
    found = (re.fullmatch(rf"(?:{'|'.join(stems)})_(\d+)", name) for name in rows)
    return sorted({int(match[1]) for match in found if match})


def joined(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return concatenated(frames, "offers", limits.OFFER_ROWS, limits.OFFER_CELLS)


class OfferedSteps(NamedTuple):
    """By row and step. The first price holds from below zero, and the last beyond its MW."""

    top: Floats
    """The MW up to which each price holds. They never fall, and a step that is left out has no width."""
    price: Floats
    end: Floats
    """By row, the MW of its last step; minus infinity if it has none."""

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "OfferedSteps":
        steps = numbered(rows, "mw", "price") or [1]
        top, price = np.empty((2, len(rows), len(steps)))
        end = np.full(len(rows), -inf)
        for at, step in enumerate(steps):
            asked = numbers_in(rows, f"price_{step}")
            end = np.where(np.isnan(asked), end, np.maximum(end, numbers_in(rows, f"mw_{step}", inf)))
            top[:, at], price[:, at] = end, np.nan_to_num(asked)
        top[top >= end[:, None]] = inf
        return cls(top, price, end)

    def points(self, low: Floats, high: Floats) -> Floats:
        """The MW at which each row's steps begin and end, between these limits."""
        return np.column_stack([low, np.clip(self.top, low[:, None], high[:, None])])

    def cost(self, start: Floats, end: Floats) -> Floats:
        """By row, the $/h that its steps add from one output to the other."""
        widths = np.diff(self.points(np.minimum(start, end), np.maximum(start, end)))
        return np.sign(end - start) * np.einsum("ij,ij->i", widths, self.price)
