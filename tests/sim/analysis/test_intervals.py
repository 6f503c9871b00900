from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from sim.analysis.intervals import bootstrap_error, summary

SERIES = 400
"""A share of them has a standard error of about 0.015."""


def autoregressions(days, correlation):
    """With mean 0 and variance 1."""
    shocks = np.random.default_rng(days).normal(size=(SERIES, 100 + days)) * np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)[:, 100:]


def intervals(series):
    return np.array([[(row := summary([days.mean()], days))["low"], row["high"]] for days in series]).T


def coverage(series, mean=0.0):
    low, high = intervals(series)
    return ((low <= mean) & (mean <= high)).mean()


@pytest.mark.parametrize(
    ("days", "correlation", "least"),
    [
        (14, 0, 0.93),
        (14, 0.5, 0.9),
        (28, 0.5, 0.92),
        (28, 0.8, 0.88),
        (90, 0.8, 0.92),
        (366, 0, 0.92),
        (366, 0.8, 0.92),
    ],
)
def test_the_interval_covers_the_mean_of_autocorrelated_days(days, correlation, least):
    assert least <= coverage(autoregressions(days, correlation)) <= 0.995


def test_days_taken_as_independent_would_not():
    low, high = stats.ttest_1samp(autoregressions(90, 0.8), 0, axis=1).confidence_interval()
    assert ((low <= 0) & (high >= 0)).mean() < 0.6


def test_over_a_year_it_is_about_as_wide_as_theory_says():
    low, high = intervals(autoregressions(366, 0.5))
    assert np.median(high - low) / 2 == pytest.approx(1.96 * np.sqrt((1 + 0.5) / (1 - 0.5) / 366), rel=0.1)


@pytest.mark.parametrize(("days", "least"), [(28, 0.82), (366, 0.9)])
def test_skewed_days_and_a_weekly_rhythm_cost_some_coverage(days, least):
    weekends = 2.0 * (np.arange(days) % 7 < 2)
    assert coverage(np.exp(autoregressions(days, 0.5)) + weekends, np.exp(0.5) + weekends.mean()) >= least


def test_the_error_is_that_of_every_resample_written_out():
    days = np.array([3.0, 1, 4, 1, 5, 9])
    means = [days[(np.array(firsts)[:, None] + [0, 1]) % 6].mean() for firsts in product(range(6), repeat=3)]
    assert bootstrap_error(days, 2) == pytest.approx(np.std(means))


def test_too_few_days_have_no_interval_and_equal_days_one_without_width():
    assert np.isnan(summary([6.0], np.arange(13.0))["low"])
    assert intervals([np.full(14, 5.0)]).tolist() == [[5], [5]]
