"""Numbers as the terminal and the report show them."""

from math import floor, isnan, log10

PRICES = ("mean_price", "real_time_mean_price")


def amount(value: float, decimals: int | None = None) -> str:
    """Whole dollars from 100 up, and cents below."""
    places = decimals if decimals is not None else 0 if abs(value) >= 100 or abs(value) < 0.005 else 2
    return f"{round(value, places) + 0.0:,.{places}f}"


def money(value: float, currency: str) -> str:
    """A sign stands close before the amount, and a code apart from it."""
    return f"{currency}{' ' if currency[-1].isalpha() else ''}{amount(value)}"


def unit_price(value: float) -> str:
    """At least cents, and at least three digits."""
    return amount(value, 2 if abs(value) < 1e-6 else max(2, 2 - floor(log10(abs(value)))))


def of_metric(metric: str, value: float) -> str:
    """Unserved energy is written as a price is, so that a little never reads as none."""
    is_little_energy = metric == "unserved_mwh_as_run" and 1e-6 <= abs(value) < 1
    return unit_price(value) if metric in PRICES or is_little_energy else amount(value)


def forecast_miss(forecast: float, actual: float, miss: float) -> str:
    """The mean of actual less forecast, and its mean size."""
    bias = amount(actual - forecast)
    return f"{'' if bias == '0' or bias.startswith('-') else '+'}{bias} MW (mean miss {amount(miss)})"


def extent(days: int, samples: int) -> str:
    return f"{days} {'day' if days == 1 else 'days'}, {samples} {'sample' if samples == 1 else 'samples'}"


def margin(metric: str, low: float, high: float) -> str:
    """Half of an interval; empty if there is none."""
    return "" if isnan(low) else f"±{of_metric(metric, (high - low) / 2)}"
