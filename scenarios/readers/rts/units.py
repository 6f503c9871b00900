"""The rows of gen.csv as offers."""

import re
from dataclasses import replace
from functools import partial
from math import ceil, inf
from typing import Any

import numpy as np

from market.base.arrays import Floats, Hourly
from market.base.periods import HOUR
from market.errors import InputError
from market.resources.offer import TOLERANCE, Offer
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import InitialState, Tier
from scenarios.parsing import limits
from scenarios.parsing.availability import available_mw
from scenarios.parsing.curves import ROUNDING, every_hour, fitted_curve
from scenarios.parsing.names import key_of
from scenarios.parsing.numbers import decimal_mark
from scenarios.readers.periods import in_periods_of
from scenarios.readers.rts.columns import HEATS
from scenarios.readers.rts.files import LARGEST_SHARE, RtsFiles
from scenarios.readers.rts.records import Labels, Record, SourceData, by_name, read_each
from scenarios.readers.units import BEGINS_OUTSIDE
from scenarios.system import Traits

THERMAL = ("CC", "CT", "STEAM", "NUCLEAR")
"""Those of RTS-GMLC. As in Egret, any type that is nothing else is thermal too."""
RENEWABLE = ("WIND", "PV", "RTPV", "HYDRO", "ROR")
NOTICE_HOURS = {"CT": 0.0, "CC": 2.0}
"""Our assumption: the data has none. Other units cannot be added in real time."""
MAXIMUM, MINIMUM = "PMax MW", "PMin MW"
LEFT_OUT = "synchronous condensers and solar thermal are left out"
NOT_IN_EGRET = "VOM and Non Fuel Shutdown Cost $ count, though Egret does not read them"
STATES = "initial_status.csv"


