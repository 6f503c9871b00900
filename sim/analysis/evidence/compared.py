"""The figures of a comparison and the evidence for their differences, from which its sentences are made."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Compared:
    """All that a `Comparison` holds. That subclass adds how it shows itself."""

    study: str
    """The study's name."""
    samples: pd.DataFrame
    """A row for each point, sample and rule, with a column for each metric."""
    rules: pd.DataFrame
    """A row for each point, rule and metric, with its `mean`, the 95% interval from `low` to `high`, quantiles over
    samples, and `solver_spread`."""
    differences: pd.DataFrame
    """A row for each point, pair of rules and metric, with the same columns for `rule` less `other`. `holds` marks
    those whose sign is established."""
    left_out: tuple[str, ...]
    """The scenarios that are left out, since they have fewer days than the others at their point."""
    currency: str = "$"
    """What the study calls its money."""
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    """With a real-time market, a row for each point, with the mean MW of load and of available renewables: forecast,
    actual and absolute miss."""
    regrets: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each point and rule, with the regret per day that counterfactual learners have left."""
    effects: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The effect of each swept key, with the columns of `differences`: a rule at a point, less the same rule where one
    key is as in `against`."""
    policies: Mapping[str, str] = field(default_factory=dict)
    """The uplift policy at each point."""
    fit: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Where real prices are given, a row for each point, rule and bus, with `bias` and `mean_error` per MWh, and
    `correlation`."""
    is_replay: bool = False
    """Whether published offers stand for costs."""
    base_point: str = ""
    """The point that the report draws. Each key has the study's own value there if that is swept, else its first."""

    def uplift_at(self, point: str) -> str:
        """Returns the name of the metric for uplift at a point: that of all markets, or make-whole if none is paid."""
        metric = "make_whole" if self.policies.get(point) == "none" else "uplift_paid"
        return f"total_{metric}" if self.has_real_time else metric

    def uplift_in(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Returns the rows of `rules` or `differences` that are about uplift."""
        return rows[rows["metric"] == rows["point"].map(self.uplift_at)]

    @property
    def has_real_time(self) -> bool:
        """Whether the study has a real-time market."""
        return "cost_as_run" in self.samples

    @property
    def has_orders(self) -> bool:
        """Whether it has the metrics of order books: welfare lost, rejections and what buyers pay."""
        return "welfare_lost" in self.samples

    @property
    def bill(self) -> str:
        """The metric for all that consumers pay, in all markets."""
        return "total_" * self.has_real_time + ("buyers_pay" if self.has_orders else "load_payment")
