"""Incentives of all 73 thermal units of RTS-GMLC on 6 July 2020, with the default menu and four rules, in CPU seconds.

The plain day is the same day from the same state: cleared, priced and settled, without reading, warm-up or storing.
The inquiry's time is the whole call on a new database, with all of those. Last, the combined cycles' gains from the
quick search are held against those of `full` clearings.
"""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

import pandas as pd

import sim
from benchmarks.measure import cpu_timed, table
from benchmarks.studies import day_ahead_week

REPEATS = 2
"""Of the plain day, before the inquiry and again after it."""


def main() -> None:
    study = day_ahead_week().changed(days=1)
    model = sim.StudyModel(study)
    model.trade()  # clears the warm-up day, and fills the caches that a run's later days find filled
    before = [cpu_timed(model.trade)[1] for _ in range(REPEATS)]
    with TemporaryDirectory() as folder:
        found, seconds = cpu_timed(sim.incentives, study, Path(folder) / "r.db")
        plain = mean([*before, *(cpu_timed(model.trade)[1] for _ in range(REPEATS))])
        rows = sim.open_results(Path(folder) / "r.db").incentives
        full = sim.incentives(study, Path(folder) / "r.db", players="*_CC_*", menu=["markup", "self_commit"], full=True)
    figures = [found.rules["players"].max(), f"{plain:.1f}", f"{seconds:.0f}", f"{seconds / plain:.0f}"]
    table(["players", "plain day", "inquiry", "ratio", "failures"], [[*figures, len(found.failures)]])
    table(["method", "rows"], rows["method"].value_counts().items())
    totals = found.rules.set_index("rule")[["total", "beyond_noise", "tempted", "profit"]]
    table(["rule", *totals], totals.round().astype(int).itertuples())
    gaining = found.actions[found.actions["gain"] > 0.01].assign(beyond=lambda a: a["gain"] * (a["gain"] > a["noise"]))
    by_action = gaining.groupby(["action", "rule"]).agg(
        units=("gain", "size"),
        gain=("gain", "sum"),
        beyond=("beyond", "sum"),
        tempted=("beyond", lambda b: (b > 0).sum()),
    )
    table(["action", "rule", *by_action], by_action.round().astype(int).reset_index().itertuples(index=False))
    both = found.actions.merge(full.actions, on=["rule", "player", "action"], suffixes=("", "_full"))
    both = both[both[["gain", "gain_full"]].abs().max(axis=1) > 0.01]
    both["miss"] = (both["gain"] - both["gain_full"]).abs()
    table(["rule", "gains", "same sign", "differ within noise", "median difference", "largest"], _agreement(both))


def _agreement(both: pd.DataFrame) -> Iterator[list[object]]:
    for rule, own in both.groupby("rule", sort=False):
        same_sign, is_covered = (own["gain"] > 0) == (own["gain_full"] > 0), own["miss"] <= own["noise"] + 0.01
        yield [rule, len(own), same_sign.sum(), is_covered.sum(), round(own["miss"].median()), round(own["miss"].max())]
