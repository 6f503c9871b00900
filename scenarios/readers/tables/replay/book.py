"""The rows of `offers` laid on the series' periods, unit by unit."""

from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market.base.arrays import Bools, Floats, Ints
from market.base.periods import HOUR
from market.errors import InputError
from market.resources.offer import MOST_ENTRIES
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import Tier, tier_cost
from scenarios.parsing import limits
from scenarios.parsing.names import first_few
from scenarios.readers.tables.frames.rows import counted, place_of, refuse
from scenarios.readers.tables.replay.checks import Oddities, check_cells, curves_of
from scenarios.readers.tables.replay.clocks import KEPT_WHOLE
from scenarios.readers.tables.replay.rows import (
    BY_DAY,
    ECONOMIC,
    LABELS,
    MUST_RUN,
    OFFLINE_MINUTES,
    SELF_COMMITTED,
    numbered,
    numbers_in,
)
from scenarios.readers.tables.rows import UnitRow
from scenarios.readers.tables.series import Series
from scenarios.wording import NOT_COSTS


class UnitPeriods(NamedTuple):
    rows: Ints
    """By period, its row. Where it is out, that of the nearest period in which it is not."""
    is_out: Bools


class OfferBook:
    """Cuts the series to the days that the offers cover, if they are all the supply that there is."""

    def __init__(
        self, rows: pd.DataFrame, series: Series, notes: list[str], *, is_published: bool, is_all_supply: bool
    ) -> None:
        self._series, self._notes, oddities = series, notes, Oddities(is_published, notes)
        self._is_published = is_published
        check_cells(rows)
        rows = _with_periods(rows, series)
        if is_all_supply:
            first, days = _covered_days(rows, series, notes)
            rows[["first", "end"]] -= first * series.day_periods
            series.keep_days(first, days)
        elif not (is_covered := _is_covered(rows, series)).all():
            count, place = (~is_covered).sum(), series.place_of(int(np.argmin(is_covered)))
            notes.append(f"{place}: in {count:,} periods, the first of them this one, all units of offers are off")
        is_inside = (rows["end"] > 0) & (rows["first"] < series.hours)
        if not is_inside.any():
            raise InputError(f"{place_of(rows, 0)}: no offer lies within {series.source}")
        notes += counted(rows, ~is_inside, "offers outside the system's days are left out")
        self._rows = rows = rows if is_inside.all() else rows[is_inside].reset_index(drop=True)
        self._curves = curves_of(rows, oddities)
        codes, names = pd.factorize(rows["unit"])
        limits.check_size(len(names), series.hours, limits.SERIES_HOURS, rows["file"].iat[0])
        limits.check_limit(
            "points times hours", len(names) * series.hours * self._curves.mw.shape[1], limits.OFFER_CELLS
        )
        self._grid = _grid(rows, codes, (len(names), series.hours), oddities)
        self._units: dict[str, int] = {name: at for at, name in enumerate(names)}
        self._numbers = {name: rows[name].to_numpy(float) for name in rows.select_dtypes(float)}
        self._status = rows["status"].to_numpy(object)
        self._unsteady: dict[str, list[str]] = {}
        self.by_day: dict[str, dict[str, Floats]] = {}
        """By each unit that has been `applied`, its fields that differ between days."""

    def __contains__(self, unit: str) -> bool:
        return unit in self._units

    @property
    def notes(self) -> list[str]:
        unsteady = (
            f"{name} changes within a day, which then takes its median, for {first_few(units)}"
            for name, units in self._unsteady.items()
        )
        return [NOT_COSTS, *self._notes, *unsteady]

    def with_units(self, units: dict[str, UnitRow]) -> dict[str, UnitRow]:
        """The rows of `units`, and one for each offered unit that has none. Its labels are the first that it gives."""
        labels = [name for name in LABELS if name in self._rows]
        given = self._rows[labels].replace("", None).groupby(self._rows["unit"], sort=False).first() if labels else None
        places, units = {row.name: place for place, row in units.items()}, dict(units)
        for at, name in self._rows["unit"].drop_duplicates().items():
            place = places.get(name) or f"{place_of(self._rows, at)} ('{name}')"
            row = units.get(place) or UnitRow(name=name)
            own = {} if given is None else given.loc[name].dropna().to_dict()
            update = {key: label for key, label in own.items() if not getattr(row, key)}
            units[place] = row.model_copy(update=update | {"kind": row.kind or "thermal"})
        return units

    def curve(self, unit: str) -> tuple[Floats, Floats]:
        """MW and $/h by period and point, with no more points than its busiest period needs."""
        rows = self._periods(unit).rows
        mw, price = self._curves.mw[rows], self._curves.price[rows]
        widths = np.diff(mw)
        order = np.argsort(widths <= 0, axis=1, kind="stable")[:, : (widths > 0).sum(axis=1).max()]
        tops, widths, price = (np.take_along_axis(own, order, axis=1) for own in (mw[:, 1:], widths, price))
        costs = np.cumsum(np.column_stack([self._curves.cost_at_min[rows], widths * price]), axis=1)
        return np.maximum.accumulate(np.column_stack([mw[:, 0], tops]), axis=1), costs

    def applied(self, offer: ThermalOffer) -> ThermalOffer:
        """The offer with its unit's statuses, start costs and first day's terms. Empty cells leave its own."""
        periods = self._periods(offer.name)
        status = np.where(periods.is_out, "", self._status[periods.rows])
        by_day = {name: self._by_day(offer, name, periods, status) for name in BY_DAY}
        self.by_day[offer.name] = {name: days for name, days in by_day.items() if (days != days[0]).any()}
        first: dict[str, Any] = {name: float(days[0]) for name, days in by_day.items()}
        is_beyond = (offer.initial.output or 0.0) > offer.maximum.max()  # no earlier offer is likely to explain it
        return replace(
            offer,
            **first,
            startup_costs=self._start_tiers(periods.rows, offer.startup_costs) or offer.startup_costs,
            unavailable=periods.is_out,
            self_committed=status == SELF_COMMITTED,
            must_run=status == MUST_RUN,
            initial=offer.initial if is_beyond else replace(offer.initial, is_cleared=True),
        )

    def offline_mw(self, unit: str, minutes: float) -> Floats | float:
        """By period, what the unit can reach from off in so many minutes."""
        names = [name for name, needed in OFFLINE_MINUTES.items() if needed <= minutes and name in self._numbers]
        rows = self._periods(unit).rows
        return np.max([np.nan_to_num(self._numbers[name][rows]) for name in names], axis=0) if names else 0.0

    def _periods(self, unit: str) -> UnitPeriods:
        rows = self._grid[self._units[unit]]
        is_out = (rows < 0) | self._curves.is_out[rows]
        offered = np.flatnonzero(rows >= 0 if is_out.all() else ~is_out)
        nearest = np.minimum(np.searchsorted(offered, np.arange(len(rows))), len(offered) - 1)
        return UnitPeriods(rows[offered[nearest]], is_out)

    def _column(self, name: str, rows: Ints) -> Floats:
        return self._numbers[name][rows] if name in self._numbers else np.full(len(rows), np.nan)

    def _by_day(self, offer: ThermalOffer, name: str, periods: UnitPeriods, status: np.ndarray) -> Floats:
        """Each day's lower median. Minimum times bind the ISO, so they lapse on a day that leaves it no choice."""
        shape, given = (self._series.days, self._series.day_periods), self._column(name, periods.rows)
        values = np.where(np.isnan(given), getattr(offer, name), given).reshape(shape)
        counts = ~periods.is_out.reshape(shape)
        counts |= ~counts.any(axis=1, keepdims=True)
        ranked, last = np.sort(np.where(counts, values, np.nan), axis=1), counts.sum(axis=1) - 1
        days = np.arange(len(ranked))
        if (ranked[:, 0] != ranked[days, last]).any():
            self._unsteady.setdefault(name, []).append(f"'{offer.name}'")
        is_open = (status == ECONOMIC).reshape(shape).any(axis=1) | (name not in ("min_up", "min_down"))
        return np.where(is_open, ranked[days, last // 2], BY_DAY[name])

    def _start_tiers(self, rows: Ints, own: tuple[Tier, ...]) -> tuple[Tier, ...]:
        """A tier for each time off at which the cost changes in some period. Empty if the rows give no start cost."""
        later = numbered(self._rows, "startup_cost")
        costs = np.column_stack([self._column(f"startup_cost{end}", rows) for end in ("", *(f"_{n}" for n in later))])
        if np.isnan(costs).all():
            return ()
        is_empty = np.isnan(costs).all(axis=1)
        if not self._is_published:
            costs[:, 0] = np.where(np.isnan(costs[:, 0]), own[0].cost, costs[:, 0])
        hours = np.column_stack([np.zeros(len(rows)), *(self._column(f"startup_hours_{n}", rows) for n in later)])
        hours = np.where(np.isnan(costs), np.inf, np.ceil(hours - 1e-9))
        soonest, tiers = np.argmin(hours, axis=1), list[Tier]()
        times_off = np.unique(np.maximum(np.append(hours[np.isfinite(hours)], [1, *(t.hours for t in own)]), 1))
        limits.check_limit("different startup_hours", len(times_off), MOST_ENTRIES)
        for after in times_off:
            reached = np.where(hours <= after, hours, -1)[:, ::-1]
            tier = np.where(reached.max(axis=1) < 0, soonest, len(later) - np.argmax(reached, axis=1))
            cost = np.where(is_empty, tier_cost(own, after), costs[np.arange(len(rows)), tier])
            if not tiers or (cost != tiers[-1].cost).any():
                tiers.append(Tier(int(after), cost))
        return tuple(tiers)


def _with_periods(rows: pd.DataFrame, series: Series) -> pd.DataFrame:
    """With the `first` period that each row holds for, and the `end` of those."""
    period = series.period_minutes / HOUR
    first, count = numbers_in(rows, "start") / period, numbers_in(rows, "hours", period) / period
    is_far = np.abs(first) + count > 10 * limits.SERIES_HOURS / max(period, 1.0)
    refuse(rows, is_far, "its time lies implausibly far from the series, or it lasts too long")
    fault = f"is no whole number of the series' periods of {series.period_minutes} minutes"
    refuse(rows, np.abs(first - first.round()) > 1e-3, f"its time from midnight {fault}")
    refuse(rows, (np.abs(count - count.round()) > 1e-3) | (count < 0.5), f"its length of {{hours:g}} hours {fault}")
    rows["first"], rows["end"] = first.round().astype(int), (first + count).round().astype(int)
    return rows


def _is_covered(rows: pd.DataFrame, series: Series) -> Bools:
    """By period, whether some unit has a row."""
    begun, ended = (
        np.bincount(rows[key].clip(0, series.hours), minlength=series.hours + 1) for key in ("first", "end")
    )
    return np.cumsum(begun - ended)[:-1] > 0


def _covered_days(rows: pd.DataFrame, series: Series, notes: list[str]) -> tuple[int, int]:
    """The first of the series' days in each of whose periods some unit has a row, and their number."""
    is_covered = _is_covered(rows, series)
    whole = np.flatnonzero(is_covered.reshape(series.days, -1).all(axis=1))
    if len(whole) == series.days:
        return 0, series.days
    if len(whole) and whole[-1] - whole[0] == len(whole) - 1 and series.first_day:
        first, last = (series.first_day + timedelta(int(day)) for day in whole[[0, -1]])
        notes.append(
            f"the offers cover only the days from {first} to {last} of {series.source}, so those are the system's"
        )
        return int(whole[0]), len(whole)
    since = whole[0] * series.day_periods if len(whole) else 0
    fault = f"{series.place_of(since + int(np.argmin(is_covered[since:])))}: no unit has an offer for this period"
    span = " to ".join(series.stamp(int(period)) for period in (rows["first"].min(), rows["end"].max()))
    odd_days = "".join(f"; {note}" for note in notes if note.endswith(KEPT_WHOLE))
    raise InputError(f"{fault}. On this table's clock, the offers run from {span}{odd_days}")


def _grid(rows: pd.DataFrame, units: Ints, shape: tuple[int, int], oddities: Oddities) -> Ints:
    """By unit and period, its row, or -1."""
    first, end = (rows[key].clip(0, shape[1]).to_numpy() for key in ("first", "end"))
    counts = end - first
    limits.check_limit("periods of all offers", int(counts.sum()), limits.OFFER_CELLS // 10, rows["file"].iat[0])
    row = np.repeat(np.arange(len(rows)), counts)
    cells = (units * shape[1] + first - (np.cumsum(counts) - counts))[row] + np.arange(len(row))
    grid = np.full(shape[0] * shape[1], -1)
    np.maximum.at(grid, cells, row)
    is_repeat = np.isin(np.arange(len(rows)), grid[cells[grid[cells] != row]])
    fault = "an earlier row has the same unit and period"
    if is_repeat.any() and "hours" in rows and not (rows["start"] % 24).any():
        fault += " ('hours' is how long a row holds: an hour of the day goes into 'hour' or 'hour_ending')"
    oddities.meet(rows, is_repeat, fault, "the later one holds")
    return grid.reshape(shape)
