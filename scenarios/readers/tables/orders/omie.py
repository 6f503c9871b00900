"""OMIE's files for one day or many, as orders, borders and real prices."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market.auction import Auction
from market.base.arrays import Floats, Ints
from market.base.periods import HOUR
from market.errors import InputError
from market.lines import DcLine
from market.network import Network
from market.resources.orders.neighbour import Neighbour
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults
from scenarios.parsing.sheets import Sheet
from scenarios.parsing.stamps import Timeline, hours_in
from scenarios.readers.tables.frames.rows import counted, refuse
from scenarios.readers.tables.frames.streams import Member, members_in
from scenarios.readers.tables.orders import omie_files as files
from scenarios.readers.tables.orders.neighbours import neighbour_prices
from scenarios.readers.tables.orders.rows import Calendar, all_orders, offers_of
from scenarios.study import InputSettings
from scenarios.system import DAY, ObservedPrices

SPAIN, PORTUGAL, FRANCE = "Spain", "Portugal", "France"
ZONES = {1: SPAIN, 2: PORTUGAL, 4: SPAIN, 5: SPAIN}
MADRID = "Europe/Madrid"
BORDERS = {PORTUGAL: 2, FRANCE: 3}
ASSUMED = (
    "OMIE's files are read without its dictionary. Assumed: zones 4 and 5, Andorra and Morocco, count as Spain; MW are "
    "increments; a fixed cost or minimum volumes make an order scalable complex; no block has a parent"
)
QUARTERS = "OMIE's files have periods of 15 minutes. Assumed: their volumes are MW, and a fixed cost is for the day"
NO_FRANCE = "the table neighbours has no prices for France, so trade with it is held at what OMIE's own clearing gave"
DayFiles = dict[str, Member]


class OmieDay(NamedTuple):
    """Arrays are by the day's own periods, of which a change of clocks adds or takes an hour."""

    rows: pd.DataFrame
    minutes: int
    limits: Floats
    """By border, field of `BorderLimits` and period."""
    prices: Floats
    """Spain's and Portugal's, or NaN."""


def omie_files(folder: Path) -> list[Member]:
    return list(filter(files.sort_of, members_in(folder, {}))) if folder.is_dir() else []


