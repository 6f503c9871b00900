"""On made-up days, how often the block bootstrap's 95% interval covers their mean, and how often a sign holds."""

from itertools import product

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from benchmarks.measure import table
from market.base.arrays import Floats
from sim.analysis.intervals import bootstrap_margin
from sim.analysis.sign import FEWEST_DIFFERING, SIGNIFICANCE, p_value

SERIES, DAYS, CORRELATIONS = 4000, (14, 28, 90, 366), (0.0, 0.5, 0.8)
SHAPES = {
    "normal": lambda normal: normal,
    "lognormal": lambda normal: np.exp(normal) - np.exp(0.5),
    "zero but for a spike on 5%": lambda normal: (normal > ndtri(0.95)) - 0.05,
}
"""Each turns a standard normal series into one with a mean of zero."""
SHOCKS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "heavy-tailed": lambda rng, size: rng.standard_t(3, size),
    "spiky": lambda rng, size: rng.normal(size=size) * np.where(rng.random(size) < 0.05, 20, 1),
}


def made_up(correlation: float, days: int, shocks: str = "normal") -> Floats:
    drawn = SHOCKS[shocks](np.random.default_rng(0), (SERIES, 100 + days)) * np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], drawn)[:, 100:]


def coverage(shape: str, correlation: float, days: int) -> str:
    centred = SHAPES[shape](made_up(correlation, days))
    return f"{np.mean([abs(series.mean()) <= bootstrap_margin(series) for series in centred]):.0%}"


def differences(days: int) -> dict[str, Floats]:
    """By true difference and kind of noise."""
    normal = made_up(0.5, days)
    return (
        {f"zero, {shocks}": made_up(0.5, days, shocks) for shocks in SHOCKS}
        | {f"zero, skewed ({name})": shape(normal) for name, shape in SHAPES.items() if name != "normal"}
        | {"zero, normal, correlation 0.8": made_up(0.8, days)}
        | {f"{size} standard deviations": normal + size for size in (0.5, 1, 2)}
    )


def holding(series: Floats) -> str:
    return f"{np.mean([p_value(days * np.sign(days.mean())) <= SIGNIFICANCE for days in series]):.0%}"


def main() -> None:
    rows = ([*case, *(coverage(*case, days) for days in DAYS)] for case in product(SHAPES, CORRELATIONS))
    table(["days are", "correlation", *(f"{days} days" for days in DAYS)], rows)
    made = {f"{days} days": differences(days) for days in (FEWEST_DIFFERING, *DAYS)}
    rows = ([name, *(holding(own[name]) for own in made.values())] for name in made["14 days"])
    table(["true difference", *made], rows)
