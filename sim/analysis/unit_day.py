"""Why a unit was paid: one day's schedule, prices, costs and self-schedule."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from math import nan
from pathlib import Path
from typing import Any

import pandas as pd

from market.base.options import suggestion
from market.base.periods import HOUR, clock
from market.errors import InputError
from scenarios.wording import NOT_COSTS
from sim.analysis.evidence.points import first_fitting, shown
from sim.analysis.number_text import FROM_ZERO, MONEY_TITLES, amount, counted, listed, money, unit_price
from sim.analysis.payments import COSTS, payments
from sim.analysis.summaries.markup import TextTable, as_html
from sim.store.queries.units import BY_INTERVAL, BY_PERIOD, MONEY_BY_DAY, SCENARIOS
from sim.store.results import Results, open_results
from sim.store.schema.metrics import DUST

NAMED_BLOCKS = 3
IDLE = "stayed idle"


@dataclass(frozen=True, eq=False, repr=False)
class UnitDay:
    """One unit's day under one rule. Money is in the study's currency, and costs are as offered."""

    study: str
    """The study's name."""
    scenario: str
    """The scenario's name."""
    unit: str
    """The unit's name."""
    day: str
    """The date, as year-month-day."""
    rule: str
    """The label of the rule that is explained."""
    currency: str
    """What the study calls its money."""
    money: pd.DataFrame
    """The day's settlement, with a row for each rule. The columns of real time are there only if that market is."""
    periods: pd.DataFrame
    """A row for each day-ahead period: its `hour`, `is_on`, the MW of `output` and `self_scheduled_output`, the `price`
    per MWh, `cost`, `revenue`, and `is_out`, which is 1 where it had no output on offer."""
    period_hours: float
    """The length of a day-ahead period, in hours."""
    intervals: pd.DataFrame
    """A row for each real-time interval: its `minute`, the MW of `output`, and the `price` per MWh."""
    causes: pd.DataFrame
    """The unit's `uplift` by `market` and [`cause`](uplift.md#causes)."""
    notes: tuple[str, ...]
    """Sentences on what the figures include or lack."""
    rejections: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each part of it that was rejected though it would profit: the `block`, which is null for the whole, and
    the profit `forgone`."""
    is_order: bool = False
    """Whether it is an exchange's order, or a set of blocks."""
    running_days: int = 0
    """For a thermal unit, the scenario's days on which it has day-ahead output under this rule."""
    running_cost: float = nan
    """Its offered cost per MWh over those days, with starts and no-load."""

    def __repr__(self) -> str:
        return f"<UnitDay: {self.sentences()[0]}>"

    def _repr_html_(self) -> str:
        return as_html(self.sentences(), money_table(self))

    def sentences(self) -> list[str]:
        """Returns the explanation in words."""
        own = self.money.loc[self.rule]
        paid = self._money(own["uplift_paid"] + own.get("real_time_uplift_paid", 0.0))
        return [
            *(self._rejected(own) or [f"{self.unit} was paid {paid} of uplift on {self.day} under {self.rule}."]),
            *self._day_ahead(own),
            *(self._real_time(own) if len(self.intervals) else ()),
            *self.notes,
        ]

    def _rejected(self, own: pd.Series) -> list[str]:
        """Says what it forgoes, and how it fares under the first rule whose schedule takes more of it."""
        if self.rejections.empty:
            return []
        blocks = [f"'{name}'" for name in self.rejections["block"].dropna()]
        named = listed(
            [*blocks[:NAMED_BLOCKS], *([f"{len(blocks) - NAMED_BLOCKS:,} more"] if blocks[NAMED_BLOCKS:] else [])]
        )
        what = f"{self.unit}'s block{'s' * (len(blocks) > 1)} {named}" if blocks else self.unit
        was, it = ("were", "they") if len(blocks) > 1 else ("was", "it")
        gain = self._money(own["forgone"])
        said = [f"{what} {was} rejected on {self.day} under {self.rule}, though {it} would gain {gain} at its prices."]
        taking = self.money[self.money["energy_mwh"].abs() > abs(own["energy_mwh"]) + DUST]
        if len(taking):
            other = taking.iloc[0]
            result = self._result(other["revenue"] - other["cost"])
            said.append(f"Under {other.name}, more of {self.unit} is accepted, and it makes {result} before uplift.")
        if own["premium"] >= 0.005:
            said.append("This rule departs from the schedule of least cost where that would leave an order at a loss.")
        else:
            said.append("The schedule is chosen for its total cost, and need not take all that would profit.")
        return said

    def _day_ahead(self, own: pd.Series) -> Iterator[str]:
        earned, cost, extent = self._money(own["revenue"]), self._money(own["cost"]), self._extent("output")
        if self.is_order and own["energy_mwh"] < -DUST:
            paid, bid = self._money(-own["revenue"]), self._money(-own["cost"])
            yield f"In the day-ahead schedule it {extent}, and paid {paid} for what it had bid {bid}."
        elif extent == IDLE and max(abs(own["revenue"]), abs(own["cost"])) < 0.005:
            yield f"In the day-ahead schedule it {IDLE}."
        else:
            yield f"In the day-ahead schedule it {extent}, earned {earned} and cost {cost}."
        yield from self._without_offer()
        if self.is_order and own["make_whole"] >= 0.005:
            yield "It was accepted at a loss: the schedule is chosen for total welfare, before any price is set."
        yield from self._carried(own)
        if own["make_whole"] >= 0.005:
            causes = "" if self.is_order else self._causes("day_ahead")
            yield f"Its make-whole is {self._money(own['make_whole'])}{causes}."
        carried = self.money["carried_value"] + self.money["carried_in"] - self.money["carried_out"]
        unpaid = self.money["cost"] - self.money["revenue"] - carried - self.money["make_whole"]
        if (borne := unpaid[self.rule]) >= 0.005:
            yield f"It bears {self._money(borne)} of its loss itself, from hours in which it bound itself to run."
        elif len(others := unpaid.index[unpaid >= 0.005]):
            yield f"Under {listed(others)} it bears a loss itself, from hours in which it bound itself to run."
        yield from self._alternative(own["lost_opportunity"], is_idle=extent == IDLE)

    def _alternative(self, lost: float, *, is_idle: bool) -> Iterator[str]:
        """Says whether it could have done better. Offers are not stored, so an idle unit's cost is from other days."""
        prices, per_mwh = self.periods["price"][self.periods["is_out"] != 1], f"{self.currency}/MWh"
        if is_idle and len(prices):
            low, high = unit_price(prices.min()), unit_price(prices.max())
            subject = "Its price" if len(prices) == len(self.periods) else "In the other hours, its price"
            yield f"{subject} {f'was {high}' if low == high else f'lay between {low} and {high}'} {per_mwh}."
        if lost >= 0.005:
            own_choice = self._extent("self_scheduled_output")
            yield f"Left to itself at these prices, it would have {own_choice}, and done {self._money(lost)} better."
        elif not is_idle:
            yield "At these prices it could have chosen nothing better."
        elif len(prices):
            yield "On the terms of its offer, it had nothing to gain at these prices."
            if self.running_days:
                days, cost = counted(self.running_days, "day"), f"{unit_price(self.running_cost)} {per_mwh}"
                yield f"On the {days} when it was scheduled, its offered cost averaged {cost}, with starts and no-load."

    def _without_offer(self) -> Iterator[str]:
        hours = self.periods["hour"][self.periods["is_out"] == 1]
        if len(hours) == len(self.periods):
            yield "It had no offer or was unavailable all day, so it could not run."
        elif len(hours):
            length = len(hours) * self.period_hours
            yield f"It had no offer or was unavailable for {length:g} h, first in {clock(hours.iloc[0])}."
            yield FROM_ZERO

    def _carried(self, own: pd.Series) -> Iterator[str]:
        if abs(value := own["carried_value"]) >= 0.005:
            worth = f"{self._money(abs(value))} {'more' if value > 0 else 'less'}"
            yield f"The energy that it holds at midnight is worth {worth} than if it had stood idle, which counts."
        if abs(profit := own["carried_in"]) >= 0.005:
            yield f"Its run from the day before brings {self._result(profit)} into today's make-whole."
        if abs(profit := own["carried_out"]) >= 0.005:
            yield f"Its last run is still on at midnight, and takes {self._result(profit)} into tomorrow's make-whole."

    def _result(self, profit: float) -> str:
        return f"a {'profit' if profit > 0 else 'loss'} of {self._money(abs(profit))}"

    def _real_time(self, own: pd.Series) -> Iterator[str]:
        earned, cost = self._money(own["real_time_revenue"]), self._money(own["real_time_cost"])
        yield f"Real time added {earned} to its revenue and {cost} to its cost."
        if own["real_time_make_whole"] >= 0.005:
            lost = self._money(own["real_time_make_whole"])
            yield f"It lost {lost} at or above its schedule, which is real-time make-whole{self._causes('real_time')}."
        if own["margin_assurance"] >= 0.005:
            yield f"It lost {self._money(own['margin_assurance'])} while held below it, which is margin assurance."
        if abs(value := own["real_time_carried_value"]) >= 0.005:
            verb = "raised" if value > 0 else "lowered"
            yield f"It {verb} the value of its energy at midnight by {self._money(abs(value))}."
        if own["repaid"] >= 0.005:
            repaid = self._money(own["repaid"])
            yield f"It repays {repaid} of its day-ahead uplift, for starts or hours that did not take place."
        covered = own["real_time_make_whole"] + own["margin_assurance"] + own["real_time_carried_value"]
        if (borne := own["real_time_cost"] - own["real_time_revenue"] - covered) >= 0.005:
            yield f"It bears {self._money(borne)} itself, from its own shortfall, outage or self-commitment."

    def _extent(self, column: str) -> str:
        mwh = self.periods[column] * self.period_hours
        ways = {"delivered": mwh[mwh > DUST], "consumed": -mwh[mwh < -DUST]}
        parts = (
            f"{way} {amount(own.sum())} MWh in {len(own) * self.period_hours:g} h"
            for way, own in ways.items()
            if len(own)
        )
        return listed(parts) or IDLE

    def _causes(self, market: str) -> str:
        own = self.causes[(self.causes["market"] == market) & self.causes["cause"].isin(list(COSTS))]
        if market == "day_ahead" and self.money.loc[self.rule].get("repaid", 0.0) >= 0.005:
            return ""  # the causes are those of what it keeps
        if len(own) == 1:
            return f", all of it for {COSTS[own['cause'].iloc[0]]}"
        parts = listed(f"{self._money(row.uplift)} for {COSTS[row.cause]}" for row in own.itertuples())
        return f", of which {parts}" if parts else ""

    def _money(self, value: float) -> str:
        return money(value, self.currency)


