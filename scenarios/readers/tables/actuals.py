"""The actuals table: what came to pass, in the columns of the series."""

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats
from market.base.periods import resampled
from market.errors import InputError
from scenarios.parsing.availability import available_mw
from scenarios.parsing.faults import Faults
from scenarios.readers.tables.offers import is_renewable, maximum_of
from scenarios.readers.tables.rows import Rows, load_shares
from scenarios.readers.tables.series import LOAD, MAXIMA, Series, note_load_given_twice, slots_of
from scenarios.system import ActualSeries

MAY_DIFFER = (LOAD, *MAXIMA, "power_mw", "requirement_mw")


def actual_series(actuals: Series, forecast: Series, rows: Rows, auction: Auction) -> ActualSeries:
    of_any_kind = {row.name for row in rows["resources"].values()}
    faults = Faults([*_span_faults(actuals, forecast), *actuals.assign(slots_of(rows)), *actuals.unused()])
    faults += [
        f"{actuals.source}: the column '{header}' cannot differ in real time: only load, requirements, and the "
        "maximum of a unit or store can"
        for slot, header in actuals.assigned.items()
        if slot.column not in MAY_DIFFER or (slot.column != LOAD and slot.name in of_any_kind)
    ]
    if not actuals.assigned and not faults:
        faults.append(
            f"{actuals.source}: there is no column but the time: add one, such as 'load', or remove the table"
        )
    faults.raise_any()
    available: dict[str, Floats] = {}
    requirements: dict[str, Floats] = {}
    offers = dict(zip(auction.names, auction.offers, strict=True))
    for place, row in rows["units"].items():
        with faults.gather(f"{place}: "):
            if actuals.given(row.name, MAXIMA):
                capacity = row.max_mw if is_renewable(row, forecast) else row.max_mw or offers[row.name].capacity
                available[row.name] = maximum_of(row, actuals, capacity)
    for table, column, found in (("storage", "power_mw", available), ("reserves", "requirement_mw", requirements)):
        for place, row in rows[table].items():
            with faults.gather(f"{place}: "):
                if (mw := actuals.get(row.name, column)) is not None:
                    found[row.name] = available_mw(mw, None, actuals.place_of, actuals.notes, row.name)
    faults.raise_any()
    return ActualSeries(
        period_minutes=actuals.period_minutes,
        demand=_demand(actuals, forecast, rows, auction),
        available=available,
        requirements=requirements,
        place=actuals.place_of(min(1, actuals.hours - 1)),
    )


def _span_faults(actuals: Series, forecast: Series) -> list[str]:
    if actuals.first_day != forecast.first_day:
        own, wanted = (series.first_day or "hours without dates" for series in (actuals, forecast))
        return [f"{actuals.place_of(0)}: the actuals begin with {own}, and the series with {wanted}"]
    if actuals.timeline.zone and forecast.timeline.zone and actuals.timeline.zone != forecast.timeline.zone:
        return [f"{actuals.place_of(0)}: the actuals begin with another UTC offset than the series"]
    own_hours, hours = (series.hours * series.period_minutes / 60 for series in (actuals, forecast))
    if own_hours != hours:
        last = actuals.place_of(actuals.hours - 1)
        return [f"{last}: the actuals' whole days end after {own_hours:g} hours, and the series' after {hours:g}"]
    return []


def _demand(actuals: Series, forecast: Series, rows: Rows, auction: Auction) -> Floats | None:
    """The forecast, with the actual load in its place, whether either is a total or by bus.

    A column replaces the forecast's column of the same name. Where there is none, it stands for all the load that it
    names: a total for that of the buses without an actual column, and a bus's column for the bus's whole load.
    """
    if not any(slot.column == LOAD for slot in actuals.assigned):
        return None

    def held(values: Floats) -> Floats:
        return resampled(values.T, forecast.period_minutes, actuals.period_minutes).T

    def error(name: str) -> Floats:
        return actuals.value(name, LOAD, 0.0) - held(np.full(forecast.hours, forecast.value(name, LOAD, 0.0)))

    demand, buses, shares = held(auction.demand).copy(), auction.network.buses, load_shares(rows)
    is_own = np.array([actuals.has(bus, LOAD) for bus in buses])
    note_load_given_twice(actuals, buses)
    if actuals.has("", LOAD):
        if forecast.has("", LOAD):
            demand += np.outer(shares / shares.sum(), error(""))
        else:
            sizes = np.abs(demand) * ~is_own[:, None]
            demand += _weights(actuals, sizes, shares) * (actuals.value("", LOAD, 0.0) - demand[~is_own].sum(axis=0))
    is_shared = is_own & (shares != 0) & forecast.has("", LOAD)
    is_whole = not actuals.has("", LOAD) and any(not forecast.has(buses[at], LOAD) for at in np.flatnonzero(is_shared))
    if is_shared.any() and not is_whole:
        actuals.notes.append(
            f"{actuals.source}: as in the series, a bus's column of load comes on top of its share of the column 'load'"
        )
    before = held(auction.demand)
    for at in np.flatnonzero(is_own):
        demand[at] += actuals.value(buses[at], LOAD, 0.0) - before[at] if is_whole else error(buses[at])
    return demand


def _weights(actuals: Series, sizes: Floats, shares: Floats) -> Floats:
    """By bus and period, its part of a total's error: as its forecast, or else as its load share or its mean."""
    usual = shares if shares.sum() > 0 else sizes.sum(axis=1)
    if not usual.sum() > 0:
        raise InputError(f"{actuals.source}: the buses need a load_share to split its column 'load'")
    weights = np.where(sizes.any(axis=0), sizes, usual[:, None])
    return np.asarray(weights / weights.sum(axis=0))
