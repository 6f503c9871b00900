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
from scenarios.readers.tables.series import LOAD, MAXIMA, Series, slots_of
from scenarios.system import ActualSeries

MAY_DIFFER = (LOAD, *MAXIMA, "power_mw", "requirement_mw")


def actual_series(actuals: Series, forecast: Series, rows: Rows, auction: Auction) -> ActualSeries:
    faults = Faults([*_span_faults(actuals, forecast), *actuals.assign(slots_of(rows)), *actuals.unused()])
    faults += [
        f"{actuals.source}: the column '{header}' cannot differ in real time: only load, requirements, and the "
        "maximum of a unit or store can"
        for slot, header in actuals.assigned.items()
        if slot.column not in MAY_DIFFER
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
    """The forecast, with each column of load that the actuals have in place of its own."""
    if not any(slot.column == LOAD for slot in actuals.assigned):
        return None

    def held(values: Floats) -> Floats:
        return resampled(values, forecast.period_minutes, actuals.period_minutes)

    demand, buses = held(auction.demand.T).T.copy(), auction.network.buses
    shares = load_shares(rows)
    for name, split in (("", shares), *zip(buses, np.eye(len(buses), dtype=bool), strict=True)):
        if (load := actuals.get(name, LOAD)) is not None:
            if not split.sum() > 0:
                raise InputError(f"{actuals.source}: the buses need a load_share to split its column 'load'")
            expected = held(np.full(forecast.hours, forecast.value(name, LOAD, 0.0)))
            demand += np.outer(split / split.sum(), load - expected)
    return demand