def money_table(found: UnitDay) -> TextTable:
    """Returns the day's settlement, with a column for each rule."""
    own = found.money if found.is_order or len(found.rejections) else found.money.drop(columns="forgone")
    rows = [[title, *map(amount, own[column])] for column, title in MONEY_TITLES.items() if column in own]
    return TextTable(f"Study {found.study}, {shown(found.scenario)}", [found.currency, *own.index], rows)


def why(
    results: str | Path | Results,
    unit: str,
    day: date | str | None = None,
    *,
    rule: str | None = None,
    scenario: str | None = None,
    study: str | None = None,
) -> UnitDay:
    """Explains one unit's day: why it was paid uplift, or why an order was rejected.

    Args:
        results: The path of a database, or what `open_results` returned.
        unit: The name of a unit or an order.
        day: A date, such as `"2020-07-11"`. The default is the day of the unit's most uplift, or on which an order
            forgoes most.
        rule: A rule's label. The default is chosen as the day is.
        scenario: A scenario's name, or a part of it such as `"load_scale=1.1"`. The first that fits is taken.
        study: The name of a stored study. The default is the newest.

    Returns:
        The explanation in sentences, and the settlement and schedule behind it.
    """
    results = open_results(results)
    study = results.study_name(study)
    scenarios = results.query(SCENARIOS, study=study).set_index("scenario").fillna({"period_minutes": HOUR})
    scenario = _known(study, "scenario", first_fitting(scenarios.index, scenario or "") or scenario, scenarios.index)
    kind, keys = _kind_of(results, study, unit), {"study": study, "scenario": scenario, "unit": unit}
    days = results.query(MONEY_BY_DAY, **keys)
    if days.empty:
        raise InputError(f"scenario '{scenario}' of study '{study}' has no finished day yet: run it")
    chosen = _most_paid(days, study, day, rule)
    when = {"day": chosen["day"], "rule": chosen["rule"]}
    period_hours = scenarios.loc[scenario, "period_minutes"] / HOUR
    periods = results.query(BY_PERIOD, **keys, **when).astype({"cost": float})
    periods["revenue"] = (periods["output"] * periods["price"] + periods.pop("reserve_revenue")) * period_hours
    periods["revenue"] -= (charges := periods.pop("constraint_charge"))
    periods["is_out"] = periods.pop("is_out")  # after the columns that were released
    if pd.isna(chosen["bus"]) and len(results.view("buses", study=study)) > 1:
        periods["revenue"] = nan
    on_the_day = days[days["day"] == when["day"]].drop(columns=["day", "bus", "is_order"])
    rejected = results.view("rejected_orders", **keys, **when)[["block", "forgone"]]
    ran = days[(days["rule"] == when["rule"]) & (days["energy_mwh"] > DUST) & (kind == "thermal")]
    return UnitDay(
        **keys,
        **when,
        currency=results.currency(study),
        money=on_the_day.set_index("rule").dropna(axis=1, how="all"),
        periods=periods,
        period_hours=period_hours,
        intervals=results.query(BY_INTERVAL, **keys, **when),
        causes=payments(results, **keys, **when)[["market", "cause", "uplift"]],
        notes=tuple(_notes(periods, charges.sum(), results.currency(study), results.is_replay(study))),
        rejections=rejected if chosen["is_order"] or chosen["premium"] >= 0.005 else rejected[:0],
        is_order=bool(chosen["is_order"]),
        running_days=len(ran),
        running_cost=ran["cost"].sum() / ran["energy_mwh"].sum() if len(ran) else nan,
    )


