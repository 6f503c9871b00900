"""A mean with its interval: over samples if there are several, and else over the days of one long sample."""

from math import ceil, nan, sqrt
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from market.base.arrays import Floats

CONFIDENCE = 0.95
FEWEST_DAYS = 14
"""Fewer say too little about how long one day's effect lasts."""
FEWEST_BLOCKS = 3


def summary(by_sample: pd.Series | Floats, by_day: Floats | None = None) -> dict[str, Any]:
    """Several samples get Student's t. One gets a block bootstrap of `by_day`, its days in order."""
    values = np.asarray(by_sample, dtype=float)
    count, mean, margin = len(values), values.mean(), nan
    if count > 1:
        margin = _student(count - 1) * values.std(ddof=1) / sqrt(count)
    elif by_day is not None and len(by_day) >= FEWEST_DAYS:
        margin = bootstrap_margin(by_day)
    quantiles = dict(
        zip(("q05", "median", "q95"), np.quantile(values, [0.05, 0.5, 0.95]) if count > 1 else [mean] * 3, strict=True)
    )
    return {"mean": mean, "low": mean - margin, "high": mean + margin, "samples": count} | quantiles


def bootstrap_margin(by_day: Floats) -> float:
    """Half of the interval of the mean. Blocks count as samples do, so few of them widen it as Student's t."""
    length = block_length(by_day)
    blocks = len(by_day) / length
    return _student(blocks - 1) * bootstrap_error(by_day, length) * sqrt(blocks / (blocks - 1))


def bootstrap_error(by_day: Floats, length: int) -> float:
    """The standard deviation of the mean over all resamples of the circular block bootstrap.

    A resample joins blocks that are drawn independently, so this follows from the blocks' own means, without any draw.
    """
    ring = np.append(by_day, by_day[: length - 1]) - by_day.mean()
    block_means = np.convolve(ring, np.full(length, 1 / length), "valid")
    return sqrt(block_means.var() * length / len(by_day))


def block_length(by_day: Floats) -> int:
    """Twice the length that best estimates the variance of a first-order autoregression: an interval needs longer."""
    days, centred = len(by_day), by_day - by_day.mean()
    measured = centred[1:] @ centred[:-1] / (centred @ centred or 1.0)
    correlation = min(max(measured + (1 + 4 * measured) / days, 0.0), 0.95)  # a short series understates it
    best = (6 * days * (correlation / (1 - correlation**2)) ** 2) ** (1 / 3)
    return min(ceil(max(2 * best, days ** (1 / 3))), days // FEWEST_BLOCKS)


def _student(degrees: float) -> float:
    return float(stdtrit(degrees, (1 + CONFIDENCE) / 2))
