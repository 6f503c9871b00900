"""A system as the rows and series of the tables. Its penalties are left to the study file."""

from collections import defaultdict
from datetime import datetime, time, timedelta
from functools import cache
from math import inf
from typing import Any

import numpy as np

from market.base.arrays import Floats
from market.base.periods import HOUR
from market.constraints.constraint import Constraint
from market.errors import InputError
from market.lines import DcLine, Limited
from market.network import SYSTEM_BUS
from market.plan import runs_of
from market.reserve import ReserveProduct
from market.resources.bids.block_bid import BlockBid
from market.resources.bids.demand_bid import DemandBid
from market.resources.energy.daily_limit import DailyLimited
from market.resources.offer import MOST_ENTRIES, TOLERANCE, Offer
from market.resources.orders.virtual import Virtual
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import Tier
from scenarios.readers.tables.any_kind import resource_cells
from scenarios.readers.tables.orders.table import fits_the_table, order_rows
from scenarios.readers.tables.replay.rows import BY_DAY
from scenarios.readers.tables.series import FLAGS, LOAD, Slot, point_columns, start_columns
from scenarios.system import DAY, ActualSeries, System

Row = dict[str, Any]
WITHIN_A_DAY = ("target_price", "hours_into_day", "initial_daily_mwh", "must_serve")
"""The fields of a real-time window's offers."""
NO_BOUNDS = {"least": -inf, "most": inf}
WITH_OWN_TABLES = (ThermalOffer, RenewableOffer, StorageOffer, BlockBid, DemandBid)
"""Any other kind, even a subclass of these, goes to `resources`."""


