"""Numbers as the terminal and the report show them."""

from collections.abc import Iterable
from math import floor, isnan, log10

from sim.store.schema.metrics import COMPARED, OF_MONITOR

PRICES = tuple(name for name, metric in COMPARED.items() if metric.unit == "$/MWh")
MONITORED = {name: OF_MONITOR[name].title for name in sorted(OF_MONITOR, key=lambda name: "real_time" in name)}
"""The titles of what `monitor` gives."""
MONEY_TITLES = {
    "revenue": "revenue",
    "cost": "offered cost",
    "make_whole": "make-whole",
    "lost_opportunity": "lost opportunity",
    "uplift_paid": "uplift paid",
    "forgone": "forgone by rejection",
    "real_time_revenue": "real time: added revenue",
    "real_time_cost": "real time: added cost",
    "real_time_make_whole": "real time: make-whole",
    "margin_assurance": "real time: margin assurance",
    "real_time_uplift_paid": "real time: uplift paid",
    "uplift_charged": "real time: uplift charged",
}
"""The titles of what `why` gives."""
FROM_ZERO = "Hours count from 0."


def amount(value: float, decimals: int | None = None) -> str:
    """Whole dollars from 100 up, and cents below."""
    places = decimals if decimals is not None else 0 if abs(value) >= 100 or abs(value) < 0.005 else 2
    return f"{round(value, places) + 0.0:,.{places}f}"


def money(value: float, currency: str) -> str:
    """A sign stands close before the amount, and a code apart from it."""
    digits = amount(value)
    return (
        f"{'-' if digits.startswith('-') else ''}{currency}{' ' if currency[-1].isalpha() else ''}{digits.lstrip('-')}"
    )


def unit_price(value: float) -> str:
    """At least cents, and at least three digits."""
    return amount(value, 2 if abs(value) < 1e-6 else max(2, 2 - floor(log10(abs(value)))))


def of_metric(metric: str, value: float) -> str:
    """Unserved energy is written as a price is, so that a little never reads as none."""
    if metric == "rejected":
        return amount(value, 0 if value == round(value) else 2)
    if "share" in metric:
        return f"{value:.2%}"
    if metric.endswith(("_per_mwh", "_volatility", "_step")):
        return unit_price(value)
    is_little_energy = metric in COMPARED and COMPARED[metric].unit == "MWh" and 1e-6 <= abs(value) < 1
    return unit_price(value) if metric in PRICES or is_little_energy else amount(value)


def forecast_miss(forecast: float, actual: float, miss: float) -> str:
    """The mean of actual less forecast, and its mean size."""
    bias = amount(actual - forecast)
    return f"{'' if bias == '0' or bias.startswith('-') else '+'}{bias} MW (mean miss {amount(miss)})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    *first, last = list(names) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def extent(days: int, samples: int) -> str:
    return f"{counted(days, 'day')}, {counted(samples, 'sample')}"


def margin(metric: str, low: float, high: float) -> str:
    """Half of an interval; empty if there is none."""
    return "" if isnan(low) else f"±{of_metric(metric, (high - low) / 2)}"


def with_margin(metric: str, mean: float, low: float, high: float) -> str:
    return f"{of_metric(metric, mean)} {margin(metric, low, high)}".strip()
