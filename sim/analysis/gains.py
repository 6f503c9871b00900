"""Sum up an inquiry: each player's best action under each rule. As in a comparison, the sample is the unit."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from agents.menu import TIE, first_best
from sim.analysis.evidence.points import at
from sim.analysis.intervals import summary
from sim.analysis.number_text import amount, counted, with_margin
from sim.analysis.summaries.markup import TextTable, as_html
from sim.store.queries.incentives import BY_SAMPLE, INQUIRY, LATEST
from sim.store.results import Results

UNCHANGED = "unchanged"
"""The best action of a player whose own offer beats the whole menu."""
KEYS = ["point", "rule", "player"]
MEANS = ["gain", "noise", "load_payment", "true_cost", "profit", "hindsight"]
PLAYER_COLUMNS = [*KEYS, "action", *MEANS, "within_noise", "low", "high", "least_rsi", "days"]
RULE_COLUMNS = ["point", "rule", "total", "low", "high", "beyond_noise", "tempted", "players", "profit", "samples"]


class Selection(NamedTuple):
    scenarios: Sequence[str]
    last_day: date
    players: Sequence[str]


@dataclass(frozen=True, eq=False, repr=False)
class Incentives:
    """What each player would gain by deviating alone, under each rule.

    Money is per day, in the study's currency. `point` names the swept values, and is empty without a sweep.
    [Incentives](incentives.md#figures) defines the columns.
    """

    study: str
    """The study's name."""
    by: str
    """Who deviates: `unit` or `owner`."""
    currency: str
    """What the study calls its money."""
    actions: pd.DataFrame
    """A row for each point, rule, player and action, with the mean `gain` in true profit, its `noise`, and what it adds
    to `load_payment` and `true_cost`."""
    players: pd.DataFrame
    """A row for each point, rule and player, with its best action, and the interval of that gain over samples."""
    rules: pd.DataFrame
    """A row for each point and rule, with the `total` of the best gains, and the part of it that is `beyond_noise`."""
    is_exact: bool
    """Whether no clearing had to stop short of the optimum."""
    solved: int = 0
    """The days that this call solved, counted over all players."""
    failures: tuple[str, ...] = ()
    """A message for each day that failed. Calling again retries them."""

    def __repr__(self) -> str:
        players = counted(self.players["player"].nunique(), self.by)
        return f"<Incentives of {players} in {self.study!r}: rules, players, actions>"

    def _repr_html_(self) -> str:
        rows = [
            [
                f"{row.rule}{at(row.point)}",
                with_margin("gain", row.total, row.low, row.high),
                amount(row.beyond_noise),
                f"{row.tempted} of {row.players}",
            ]
            for row in self.rules.itertuples()
        ]
        header = ["rule", "sum of best gains", "beyond noise", f"{self.by}s tempted"]
        notes = ["The frame `players` has each one's best action."]
        notes += [f"{counted(len(self.failures), 'day')} failed."] * bool(self.failures)
        title = f"What one {self.by} gains by deviating alone."
        return as_html([title], TextTable(f"{self.study}: {self.currency} a day", header, rows), notes)

    def to_json(self) -> dict[str, Any]:
        """Returns what the command's `--json` writes. Its key `rules` is of the sweep's first point."""
        points = {point: self._rules_json(point) for point in self.rules["point"].unique()}
        swept = {"points": {point: {"rules": rules} for point, rules in points.items()}} if any(points) else {}
        return {"study": self.study, "by": self.by, "rules": next(iter(points.values()), {})} | swept

    def _rules_json(self, point: str) -> dict[str, Any]:
        rules = _records(self.rules[self.rules["point"] == point], ["rule"])
        for rule, figures in rules.items():
            best, every = (f[(f["point"] == point) & (f["rule"] == rule)] for f in (self.players, self.actions))
            figures["players"] = _records(best, ["rule", "player"])
            for player, own in every.groupby("player"):
                actions = own[["point", "action", "gain", "noise", "load_payment", "true_cost"]]
                figures["players"][player]["actions"] = _records(actions, ["action"])
        return rules


def latest_incentives(results: Results, study: str) -> Incentives | None:
    """All that is stored of the inquiry that was last asked for."""
    found = results.query(LATEST, study=study)
    return read_incentives(results, int(found["id"][0])) if len(found) else None


def read_incentives(results: Results, inquiry: int, only: Selection | None = None) -> Incentives:
    study, settings, by = results.query(INQUIRY, inquiry=inquiry).iloc[0]
    rows = results.query(BY_SAMPLE, inquiry=inquiry, last=(only.last_day if only else date.max).isoformat())
    rows = rows.astype(dict.fromkeys([*MEANS, "least_rsi"], float))
    if only:
        rows = rows[rows["scenario"].isin(only.scenarios) & rows["player"].isin(only.players)]
    how = dict.fromkeys(MEANS, "mean") | {"least_rsi": "min", "days": "max"}
    actions = rows.groupby([*KEYS, "action"], sort=False, as_index=False).agg(how)
    best = pd.DataFrame(map(_best, (own for _, own in actions.groupby(KEYS, sort=False))), columns=actions.columns)
    by_sample = _gains_by_sample(rows, best)
    intervals = {key: summary(own["gain"]) for key, own in by_sample.groupby(KEYS)}
    players = best.assign(
        within_noise=(best["gain"] > 0) & (best["gain"] <= best["noise"]),
        **{end: [intervals[tuple(key)][end] for key in best[KEYS].to_numpy()] for end in ("low", "high")},
    )[PLAYER_COLUMNS]
    rules = pd.DataFrame(_totals(players, by_sample), columns=RULE_COLUMNS)
    currency = json.loads(settings).get("currency", "$")
    listed = actions[[*KEYS, "action", "gain", "noise", "load_payment", "true_cost", "days"]]
    return Incentives(study, by, currency, listed, players, rules, bool(rows["is_exact"].all()))


def _best(actions: pd.DataFrame) -> dict[Any, Any]:
    """One action for all days, so that no day's luck is picked out. A gain of a cent or less is none."""
    gains = actions["gain"].tolist()
    place = first_best([*gains, 0.0])
    if place == len(gains):
        return actions.iloc[0].to_dict() | {"action": UNCHANGED, "gain": 0.0, "load_payment": 0.0, "true_cost": 0.0}
    return actions.iloc[place].to_dict() | {"gain": gains[place] if gains[place] > TIE else 0.0}


def _gains_by_sample(rows: pd.DataFrame, best: pd.DataFrame) -> pd.DataFrame:
    """Returns what each player gains a day in each sample by its best action."""
    chosen = rows.merge(best.loc[best["gain"] > 0, [*KEYS, "action"]])[[*KEYS, "scenario", "gain"]]
    return rows[[*KEYS, "scenario"]].drop_duplicates().merge(chosen, "left").fillna({"gain": 0.0})


def _totals(players: pd.DataFrame, by_sample: pd.DataFrame) -> Iterator[dict[str, Any]]:
    samples = dict(iter(by_sample.groupby(["point", "rule"])))
    for key, own in players.groupby(["point", "rule"], sort=False):
        clear = own.loc[own["gain"] > own["noise"], "gain"]
        figures = {"total": own["gain"].sum(), "beyond_noise": clear.sum(), "profit": own["profit"].sum()}
        counts = {"point": key[0], "rule": key[1], "tempted": len(clear), "players": len(own)}
        yield summary(samples[key].groupby("scenario")["gain"].sum()) | figures | counts


def _records(frame: pd.DataFrame, keys: list[str]) -> dict[Any, dict[Any, Any]]:
    """By the last of the keys, with null for what is not a number."""
    plain = frame.astype(object).where(frame.notna(), None).set_index(keys[-1])
    return plain.drop(columns=["point", *keys[:-1]]).to_dict("index")