class Generators:
    """`kinds` says what each unit is, or has None for one that is left out."""

    def __init__(self, data: SourceData) -> None:
        self._data, self.rows = data, by_name(data.records("gen.csv"))
        limits.check_limit("units", len(self.rows), limits.UNITS, "gen.csv")
        self._reservoirs, known = data.records("storage.csv", is_optional=True), Labels("unit", self.rows)
        self._heads: dict[str | None, Record] = {}
        for row in self._reservoirs:
            if key_of(row.text("position", "head")) == "head":
                self._heads.setdefault(known.find(row.name), row)
            if not known.find(row.name):
                data.remarks.add("storage.csv has rows for no known unit, which are not read", row.name)
        self.kinds = dict(zip(self.rows, read_each(self.rows.values(), self._kind), strict=True))
        self._states = self._state_records(known)
        self.unstated: list[str] = []
        self._points = 0

    def _kind(self, row: Record) -> str | None:
        sort = row.text("Unit Type").upper()
        if sort in RENEWABLE:
            return RenewableOffer.kind
        if sort == "CSP" or (sort == "SYNC_COND" and not row.number(MAXIMUM, 0.0)):
            self._data.remarks.add(LEFT_OUT, row.name)
            return None
        if "STORAGE" in (sort, row.text("Fuel", "").upper()):
            if row.name in self._heads:
                return StorageOffer.kind
            self._data.remarks.add("storage without a 'head' row in storage.csv is left out, as in Egret", row.name)
            return None
        if sort not in THERMAL:
            self._data.remarks.add("units of these types are thermal, as in Egret", row.text("Unit Type"))
        return ThermalOffer.kind

    def parameters(self) -> dict[str, tuple[str, ...] | None]:
        """Returns the columns that can follow a series by unit, and None for one left out and for its reservoir."""
        by_kind = {None: None, StorageOffer.kind: (MAXIMUM,)}
        own = {name: by_kind.get(kind, (MAXIMUM, MINIMUM)) for name, kind in self.kinds.items()}
        gone = [row.text("Storage", "") for row in self._reservoirs if own.get(row.name, ()) is None]
        return dict.fromkeys(gone) | own

    def _state_records(self, known: Labels) -> dict[str, Record]:
        """The file has a column a unit: hours on, or negative for hours off; then output; then reactive output."""
        if not self._data.has(STATES) or ThermalOffer.kind not in self.kinds.values():
            return {}
        sheet = self._data.sheet(STATES, self.rows, may_trail=True)
        if not 1 <= len(sheet.rows) <= 3 or len(set(sheet.header)) < len(sheet.header):
            raise InputError(f"{STATES}, header row: name each unit once, with one to three rows below")
        mark, states = decimal_mark(sheet, range(len(sheet.header)), self._data.settings.decimal), {}
        for at, name in enumerate(sheet.header):
            if unit := known.find(name):
                cells = dict(zip(("status", "output"), sheet.column(at), strict=False))
                states[unit] = Record(STATES, min(sheet.rows), cells, mark, name)
            else:
                self._data.remarks.add(f"{STATES} has columns for no known unit, which are not read", name)
        return {unit: row for unit, row in states.items() if "status" in row.columns}

    def offer(self, files: RtsFiles, row: Record, common: dict[str, Any]) -> Offer:
        kind = self.kinds[row.name]
        if kind != ThermalOffer.kind and row.number("VOM", 0.0):
            self._data.remarks.add("the VOM of renewables and storage does not count, as in Egret", row.name)
        makers = {ThermalOffer.kind: self._thermal, StorageOffer.kind: self._storage}
        offer = in_periods_of(makers.get(kind or "", self._renewable)(files, row, common), files.minutes)
        if faults := offer.faults_in(files.minutes / HOUR):
            raise InputError(faults)
        return offer

    def traits(self, row: Record) -> Traits:
        if self.kinds[row.name] == RenewableOffer.kind:
            return Traits(row.number(MAXIMUM, None, least=0))
        rate, repair = row.number("FOR", 0.0, least=0), row.number("MTTR Hr", Traits.repair_hours, least=0)
        if rate >= 1:
            raise InputError(f"'FOR' is {rate:g}: it is a share of the time, below 1")
        return Traits(None, rate, repair, row.number("VOM", 0.0), row.number("Non Fuel Start Cost $", 0.0))

    def _renewable(self, files: RtsFiles, row: Record, common: dict[str, Any]) -> Offer:
        least, most = (limit_of(files, row, column) for column in (MINIMUM, MAXIMUM))
        if not np.ndim(most):
            self._data.remarks.add("these renewables have no series, so their PMax MW holds throughout", row.name)
        if np.any((least > most) & (most > 0)):
            self._data.remarks.add("these renewables' minimum falls to their maximum, where that is lower", row.name)
        return RenewableOffer(**common, maximum=np.full(files.hours, most), minimum=np.minimum(least, most))

    def _storage(self, files: RtsFiles, row: Record, common: dict[str, Any]) -> Offer:
        """The round trip's loss is split evenly between charging and discharging."""
        column = "Storage Roundtrip Efficiency"
        if not 0 < (percent := row.number(column) * (100 if row.text(column).endswith("%") else 1)) <= 100:
            raise InputError(f"'{column}' is {percent:g}: it is a percentage, above 0 and up to 100")
        if percent <= 1:
            self._data.remarks.add(f"{column} is read as a percentage, so these stores lose 99% or more", row.name)
        [(level, energy)] = read_each(
            [self._heads[row.name]],
            lambda head: [1000.0 * head.number(f"{which} Volume GWh", least=0) for which in ("Initial", "Max")],
        )
        return StorageOffer(
            **common,
            discharge_limit=np.full(files.hours, limit_of(files, row, MAXIMUM)),
            charge_limit=row.number("Pump Load MW", least=0),
            energy_limit=energy,
            charge_efficiency=(percent / 100) ** 0.5,
            discharge_efficiency=(percent / 100) ** 0.5,
            initial_level=level,
            final_minimum=level,
        )

    def _thermal(self, files: RtsFiles, row: Record, common: dict[str, Any]) -> Offer:
        """It starts and stops at its minimum, and is out where its series leaves it less than that."""
        low, high = row.number(MINIMUM, 0.0, least=0), row.number(MAXIMUM, least=0)
        least, most = (limit_of(files, row, column) for column in (MINIMUM, MAXIMUM))
        varies, is_out = bool(np.ndim(least) or np.ndim(most)), np.logical_or(most < least, most <= 0)
        if low > high > 0:
            raise InputError(f"'{MINIMUM}' {low:g} is above '{MAXIMUM}' {high:g}")
        if np.any(is_out & (most > 0)):
            self._data.remarks.add("these units are off wherever their maximum is below their minimum", row.name)
        if np.max(least) > low:
            self._data.remarks.add(
                f"these units start and stop at up to the highest of their series {MINIMUM}", row.name
            )
        bottom = float(np.min(least))
        mw, cost = self._curve(row, high, bottom, max(bottom, high if np.all(is_out) else float(np.max(most))))
        self._points += len(mw) * files.hours
        limits.check_limit("points times hours", self._points, limits.POINT_HOURS)
        curve_mw, curve_cost = every_hour(mw, files.hours), every_hour(cost, files.hours)
        if varies:
            ends = np.where(is_out, bottom, least), np.where(is_out, mw[-1], most)
            curve_mw = np.clip(curve_mw, *(end[:, None] for end in ends))
            curve_cost = np.interp(curve_mw, mw, cost)
        ramp, whole = 60.0 * row.number("Ramp Rate MW/Min", inf, least=0), partial(_whole_periods, files.minutes)
        min_up, min_down = (whole(row.number(f"Min {way} Time Hr", 0.0, least=0)) for way in ("Up", "Down"))
        if (stop_cost := row.number("Non Fuel Shutdown Cost $", 0.0, least=0)) or row.number("VOM", 0.0):
            self._data.remarks.add(NOT_IN_EGRET, row.name)
        initial = self._initial(row.name, files.minutes, low, high)
        return ThermalOffer(
            **common,
            curve_mw=curve_mw,
            curve_cost=curve_cost,
            ramp_up=ramp,
            ramp_down=ramp,
            startup_limit=max(low, float(np.max(least))),
            shutdown_limit=max(low, float(np.max(least))),
            min_up=min_up,
            min_down=min_down,
            notice_hours=NOTICE_HOURS.get(row.text("Unit Type").upper(), inf),
            startup_costs=_start_tiers(row, min_down, files.minutes),
            shutdown_costs=(Tier(1, stop_cost),),
            unavailable=is_out if varies or low else False,
            initial=replace(initial, is_cleared=True) if varies or low > high else initial,
        )

    def _curve(self, row: Record, capacity: float, low: float, high: float) -> tuple[Floats, Floats]:
        """Heat rates are BTU/kWh: an average up to the first point, then slopes."""
        points = sorted(int(found[1]) for key in row.columns if (found := re.fullmatch(r"output_pct_(\d+)", key)))
        shares, vom = np.array([row.number(f"Output_pct_{i}", least=0) for i in points]), row.number("VOM", 0.0)
        if not points or not capacity:
            if high:
                self._data.remarks.add("these units have no heat rates, and so burn no fuel, as in Egret", row.name)
            return (mw := np.unique([low, high])), vom * mw
        if shares[0] > LARGEST_SHARE:
            raise InputError(f"'Output_pct_{points[0]}' is {shares[0]:g}: write a share of {MAXIMUM}, such as 0.4")
        mw = shares * capacity
        heat_rate = np.array([row.number("HR_avg_0"), *(row.number(f"HR_incr_{i}") for i in points[1:])])
        cost = np.cumsum(heat_rate * np.diff(mw, prepend=0)) / 1000 * row.number("Fuel Price $/MMBTU") + vom * mw
        if max(mw[0] - low, high - mw[-1]) > ROUNDING * max(high, 1.0):
            self._data.remarks.add(
                "these units' heat rate curves are extended to their limits in a straight line", row.name
            )
            if not np.ptp(mw):
                mw, cost = np.array([0.0, mw[0]]), np.array([0.0, cost[0]])
        return fitted_curve(mw, cost, low, high, self._data.settings.convex_envelope, extends=True)

    def _initial(self, name: str, minutes: int, low: float, high: float) -> InitialState:
        """As in Egret, a unit that is off has no output, and one that is on has its minimum unless a row says more."""
        if name not in self._states:
            self.unstated.append(name)
            return InitialState(on=True)

        def state(row: Record) -> InitialState:
            if not (hours := row.number("status")):
                raise InputError("the status is 0: give the hours that it has been on, or less than zero for off")
            step = min(minutes / HOUR, 1)
            lasted: Any = max(1, int(abs(hours) / step + 1e-9)) * step
            output = row.number("output", low if hours > 0 else None)
            if hours < 0:
                return InitialState(False, lasted, None if output is None else 0.0)
            if is_outside := not low - TOLERANCE <= output <= high + TOLERANCE:
                self._data.remarks.add(BEGINS_OUTSIDE, name)
            return InitialState(True, lasted, output, is_cleared=is_outside)

        return read_each([self._states[name]], state)[0]

    @property
    def has_states(self) -> bool:
        return bool(self._states)


