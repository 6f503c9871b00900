"""Whether a series of daily differences establishes their sign: a sign-flip test over blocks of days.

If the difference is as likely to go either way, each block's sum could as well have had the other sign. The test counts
the patterns of signs that give a total as far from zero as the one found. No estimate of the variance enters, so a
large day never counts against the days that agree with it.
"""

from math import nan, sqrt

import numpy as np
from scipy.special import ndtr, ndtri

from market.base.arrays import Floats, Ints

SIGNIFICANCE = 0.05
FEWEST_DIFFERING = 13
"""Days with a difference. Fewer agree too often by chance, above all in the wake of one large day."""
MOST_BLOCKS = 14
MOST_CORRELATION = 0.55
"""Between one day and the next. Long blocks also withstand more."""
LEAST_KEPT = 0.01
"""The share of a block's sum that is never put down to the day before it, so that every block keeps its sign."""


def p_value(differing: Floats) -> float:
    """Returns the two-sided chance of so much evidence for a positive difference, where there is none.

    `differing` has the days with a difference, in order. The result is NaN if they are too few.
    """
    if len(differing) < FEWEST_DIFFERING:
        return nan
    blocks = min(len(differing), MOST_BLOCKS)
    edges, correlation = np.arange(blocks + 1) * len(differing) // blocks, _correlation(differing)
    subset_sums = np.zeros(1)
    for block in _block_sums(differing, edges, correlation):
        subset_sums = np.concatenate([subset_sums, subset_sums + block])
    # Flipping some blocks leaves the total as large exactly if their sum is not positive.
    if_independent = min(float((subset_sums <= 0).mean()), 0.5)
    variance_ratio = _variance(edges[-1:], correlation) / _variance(np.diff(edges), correlation)
    return float(2 * ndtr(ndtri(if_independent) / sqrt(variance_ratio)))


def _correlation(days: Floats) -> float:
    """Returns the most that is likely: three standard errors above the days' own, which few days understate."""
    centred = days - days.mean()
    measured = centred[1:] @ centred[:-1] / (centred @ centred) if centred.any() else 1.0
    return float(np.clip(measured + 3 / sqrt(len(days)), 0, MOST_CORRELATION))


def _block_sums(days: Floats, edges: Ints, correlation: float) -> Floats:
    """Each is less what the day before it explains, so that a spike that fades is not counted in several blocks."""
    sums, days_before = np.add.reduceat(days, edges[:-1]), np.append(0.0, days)[edges[:-1]]
    carried = days_before * correlation * (1 - correlation ** np.diff(edges)) / (1 - correlation)
    return np.sign(sums) * np.clip(np.abs(sums) - np.sign(sums) * carried, LEAST_KEPT * np.abs(sums), np.abs(sums))


def _variance(lengths: Ints, correlation: float) -> float:
    """Returns that of the total of independent runs of days, each a first-order autoregression of variance 1."""
    cut_short = 2 * correlation * (1 - correlation**lengths) / (1 - correlation) ** 2
    return float((lengths * (1 + correlation) / (1 - correlation) - cut_short).sum())
