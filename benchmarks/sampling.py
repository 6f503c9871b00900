"""How often the block bootstrap's 95% interval covers the known mean of made-up days."""

from itertools import product

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from benchmarks.measure import table
from sim.analysis.intervals import bootstrap_margin

SERIES, DAYS, CORRELATIONS = 4000, (14, 28, 90, 366), (0.0, 0.5, 0.8)
SHAPES = {
    "normal": lambda normal: normal,
    "lognormal": lambda normal: np.exp(normal) - np.exp(0.5),
    "zero but for a spike on 5%": lambda normal: (normal > ndtri(0.95)) - 0.05,
}
"""Each turns a standard normal series into one with a mean of zero."""


def coverage(shape: str, correlation: float, days: int) -> str:
    shocks = np.random.default_rng(0).normal(size=(SERIES, 100 + days)) * np.sqrt(1 - correlation**2)
    centred = SHAPES[shape](lfilter([1], [1, -correlation], shocks)[:, 100:])
    return f"{np.mean([abs(series.mean()) <= bootstrap_margin(series) for series in centred]):.0%}"


def main() -> None:
    rows = ([*case, *(coverage(*case, days) for days in DAYS)] for case in product(SHAPES, CORRELATIONS))
    table(["days are", "correlation", *(f"{days} days" for days in DAYS)], rows)