def _kind_of(results: Results, study: str, unit: str) -> str:
    """Refuses a unit that the study lacks, and names any other study that has it."""
    kinds = results.view("units", unit=unit).set_index("study")["kind"]
    if len(kinds) and study not in kinds:
        having = suggestion("", kinds.index) if len(kinds) > 1 else f"choose '{kinds.index[0]}'"
        raise InputError(f"study '{study}' has no unit '{unit}', but another has: with --study, {having}")
    _known(study, "unit", unit, results.view("units", study=study)["unit"])
    return str(kinds[study])


def _known(study: str, what: str, name: Any, names: Any) -> str:
    if name not in set(names):
        raise InputError(f"study '{study}' has no {what} '{name}': {suggestion(str(name), list(dict.fromkeys(names)))}")
    return str(name)


def _most_paid(days: pd.DataFrame, study: str, day: date | str | None, rule: str | None) -> pd.Series:
    """What an order forgoes counts as uplift does. Lost opportunity decides where there is neither."""
    if rule is not None:
        days = days[days["rule"] == _known(study, "rule", rule, days["rule"])]
    if day is not None:
        first, last = days["day"].min(), days["day"].max()
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", str(day)):
            raise InputError(f"write the day '{day}' as year-month-day, such as {first}")
        if (days := days[days["day"] == str(day)]).empty:
            raise InputError(f"study '{study}' has no day '{day}': its days lie between {first} and {last}")
    in_real_time = (days["real_time_make_whole"] + days["margin_assurance"] - days["repaid"]).astype(float).fillna(0.0)
    ranked = days.assign(uplift=(days[["make_whole", "uplift_paid"]].max(axis=1) + in_real_time).round(2))
    ranked["uplift"] = ranked["uplift"].clip(lower=(days["forgone"] * days["is_order"]).round(2))
    return ranked.nlargest(1, ["uplift", "lost_opportunity"]).iloc[0]


def _notes(periods: pd.DataFrame, charged: float, currency: str, is_replay: bool) -> Iterator[str]:
    if abs(charged) >= 0.005:
        how = "is net of {} that it pays" if charged > 0 else "includes {} that it gets"
        yield f"Its day-ahead revenue {how.format(money(abs(charged), currency))} at the prices of constraints."
    if periods["cost"].isna().any():
        yield "The version that stored this day kept no costs by hour or cause."
    if periods["revenue"].isna().any():
        yield "Prices here are load-weighted over buses, since the unit's bus is not stored: run the study to add it."
    if is_replay:
        yield NOT_COSTS
