"""How close each rule's day-ahead prices come to those of the real market."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sim.analysis.number_text import unit_price
from sim.store.queries.observed import has_observed, price_pairs
from sim.store.results import Results
from sim.store.schema.metrics import DUST

FIT_TITLES = {
    "observed": "real mean, $/MWh",
    "bias": "bias, $/MWh",
    "mean_error": "mean error, $/MWh",
    "correlation": "correlation",
}
COLUMNS = ["point", "rule", "bus", "periods", *FIT_TITLES]
MEANING = (
    "Bias is the mean of the simulated price less the real one, and mean error the mean size of that difference. "
    "Each period counts alike, where the mean prices of other tables are weighted by load."
)


def fit_of(results: Results, study: str, samples: pd.DataFrame) -> pd.DataFrame:
    """By point, rule and bus, over the periods of all these samples. The system's price has the bus ""."""
    rows = []
    for point, scenarios in samples.groupby("point", sort=False)["scenario"] if has_observed(results, study) else ():
        pairs = pd.concat([price_pairs(results, study, scenario) for scenario in scenarios.unique()])
        for (rule, bus), own in pairs.groupby(["rule", "bus"], sort=False):
            rows.append([point, rule, bus, len(own), *_figures(own["simulated"], own["observed"])])
    return pd.DataFrame(rows, columns=COLUMNS)


def _figures(simulated: pd.Series, observed: pd.Series) -> Iterator[float]:
    """A price that never moves has no correlation."""
    yield from (observed.mean(), (simulated - observed).mean(), (simulated - observed).abs().mean())
    yield simulated.corr(observed) if min(np.ptp(simulated), np.ptp(observed)) > DUST else np.nan


def fit_label(row: Any) -> str:
    return f"{row.rule} at {row.bus}" if row.bus else str(row.rule)


def fit_cells(row: Any) -> list[str]:
    """A row of the fit under `FIT_TITLES`."""
    correlation = "" if pd.isna(row.correlation) else f"{row.correlation:.3f}"
    return [
        unit_price(row.observed),
        "+" * (row.bias >= 0.005) + unit_price(row.bias),
        unit_price(row.mean_error),
        correlation,
    ]


def shown_fit(fit: pd.DataFrame, most_buses: int) -> tuple[pd.DataFrame, str]:
    """The rows of the first buses, and a sentence on any others."""
    buses = fit["bus"].unique()
    rest = f" {len(buses) - most_buses:,} more buses are in `compare().fit`." if len(buses) > most_buses else ""
    return fit[fit["bus"].isin(buses[:most_buses])], rest