def limit_of(files: RtsFiles, row: Record, column: str) -> Hourly:
    """The unit's series for this column, or else its cell."""
    if not files.has_series(*(target := ("Generator", row.name, column))):
        return row.number(column, least=0) if column == MAXIMUM else row.number(column, 0.0, least=0)
    notes = files.notes if column == MAXIMUM and files.simulation == "DAY_AHEAD" else []
    return available_mw(files.series(*target), None, partial(files.place_of, target), notes, row.name)


def _whole_periods(minutes: int, hours: float) -> Any:
    """Rounded up to whole periods, or to whole hours where periods are longer."""
    step = min(minutes / HOUR, 1)
    return ceil(hours / step - 1e-9) * step


def _start_tiers(row: Record, soonest: Any, minutes: int) -> tuple[Tier, ...]:
    """No tier begins before the minimum down time, and the first begins there. The colder wins a tie."""
    by_lag = {}
    for heat in HEATS:
        hours, fuel = (row.number(own, None, least=0) for own in (f"Start Time {heat} Hr", f"Start Heat {heat} MBTU"))
        if hours is not None and fuel is not None:
            by_lag[max(_whole_periods(minutes, hours), soonest)] = fuel and fuel * row.number("Fuel Price $/MMBTU")
    fixed = row.number("Non Fuel Start Cost $", 0.0)
    tiers = [Tier(lag, fuel + fixed) for lag, fuel in sorted(by_lag.items())] or [Tier(soonest, fixed)]
    return (tiers[0]._replace(hours=soonest), *tiers[1:])
