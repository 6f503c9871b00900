"""A mean over samples, with its interval."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

CONFIDENCE = 0.95


def summary(by_sample: pd.Series) -> dict[str, Any]:
    """The interval is Student's t."""
    values = by_sample.to_numpy(dtype=float)
    count, mean = len(values), values.mean()
    margin = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    quantiles = dict(zip(("q05", "median", "q95"), np.quantile(values, [0.05, 0.5, 0.95]), strict=True))
    return {"mean": mean, "low": mean - margin, "high": mean + margin, "samples": count} | quantiles