class Tabulation:
    """None in a row is an empty cell."""

    def __init__(self, system: System) -> None:
        self._system, auction, network = system, system.auction, system.auction.network
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self._stamp = cache(self.stamp)
        self._one_bus = network.buses == (SYSTEM_BUS,)
        self.series: dict[Slot, Floats] = {Slot("", LOAD): auction.demand[0]}
        if not self._one_bus:
            loads = zip(network.buses, auction.demand, strict=True)
            self.series = {Slot(bus, LOAD): load for bus, load in loads if load.any() or not auction.demand.any()}
            self._add_buses()
        outages = set(network.listed_outages)
        for line in network.all_lines:
            kind = "dc" if isinstance(line, DcLine) else "coupler" if line.coupler else None
            row = vars(line) | self._limits(line) | {"kind": kind}
            if isinstance(line, DcLine) and line.is_plain:
                row |= {"efficiency": None, "price": None}
            self.rows["lines"].append(
                row | {"shift_mw": row.get("shift_mw") or None, "contingency": line.name in outages or None}
            )
        for interface in network.interfaces:
            self.rows["interfaces"].append({"name": interface.name} | self._limits(interface))
            self.rows["interface_lines"] += [
                {"interface": interface.name, "line": line, "weight": weight}
                for line, weight in interface.lines.items()
            ]
        for product in auction.reserves:
            self._add_product(product)
        self._steps: dict[str, list[str]] = {}
        for offer in auction.offers:
            self._add(offer)
        for constraint in auction.constraints:
            self._add_constraint(constraint)
        self._close_unoffered_products()
        for name, available in system.derates.items():
            self._add_derates(name, available)
        self.actuals = self._actual_series(system.actuals) if system.actuals else {}

    def stamp(self, period: int, minutes: int | None = None) -> str:
        """The start of a period of the series, or of one of so many minutes."""
        start = period * (minutes or self._system.auction.period_minutes)
        if self._system.first_day is None:
            return f"{start // HOUR}:{start % HOUR:02}" if start % HOUR else str(start // HOUR)
        return f"{datetime.combine(self._system.first_day, time()) + timedelta(minutes=start):%Y-%m-%d %H:%M}"

    def _add_buses(self) -> None:
        """The shares of a single period let the user replace all its loads by one column `load`."""
        auction, coordinates = self._system.auction, self._system.coordinates
        is_snapshot = auction.hours == 1 and auction.demand.sum() > 0
        for bus, load in zip(auction.network.buses, auction.demand[:, 0], strict=True):
            row = {"name": bus, "load_share": load if is_snapshot else None}
            self.rows["buses"].append(row | coordinates[bus]._asdict() if bus in coordinates else row)

    def _close_unoffered_products(self) -> None:
        """In tables, one without an offer is open to every thermal unit. So some unit offers none of it."""
        auction, offered = self._system.auction, {row["product"] for row in self.rows["reserve_offers"]}
        for unit in [offer.name for offer in auction.offers if isinstance(offer, ThermalOffer)][:1]:
            self.rows["reserve_offers"] += [
                {"unit": unit, "product": name, "limit_mw": 0.0} for name in auction.products if name not in offered
            ]

    def _add_derates(self, name: str, available: Floats) -> None:
        for mw in np.unique(available[np.isfinite(available)]).tolist():
            for first, end in runs_of(available == mw):
                span = {"from": self.stamp(first), "to": self.stamp(end)}
                self.rows["outages"].append({"unit": name, "available_mw": mw or None} | span)

    def _actual_series(self, actuals: ActualSeries) -> dict[Slot, Floats]:
        auction = self._system.auction
        stores = {offer.name for offer in auction.offers if isinstance(offer, StorageOffer)}
        series = {Slot(name, "power_mw" if name in stores else "max_mw"): mw for name, mw in actuals.available.items()}
        if actuals.demand is not None:
            buses = ("",) if self._one_bus else auction.network.buses
            series |= {Slot(bus, LOAD): mw for bus, mw in zip(buses, actuals.demand, strict=True)}
        return series | {Slot(name, "requirement_mw"): mw for name, mw in actuals.requirements.items()}

    def _limits(self, row: Limited) -> Row:
        own = {"reverse_limit_mw": row.reverse_limit, "emergency_limit_mw": getattr(row, "emergency_limit", None)}
        limits = {column: self._hourly(row.name, column, mw) for column, mw in own.items() if mw is not None}
        return {
            "limit_mw": self._hourly(row.name, "limit_mw", row.limit, inf),
            "overload_price": row.overload_price,
        } | limits

    def _add_product(self, product: ReserveProduct) -> None:
        row = {
            "optional": product.name in self._system.optional_products,
            "counts_toward": "; ".join(product.counts_toward),
        }
        row["requirement_mw"] = self._hourly(product.name, "requirement_mw", product.requirement)
        self.rows["reserves"].append(vars(product) | row)
        steps = [{"mw": 0.0, "price": 0.0}] if product.steps == () else map(vars, product.steps or ())
        self.rows["reserve_steps"] += [{"product": product.name} | step for step in steps]

    def _add_constraint(self, constraint: Constraint) -> None:
        """Each step of a bid has the bid's weight."""
        name, output, on = constraint.name, constraint.output, constraint.on
        own = {"day_hours": None if constraint.day_hours == DAY else constraint.day_hours}
        bounds = {key: self._hourly(name, key, getattr(constraint, key), no) for key, no in NO_BOUNDS.items()}
        self.rows["constraints"].append(vars(constraint) | own | bounds)
        self.rows["constraint_terms"] += [
            {"constraint": name, "unit": step, "output": output.get(unit), "on": on.get(unit)}
            for unit in {**output, **on}
            for step in self._steps.get(unit, [unit])
        ]

    def _add(self, offer: Offer) -> None:
        row: Row = {"name": offer.name, "technology": offer.technology, "owner": offer.owner}
        if not self._one_bus:
            row["bus"] = offer.bus
        if any(np.any(getattr(offer, name, 0)) for name in WITHIN_A_DAY):
            raise InputError(f"unit '{offer.name}' is in the middle of a day, which tables cannot hold")
        traits = self._system.traits_of(offer.name)
        if traits.outage_rate:
            row |= {"outage_rate": traits.outage_rate, "repair_hours": traits.repair_hours}
        if isinstance(offer, DailyLimited) and offer.is_energy_limited and offer.name not in self._system.offered:
            if np.ndim(offer.max_daily_mwh):
                raise InputError(f"unit '{offer.name}' has a max_daily_mwh that changes, which `units` cannot hold")
            row |= {
                "max_daily_mwh": offer.max_daily_mwh,
                "day_hours": None if offer.day_hours == DAY else offer.day_hours,
            }
        if fits_the_table(offer, periods := self._system.day_periods) and not traits.outage_rate:
            self.rows["orders"] += [
                row | own | {"side": vars(offer)["side"]} for own in order_rows(offer, self._stamp, periods)
            ]
        elif type(offer) is Virtual and offer.price.shape[1] == 1:
            self.rows["virtuals"] += [row | step | {"side": offer.side} for step in self._bid_steps(offer)]
        elif type(offer) not in WITH_OWN_TABLES:
            for column, cell in resource_cells(offer):
                row[column] = self._hourly(offer.name, column, cell) if isinstance(cell, np.ndarray) else cell
            self.rows["resources"].append(row)
        elif isinstance(offer, ThermalOffer):
            self.rows["units"].append(row | self._thermal(offer))
        elif isinstance(offer, RenewableOffer):
            self.rows["units"].append(row | self._renewable(offer))
        elif isinstance(offer, StorageOffer):
            self.rows["storage"].append(row | self._storage(offer))
        elif isinstance(offer, BlockBid | DemandBid):
            self.rows["bids"] += [row | step for step in self._bid_steps(offer)]
        for held in offer.reserves:
            own = {"price": (held.price, None), "limit_mw": (held.limit, inf), "offline_mw": (held.offline_limit, 0.0)}
            cells = {column: self._hourly(f"{offer.name}.{held.product}", column, *own[column]) for column in own}
            self.rows["reserve_offers"].append({"unit": offer.name, "product": held.product} | cells)

    def _thermal(self, offer: ThermalOffer) -> Row:
        name, state = offer.name, offer.initial
        plain = ("ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "shutdown_output", "min_up", "min_down")
        row = {column: value for column in plain if (value := getattr(offer, column)) < inf}
        row |= vars(self._system.traits_of(name))
        row |= {
            "kind": "thermal",
            "fast_start": offer.fast_start,
            "notice_hours": offer.notice_hours,
            "must_run": bool(offer.must_run.all()),
        }
        is_offered = name in self._system.offered
        if is_offered:
            row = {column: value for column, value in row.items() if column not in ("must_run", *BY_DAY)}
        for flag in () if is_offered else FLAGS:
            if getattr(offer, flag).any() and not row.get(flag):
                self.series[Slot(name, flag)] = getattr(offer, flag).astype(float)
        if np.isfinite(offer.output_cap).any():
            self.series[Slot(name, "output_cap")] = offer.output_cap
        if self._is_stated(offer):
            row |= {"initial_on": state.on, "initial_hours": state.hours, "initial_mw": state.output}
            row |= {"initial_reserve_mw": state.reserve or None, "is_cleared": state.is_cleared or None}
        starts = zip(offer.startup_costs, start_columns(len(offer.startup_costs)), strict=True)
        start_tiers = [] if is_offered else [Tier(h, self._hourly(name, key, cost) or 0.0) for (h, cost), key in starts]
        for event, column, tiers in (
            ("start", "startup_cost", start_tiers),
            ("stop", "shutdown_cost", offer.shutdown_costs),
        ):
            if len(tiers) == 1 and tiers[0].hours == 1:
                row[column] = tiers[0].cost
            else:
                self.rows["cost_tiers"] += [
                    {"unit": name, "event": event, "after_hours": h, "cost": c} for h, c in tiers
                ]
        for hour, (mw, cost) in enumerate(offer.warmup, 1):
            self.rows["warmup"].append({"unit": name, "hour": hour, "mw": mw, "cost": cost})
        return row if is_offered else row | self._curve(self._without_outages(offer))

    def _without_outages(self, offer: ThermalOffer) -> ThermalOffer:
        """Its outages go to their own table, and their hours borrow the curve of one in which it can run."""
        is_out = offer.is_out
        self._add_derates(offer.name, np.where(is_out, 0.0, inf))
        return offer.take(np.where(is_out, np.argmin(is_out), np.arange(offer.hours)))

    def _curve(self, offer: ThermalOffer) -> Row:
        """As a straight line, as parts of one curve, or else point by point."""
        name, mw, cost = offer.name, offer.curve_mw, offer.curve_cost
        row: Row = {}
        no_load = cost[:, 0] - offer.slopes[:, :1].sum(axis=1) * offer.minimum
        is_straight = mw.shape[1] == 2 and np.ptp(no_load) <= 1e-9 * np.abs(cost).max()
        if is_straight and np.ptp([mw, cost], axis=1).any() and not offer.most_drawn:
            row = {"no_load_cost": no_load[0], "marginal_cost": self._hourly(name, "marginal_cost", offer.slopes[:, 0])}
        else:
            points = [] if offer.most_drawn else _whole_curve(offer)
            first = zip(mw[0], cost[0], strict=True)
            self.rows["cost_curves"] += [{"unit": name, "mw": x, "cost": y} for x, y in points or first]
            if not points:
                for column, values in zip(point_columns(mw.shape[1]), np.hstack([mw, cost]).T, strict=True):
                    self._hourly(name, column, values)
                return {}
        return row | {
            "min_mw": self._hourly(name, "min_mw", offer.minimum),
            "max_mw": self._hourly(name, "max_mw", offer.maximum),
        }

    def _renewable(self, offer: RenewableOffer) -> Row:
        must_take = offer.minimum.any() and np.array_equal(offer.minimum, offer.maximum)
        self.series[Slot(offer.name, "max_mw")] = offer.maximum
        return {
            "kind": "renewable",
            "max_mw": max(self._system.traits_of(offer.name).nameplate or 0.0, offer.capacity),
            "min_mw": None if must_take else self._hourly(offer.name, "min_mw", offer.minimum),
            "marginal_cost": self._hourly(offer.name, "marginal_cost", offer.price),
            "must_run": must_take,
        }

    def _storage(self, offer: StorageOffer) -> Row:
        self._hourly(offer.name, "power_mw", offer.discharge_limit)
        needs_level = self._is_stated(offer) or offer.initial_level != offer.energy_limit / 2
        return {
            "power_mw": offer.capacity,
            "charge_mw": self._hourly(offer.name, "charge_mw", offer.charge_limit),
            "energy_mwh": offer.energy_limit,
            "charge_efficiency": offer.charge_efficiency,
            "discharge_efficiency": offer.discharge_efficiency,
            "initial_mwh": offer.initial_level if needs_level and not offer.cyclic else None,
            "final_mwh": offer.final_minimum,
            "final_max_mwh": offer.final_maximum if offer.final_maximum < inf else None,
            "minimum_mwh": self._hourly(offer.name, "minimum_mwh", offer.minimum_level, 0.0),
            "maximum_mwh": self._hourly(offer.name, "maximum_mwh", offer.maximum_level, inf),
            "charge_cost": self._hourly(offer.name, "charge_cost", offer.charge_price, 0.0),
            "spill_cost": offer.spill_price or None,
            "inflow_mw": self._hourly(offer.name, "inflow_mw", offer.inflow, 0.0),
            "marginal_cost": self._hourly(offer.name, "marginal_cost", offer.discharge_price),
            "reserve_hours": None if offer.reserve_hours == 1 else offer.reserve_hours,
            "loss_per_hour": offer.loss_per_hour or None,
            "end_value": offer.end_value or None,
            "cyclic": offer.cyclic or None,
            "is_cleared": offer.is_cleared or None,
        }

    def _bid_steps(self, offer: BlockBid | DemandBid | Virtual) -> list[Row]:
        """A row is one step, so the steps of a bid get names of their own."""
        quantities, prices = (values.reshape(offer.hours, -1).T for values in (offer.quantity, offer.price))
        names = [offer.name] if len(prices) == 1 else [f"{offer.name} step {n}" for n in range(1, len(prices) + 1)]
        if isinstance(offer, BlockBid) and offer.new_block.any():
            self.series[Slot(offer.name, "new_block")] = offer.new_block.astype(float)
        rows, self._steps[offer.name] = [], names
        for name, mw, price in zip(names, quantities, prices, strict=True):
            self._hourly(name, "price", price)
            kind = "block" if isinstance(offer, BlockBid) else None
            rows.append({"name": name, "price": price[0], "mw": self._hourly(name, "mw", mw), "kind": kind})
        return rows

    def _is_stated(self, offer: Offer) -> bool:
        return self._system.has_initial_state or offer.name in self._system.stated

    def _hourly(self, name: str, column: str, values: Any, default: float | None = None) -> float | None:
        """The value if it never changes and is not the default; one that changes becomes a series."""
        hourly = np.atleast_1d(values)
        if (hourly == hourly[0]).all():
            return None if hourly[0] == default else float(hourly[0])
        self.series[Slot(name, column)] = hourly
        return None


def _whole_curve(offer: ThermalOffer) -> list[tuple[float, float]]:
    """The one curve of which each hour's is a part; empty if there is none."""
    mw, first = np.unique(offer.curve_mw, return_index=True)
    cost = offer.curve_cost.ravel()[first]
    points = np.array([offer.curve_mw, offer.curve_cost])
    x, y = np.concatenate([points, points[..., :-1] + np.diff(points) / 2], axis=2)
    if np.diff(mw).min(initial=inf) < TOLERANCE:  # rounding would bend it
        return []
    slopes = np.diff(cost) / np.diff(mw)
    is_whole = np.allclose(np.interp(x, mw, cost), y, 1e-9) and (np.diff(slopes) >= -1e-6 * np.abs(slopes[1:])).all()
    return list(zip(mw.tolist(), cost.tolist(), strict=True)) if is_whole and len(mw) <= MOST_ENTRIES else []