class Omie:
    """With `whole_days`, each day has 24 hours. Else it must be one day, which keeps its own."""

    def __init__(self, found: Iterable[tuple[files.Sort, Member]], *, whole_days: bool = True) -> None:
        by_day, self.notes = _by_day(list(found)), [ASSUMED]
        self.first_day, self.days = min(by_day), len(by_day)
        if self.days > 1 and not whole_days:
            raise InputError(f"has OMIE's files for {self.days} days, and a case is one: name it as a study's system")
        frames, starts, kept, series, self.minutes = [], list[int](), [], [], 0
        for number, (day, own) in enumerate(by_day.items()):
            read = _read_day(day, own, self.notes)
            self.minutes = self.minutes or read.minutes
            if read.minutes != self.minutes:
                raise InputError(
                    f"periods have {read.minutes} minutes on {day}, but not before: study those days apart"
                )
            periods, clock = _periods(day, read.minutes, whole_days, self.notes)
            placed = pd.DataFrame({"own": periods, "period": number * len(periods) + np.arange(len(periods))})
            frames.append(read.rows.merge(placed, on="own").assign(day=day.isoformat() if self.days > 1 else ""))
            limits.check_limit("rows of orders", sum(map(len, frames)), limits.ORDER_ROWS, own["DET"].name)
            kept.append(len(starts) + periods)
            starts += (number * DAY * HOUR + clock).tolist()
            series.append(np.vstack([*read.limits, read.prices])[:, periods])
        self._starts = np.array(starts)
        """Of all the days' own periods, in minutes by the clock."""
        self._kept = np.concatenate(kept)
        """For each of the system's periods, which of those it is."""
        values = np.hstack(series)
        self.notes += [QUARTERS] * (self.minutes < HOUR)
        self.rows = _named(all_orders(frames))
        self.line = DcLine(f"{SPAIN}-{PORTUGAL}", SPAIN, PORTUGAL, values[1], values[0])
        self._france, self._prices = values[3:6], values[6:]
        self.calendar = Calendar(len(self._kept), len(self._kept) // self.days, self.first_day)

    @property
    def observed(self) -> ObservedPrices | None:
        if not (is_given := ~np.isnan(self._prices[0])).any():
            return None
        prices = dict(zip((SPAIN, PORTUGAL), self._prices[:, is_given], strict=True))
        return ObservedPrices(self.first_day, self.minutes, np.flatnonzero(is_given) * self.minutes, prices)

    def france(self, neighbours: Sheet | None, settings: InputSettings) -> Neighbour:
        imports, exports, exported = self._france
        if neighbours is None:
            self.notes.append(NO_FRANCE)
            price, imports, exports = np.zeros(len(imports)), 0.0 - exported, exported
        else:
            timeline = Timeline(self.first_day, [], date_order=settings.date_order, period_minutes=self.minutes)
            price = neighbour_prices(neighbours, [FRANCE], timeline, self._starts, settings.decimal)[FRANCE][self._kept]
        labels: dict[str, Any] = {"name": FRANCE, "bus": SPAIN, "technology": "import"}
        return Neighbour(**labels, price=price, import_limit=imports, export_limit=exports)

    def alone(self, france: Neighbour) -> Auction:
        """With no other table."""
        offers, faults = dict(offers_of(self.rows, self.calendar)), Faults()
        faults += [f"{place}: {fault}" for place, offer in offers.items() for fault in offer.faults]
        faults.raise_any()
        return Auction(
            offers=(*offers.values(), france),
            demand=np.zeros((2, self.calendar.periods)),
            network=Network((SPAIN, PORTUGAL), dc_lines=(self.line,)),
            period_minutes=self.minutes,
        )


def _by_day(found: list[tuple[files.Sort, Member]]) -> dict[date, DayFiles]:
    """Orders do not say for which day they are, so their files' names must, unless there is only one day."""
    readers = {"capacidad_inter_pbc": files.read_capacities, "marginalpdbc": files.read_prices}
    days = [readers[sort](member).day if sort in readers else files.day_in_name(member) for sort, member in found]
    by_day, faults = defaultdict[date, DayFiles](dict), Faults()
    only = next(iter(known)) if len(known := set(filter(None, days))) == 1 else None
    for (sort, member), day in zip(found, (day or only for day in days), strict=True):
        if day is None:
            faults.append(f"{member.name}: its day is unknown: name it as OMIE does, like {sort}_20250621.1")
        elif sort in by_day[day]:
            faults.append(f"{member.name}: {by_day[day][sort].name} is the {sort} file of {day} too: remove one")
        else:
            by_day[day][sort] = member
    with_orders = sorted(day for day, own in by_day.items() if own.keys() & {"CAB", "DET"}) or sorted(by_day)
    if faults or not with_orders:
        raise InputError(faults)
    limits.check_limit("days", count := (with_orders[-1] - with_orders[0]).days + 1, limits.DAYS)
    wanted = {day: by_day[day] for day in (with_orders[0] + timedelta(number) for number in range(count))}
    for own in wanted.values():  # so that an older layout is named, whatever else is missing
        if own.keys() & {"CAB", "DET"} and not own.keys() >= {"CAB", "DET", "capacidad_inter_pbc"}:
            read, sort = (files.read_orders, "CAB") if "CAB" in own else (files.read_steps, "DET")
            read(own[sort])
    missing = [
        (sort, day) for day, own in wanted.items() for sort in ("CAB", "DET", "capacidad_inter_pbc") if sort not in own
    ]
    if missing:
        raise InputError(f"OMIE's file {sort}_{day:%Y%m%d} is missing" for sort, day in missing[:10])
    return wanted


def _read_day(day: date, own: DayFiles, notes: list[str]) -> OmieDay:
    orders, steps, hours = files.read_orders(own["CAB"]), files.read_steps(own["DET"]), hours_in(day, MADRID)
    capacities, is_late = files.read_capacities(own["capacidad_inter_pbc"]), steps["period"] > DAY + 1
    per_hour = 4 if is_late.mean() > 0.1 or (is_late.any() and capacities.last_period > DAY + 1) else 1
    refuse(steps, (steps["period"] < 1) | (steps["period"] > (DAY + 1) * per_hour), "a day has no period {period}")
    rows, count = _joined(orders, steps, notes), hours * per_hour
    notes += counted(rows, rows["own"] >= count, f"{day} has {count} periods, so steps of later ones are left out")
    if (last := rows.iloc[-1])["own"] + 1 < count:
        notes.append(
            f"{last['file']} ends with period {last['own'] + 1} of {count} of an order of '{last['unit']}', as many "
            "orders do. It has no closing line, so it could also be cut off there"
        )
    found = [_by_period(capacities, code, hours, count, f"the border with {name}") for name, code in BORDERS.items()]
    prices = np.full((2, count), np.nan)
    if member := own.get("marginalpdbc"):
        prices = _by_period(files.read_prices(member), files.NO_BORDER, hours, count, "prices")
    return OmieDay(rows, HOUR // per_hour, np.array(found), prices)


def _by_period(file: files.PeriodFile, border: int, hours: int, count: int, what: str) -> Floats:
    """By field and period, from a file by the hour or by the quarter. Quarters are averaged to hours.

    A file of quarters that is cut off early looks like one of hours, but lacks the closing line.
    """
    given = file.values.get(border, {})
    own = 4 * hours if file.last_period > DAY + 1 else hours if file.is_closed else count
    if missing := sorted(set(range(1, own + 1)) - given.keys()):
        fault = f"ends at line {file.last_line} without period {missing[0]} of {what}: {files.DAMAGED}"
        raise InputError(fault, file.source)
    values = np.array([given[period] for period in range(1, own + 1)], dtype=float).T
    return values.repeat(count // own, axis=1) if own <= count else values.reshape(len(values), count, -1).mean(axis=2)


def _joined(orders: pd.DataFrame, steps: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The steps, with what their orders say. `own` is a step's period within its day, from 0."""
    refuse(orders, orders["id"].duplicated(), "an earlier line has the order {id}")
    refuse(orders, ~orders["side"].isin(("C", "V")), "its side is '{side}', not C or V: " + files.DAMAGED)
    refuse(orders, ~orders["zone"].isin(ZONES), "its zone {zone} is unknown")
    refuse(orders, orders["unit"] == "", "its unit is empty")
    unknown = "the order {id} is not in {orders}: is that file cut off?"
    refuse(steps, ~steps["id"].isin(orders["id"]), unknown, orders=orders["file"].iat[0])
    refuse(steps, steps.duplicated(["id", "period", "block", "step"]), "an earlier line has this step")
    is_bare, last = ~orders["id"].isin(steps["id"]), steps.iloc[-1]
    ends = f"{last['file']} ends at line {last['line']}"
    is_lost = is_bare & (np.cumsum(~is_bare) == (~is_bare).sum())
    refuse(orders, is_lost, "{ends} with no step of the order {id}: is it cut off?", ends=ends)
    notes += counted(orders, is_bare, "orders without steps are left out")
    orders = orders.assign(side=orders["side"].map({"C": "buy", "V": "sell"}), bus=orders["zone"].map(ZONES))
    orders["serial"] = orders.groupby(["unit", "side", "bus"]).cumcount()
    rows = steps.merge(orders[["id", "unit", "side", "bus", "serial", "fixed_cost"]], on="id")
    is_step = rows["block"] == 0
    volume, least = (rows[name].where(is_step).groupby([rows["id"], rows["period"]]) for name in ("mw", "minimum_mw"))
    volume, least = volume.transform("sum"), least.transform("max")
    notes += counted(rows, is_step & (least > volume + 1e-6), "a minimum volume above its order's MW is cut to those")
    return rows.assign(
        own=rows["period"] - 1,
        minimum_mw=np.minimum(least, volume).where(is_step),
        fixed_cost=rows["fixed_cost"].where(is_step),
        least_ratio=rows["least_ratio"].where(~is_step),
    ).drop(columns=["period", "step", "id"])


def _periods(day: date, minutes: int, whole_days: bool, notes: list[str]) -> tuple[Ints, Ints]:
    """The day's own period for each of the system's, and when each of its own begins by the clock, in minutes."""
    hours, per_hour = hours_in(day, MADRID), HOUR // minutes
    clock = np.array([0, 1, *[2] * (hours - DAY + 1), *range(3, DAY)])
    own = np.arange(hours)
    if whole_days and hours != DAY:
        own = np.searchsorted(clock, np.arange(DAY), "right") - 1
        change = "the first of its hours from 02:00 is left out" if hours > DAY else "its hour from 01:00 comes twice"
        notes.append(f"{day} has {hours} hours, and a study's days keep 24: {change}")
    within = np.arange(per_hour)
    return (own[:, None] * per_hour + within).ravel(), (clock[:, None] * HOUR + within * minutes).ravel()


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    """An order is named after its unit. Each free block and each exclusive group is an order of its own."""
    rows["group"] *= rows["block"] > 0
    keys = ["unit", "side", "bus", "serial", "group", "block", "day"]
    codes, orders = rows.groupby(keys, sort=False).ngroup().to_numpy(), rows[keys].drop_duplicates()
    varies = {key: orders.groupby("unit")[key].transform("nunique").to_numpy() > 1 for key in ("side", "bus")}
    names, blocks = [], []
    for at, (unit, side, bus, serial, group, block, day) in enumerate(orders.itertuples(index=False)):
        words = [unit, side * bool(varies["side"][at]), bus * bool(varies["bus"][at]), f"({serial + 1})" * bool(serial)]
        words.append(f"group {group}" if group else f"block {block}" if block else "")
        names.append(" ".join(filter(None, words)))
        blocks.append(f"{block} {day}".strip() if block else "")
    columns = {
        "owner": orders["unit"],
        "unit": names,
        "block": blocks,
        "exclusive": np.where(orders["group"], "true", ""),
    }
    given = {name: pd.Series(np.array(own, dtype=object)[codes], dtype=object) for name, own in columns.items()}
    return rows.drop(columns=["serial", "group", "day", "own"]).assign(**given)
