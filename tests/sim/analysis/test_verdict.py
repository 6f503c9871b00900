"""The verdict on made-up daily differences, by sample and date."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

from sim.analysis.daily import Figure, Side
from sim.analysis.evidence.deciding import Period
from sim.analysis.evidence.differences import Differences
from sim.analysis.evidence.spread import Widths
from sim.analysis.evidence.verdicts import doubts, objections, remarks
from sim.analysis.sign import p_value

SHOCKS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "heavy": lambda rng, size: rng.standard_t(2, size),
    "spiky": lambda rng, size: rng.normal(size=size) * np.where(rng.random(size) < 0.1, 30, 1),
}


class NoSpreads:
    def of(self, side, other):
        return Widths()


class NoPeriods:
    def of(self, side, other, metric, figures):
        return Period()


def figure(values):
    values = np.atleast_2d(values).astype(float)
    return Figure.of(pd.RangeIndex(values.shape[1]).astype(str), values, np.ones_like(values))


def verdicts(many):
    """A row for each series, which is the difference between two rules in a metric of its own."""
    own = {str(number): figure(values) for number, values in enumerate(many)}
    zero, gap = {name: f - f for name, f in own.items()}, {"clearing_gap": figure([0])}
    return Differences({Side("", "a"): own | gap, Side("", "b"): zero | gap}, NoSpreads(), NoPeriods()).between_rules()


def verdict(values):
    return next(verdicts([values]).itertuples())


def noise(*shape, shocks="normal"):
    """With a correlation of 0.5 along the last axis. Normal days have a variance of 1."""
    drawn = SHOCKS[shocks](np.random.default_rng(shape), (*shape[:-1], 20 + shape[-1]))
    return lfilter([np.sqrt(0.75)], [1, -0.5], drawn)[..., 20:]


@pytest.mark.parametrize("shocks", SHOCKS)
def test_a_difference_of_zero_seldom_has_a_sign_at_any_length(shocks):
    for days in (1, 3, 7, 12, 13, 14, 20, 28, 90, 366):
        series = noise(600, days, shocks=shocks)
        assert np.mean([p_value(x * np.sign(x.mean())) <= 0.05 for x in series]) <= 0.07, days


@pytest.mark.parametrize("days", [3, 14, 60])
@pytest.mark.parametrize("shared", [0, 10])
def test_nor_does_it_hold_with_several_samples_whether_or_not_they_share_their_noise(days, shared):
    assert verdicts(noise(200, 4, days) + shared * noise(200, 1, days)).holds.mean() <= 0.07


@pytest.mark.parametrize(("days", "size", "least"), [(14, 2, 0.8), (28, 1, 0.5), (90, 0.5, 0.55), (366, 0.5, 0.99)])
def test_a_true_difference_is_found(days, size, least):
    assert verdicts(noise(200, 1, days) - size).holds.mean() >= least


@pytest.mark.parametrize("samples", [1, 2])
def test_one_sign_holds_from_13_days_on_however_skewed(samples):
    skewed = 0.01 + np.exp(8 * noise(samples, 120))
    for series in (skewed, -skewed, skewed * 0 + 0.01 + 1e9 * (np.arange(120) == 5), skewed * 0 + 5):
        rows = verdicts([series[:, :days] for days in range(1, 121)])
        assert rows.holds.tolist() == [False] * 12 + [True] * 108 and (rows.days_agreeing == 1).all()


def test_ties_count_neither_way():
    rows = verdicts([[1, 0] * 13, [1] * 13 + [0] * 300, [1, 0] * 12, [0] * 20])
    assert (rows.holds.tolist(), rows.dates_differing.tolist()) == ([True, True, False, False], [13, 13, 12, 0])
    assert rows.these_dates_only.tolist() == [False, False, True, False]


def test_large_days_that_do_not_cluster_outweigh_as_many_small_ones():
    assert verdict([-3, 90, -5, -1, 140, 60, -4] * 4).holds


def test_many_small_days_do_not_outvote_a_few_large_ones():
    assert not verdict([1] * 20 + [-9] + [1] * 20 + [-9] + [1] * 20 + [-40]).holds


def test_the_p_value_is_that_of_every_pattern_of_signs_written_out():
    days = np.array([2.0, 9, -1, 4, 8, -3, 7, 20, 1, 6, -2, 5, 11])
    new = days - 0.55 * np.array([0, 2, 0, 0, 4, 0, 0, 7, 0, 1, 0, 0, 5])  # after a day of the same sign
    new[8] = 0.01  # the day before explains all of it
    share = np.mean(np.abs(np.array(list(product([1, -1], repeat=13))) @ new) >= new.sum() - 1e-9)
    ratio = (0.55 ** np.abs(np.subtract.outer(range(13), range(13)))).sum() / 13
    assert p_value(days) == pytest.approx(2 * stats.norm.sf(stats.norm.isf(share / 2) / np.sqrt(ratio)))


def test_samples_settle_their_dates_alone_and_must_not_disagree():
    both_ways = np.array([48, -40] * 7) + np.array([[0], [0.1], [0.2]])
    row = verdict(both_ways)
    assert row.low > 0 and (row.holds, row.these_dates_only) == (False, True)
    assert doubts(row).startswith("it varies too much from day to day (its interval covers the draws for these dates")
    row = verdict([[9] * 14, [-2] * 14])
    assert (row.holds, row.these_dates_only, doubts(row)) == (False, False, "its interval includes zero")


@pytest.mark.parametrize(
    ("days", "left", "outcome"),
    [
        ([-1, -5, -1], -1, "falls by half or more"),
        ([-1, 30, -2], -1.5, "changes sign"),
        ([0.1, 7, -0.1], 0, "vanishes"),
    ],
)
def test_what_is_said_of_a_deciding_day_is_what_its_removal_does(days, left, outcome):
    row = verdict(days)
    assert row.mean_without == pytest.approx(left)
    assert (objections(row), doubts(row)) == (f"{outcome} without 1", f"its mean {outcome} without 1")


def test_a_verdict_that_differs_from_its_interval_says_why():
    rows = verdicts([*(np.exp(2 * noise(150, 1, 20)) - 0.2), *(noise(150, 2, 20) + 0.6)])
    apart = rows[rows.holds != ((rows.low > 0) | (rows.high < 0))]
    assert set(apart.holds) == {True, False} and all("its interval" in remarks(row) for row in apart.itertuples())
